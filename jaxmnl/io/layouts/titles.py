"""The titles of a wide file, each of which names an attribute and an alternative.

`price1`, `price.car`, `car_price` and `alt1.price` all have the stem `price`. The rest of the title
is the alternative's label. The titles that share a stem are a family.
"""

import collections
import dataclasses
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from jaxmnl.io.layouts.roles import ANSWER_NAMES, AVAILABLE_NAMES, ITEM
from jaxmnl.io.names import fold

_WORD = "(?i:alternative|alt|option|opt|concept|profile|product|choice|package|plan|card|item)"
_NUMBERED = re.compile(
    rf"(?:{_WORD}[\W_]*)?0*(\d{{1,9}})(?:\.0)?|(?:{_WORD}(?:[\W_]+|(?<=[a-z])(?=[A-Z])))?([A-Za-z])"
)
_SPELLED_OUT = re.compile(r"(?i:alt|option|concept|profile)")
JOINT = re.compile(r"[\s._:()\[\]-]+|(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)|(?<=\d)(?=[^\W\d_])")
_MOST_NAMES = 100
_USUAL_STEMS = {"price", "cost", "time", "tt", "fare", "fee", "brand", "wait", "asc", ITEM}
_USUAL_STEMS |= set(map(fold, (*ANSWER_NAMES, *AVAILABLE_NAMES)))


def short(label: str) -> str:
    """A label as it is compared: `Option B` is `b`, and `alt2` is `2`."""
    numbered = _NUMBERED.fullmatch(label)
    return (numbered[1] or numbered[2].lower()) if numbered else fold(label)


def ordinal(label: str) -> int:
    """The number that a label stands for, in which A is 1; or -1 if it is a name."""
    numbered = _NUMBERED.fullmatch(label)
    if not numbered:
        return -1
    return int(numbered[1]) if numbered[1] else ord(numbered[2].lower()) - ord("a") + 1


@dataclasses.dataclass(frozen=True)
class Grid:
    """The columns of a wide file, by attribute and alternative."""

    labels: list[str]
    families: dict[str, list[str]]  # stem → a title for each label; "" where it has none
    ordered: bool  # whether the labels have one clear order
    doubtful: list[str]  # labels that may be no alternatives; all, if they may be the attributes
    lone: tuple[str, ...] = ()  # titles such as `wave3`, which only happen to end in a label

    @property
    def titles(self) -> list[str]:
        return [title for family in self.families.values() for title in family if title]

    @property
    def is_full(self) -> bool:
        """Whether several attributes stand for several alternatives, which is seldom chance."""
        return sum(sum(map(bool, family)) > 1 for family in self.families.values()) > 1

    @property
    def is_spelled_out(self) -> bool:
        """Whether the labels say that they are alternatives, as `alt1` does."""
        return sum(ordinal(one) >= 0 and bool(_SPELLED_OUT.match(one)) for one in self.labels) > 1

    def stem(self, name: str) -> str | None:
        return next((stem for stem in self.families if fold(stem) == fold(name)), None)


class _Cut(NamedTuple):
    title: str
    stem: str
    label: str
    joint: str  # what stood between them


Families = dict[str, dict[str, _Cut]]  # folded stem → short label → cut, in the order of the file


class _Reading(NamedTuple):
    """One way to cut all titles: with the label last or first, and of one kind."""

    label_last: bool
    numbered: bool
    families: Families  # those with several labels


def find_grid(
    titles: Sequence[str], *, named: Sequence[str], said: Collection[str], expected: Collection[str]
) -> Grid | None:
    """The likeliest grid among `titles`, if there is any.

    `named` are the alternatives, if the user gave them. `said` are the distinct answers, and
    `expected` the names of attributes; both only help to tell labels from stems.
    """
    spaced = _spaced(titles, set(map(short, named or said)))
    grid = _find_grid([*spaced], named, said, expected)
    if grid is None:
        return None
    families = {stem: [spaced.get(one, "") for one in ones] for stem, ones in grid.families.items()}
    grid = dataclasses.replace(grid, families=families)
    return _without_lone_titles(grid, list(titles), _USUAL_STEMS | set(map(fold, expected)))


def _without_lone_titles(grid: Grid, titles: list[str], attributes: Collection[str]) -> Grid:
    """One title with a number, as `kids_under2` is, needs more than that to be an attribute.

    Its stem is known as one of the `attributes`, or it says `alt2`, or it stands among the columns
    of its alternative.
    """
    slots = {title: slot for ones in grid.families.values() for slot, title in enumerate(ones)}
    shared = {stem: ones for stem, ones in grid.families.items() if sum(map(bool, ones)) > 1}
    sure = {title: slots[title] for ones in shared.values() for title in ones if title}
    in_order = [sure[title] for title in titles if title in sure]
    side_by_side = len(shared) > 1 and in_order == sorted(in_order)

    def is_attribute(stem: str, title: str) -> bool:
        named = ordinal(grid.labels[slots[title]]) < 0 or any(
            map(_SPELLED_OUT.fullmatch, JOINT.split(title))
        )
        place = titles.index(title)
        near = [sure.get(other) for other in titles[max(place - 1, 0) : place + 2]]
        return bool(named or fold(stem) in attributes or (side_by_side and slots[title] in near))

    lone = {
        stem: max(ones)
        for stem, ones in grid.families.items()
        if shared and stem not in shared and not is_attribute(stem, max(ones))
    }
    families = {stem: ones for stem, ones in grid.families.items() if stem not in lone}
    return dataclasses.replace(grid, families=families, lone=tuple(lone.values()))


def _spaced(titles: Sequence[str], keys: set[str]) -> dict[str, str]:
    """Each title, under a spelling in which `carcost` is `car cost` if there is a `buscost` too."""
    names = sorted((key for key in keys if key.isalpha()), key=len, reverse=True)[:_MOST_NAMES]
    spellings = dict(zip(titles, titles, strict=True))
    for pattern in ("(?P<stem>{0})(?P<label>{1})", "(?P<label>{1})(?P<stem>{0})") if names else ():
        glued = re.compile(pattern.format(r"[^\W\d_]{2,}?", "|".join(names)), re.IGNORECASE)
        matches = list(filter(None, map(glued.fullmatch, titles)))
        tally = collections.Counter(match["stem"] for match in matches)
        shared = [match for match in matches if tally[match["stem"]] > 1]
        spellings |= {match[0]: " ".join(match.groups()) for match in shared}
    return {spelling: title for title, spelling in spellings.items()}


def _find_grid(
    titles: Sequence[str], named: Sequence[str], said: Collection[str], expected: Collection[str]
) -> Grid | None:
    if named:
        keys = set(map(short, named))
        last = max((True, False), key=lambda last: len(_cuts_at(titles, last, keys)))
        grid = _grid(titles, list(named), last, _batteries(_families(titles, last, keys), keys))
        return dataclasses.replace(grid, ordered=True) if grid.families else None
    keys, stems = set(map(short, said)), _USUAL_STEMS | set(map(fold, expected))
    readings = [one for last in (True, False) for one in _readings(titles, last, keys)]
    if not readings:
        return None
    numbers = [ordinal(answer) for answer in said]

    def merit(reading: _Reading) -> tuple[int, ...]:
        cuts = {key: cut for family in reading.families.values() for key, cut in family.items()}
        return (
            0 if reading.numbered else len(keys & set(cuts)),
            reading.numbered and all(_SPELLED_OUT.match(cut.label) for cut in cuts.values()),
            len(stems & set(reading.families)),
            len(reading.families) > 1,
            reading.numbered and len(keys & set(cuts)) + 1,
            len(cuts) == max(numbers, default=0),
        )

    best, *others = sorted(readings, key=merit, reverse=True)
    grid = _settle(titles, best, keys, max(numbers, default=0))
    if others and merit(others[0]) == merit(best):
        return dataclasses.replace(grid, doubtful=grid.labels)
    return grid


def _cuts(title: str, label_last: bool) -> list[_Cut]:
    """The ways to cut a title in two, with the longest label first."""
    text = title.rstrip(")]")
    cuts = []
    for joint in JOINT.finditer(text):
        head, tail = text[: joint.start()], text[joint.end() :]
        if head and tail:
            cuts.append(_Cut(title, *((head, tail) if label_last else (tail, head)), joint[0]))
    return cuts if label_last else cuts[::-1]


def _cuts_at(titles: Sequence[str], label_last: bool, keys: Collection[str]) -> list[_Cut]:
    """The cut of each title that has one of some short labels."""
    found = ([cut for cut in _cuts(t, label_last) if short(cut.label) in keys] for t in titles)
    return [cuts[0] for cuts in found if cuts]


def _families(titles: Sequence[str], label_last: bool, keys: Collection[str]) -> Families:
    """Each title is cut at a label in `keys`, or else at a number, or else at its outer word."""
    families: Families = {}
    for title in titles:
        cuts = _cuts(title, label_last)
        likely = [cut for cut in cuts if short(cut.label) in keys]
        likely += [cut for cut in cuts if ordinal(cut.label) >= 0]
        # A point parts more than a space does, and a space more than a capital.
        likely += sorted(cuts, key=lambda cut: ("." in cut.joint, bool(cut.joint)))[-1:]
        if likely:
            families.setdefault(fold(likely[0].stem), {})[short(likely[0].label)] = likely[0]
    return families


def _readings(titles: Sequence[str], label_last: bool, keys: Collection[str]) -> list[_Reading]:
    def kind(key: str) -> str:
        return "number" if key.isdigit() else "letter" if key in tuple("abcdefgh") else "name"

    by_kind: dict[str, Families] = collections.defaultdict(dict)
    for stem, family in _families(titles, label_last, keys).items():
        kinds = collections.Counter(map(kind, family))
        usual, count = kinds.most_common(1)[0]
        if count > 1:
            by_kind[usual][stem] = family
    return [_Reading(label_last, usual != "name", found) for usual, found in by_kind.items()]


def _batteries(families: Families, keys: Collection[str]) -> set[str]:
    """The stems that are about something else, such as `q1` to `q10` beside three alternatives."""
    inside = {stem: sum(key in keys for key in family) for stem, family in families.items()}
    outside = {stem: len(family) - inside[stem] for stem, family in families.items()}
    matched = any(inside[stem] == len(keys) and not outside[stem] for stem in families)
    return {
        stem
        for stem in families
        if (outside[stem] and inside[stem] < 2) or (outside[stem] > 1 and matched)
    }


def _settle(titles: Sequence[str], reading: _Reading, said: set[str], highest: int) -> Grid:
    """Which of a reading's labels are alternatives: the chosen ones, and those just like them."""
    families = reading.families
    tally = collections.Counter(key for family in families.values() for key in family)
    chosen = said & set(tally)
    answered = len(chosen) > 1
    recurring = {key for key, count in tally.items() if count > 1}
    longest = max(families.values(), key=len)
    sure = chosen if answered else recurring or set(longest)
    foreign = _batteries(families, sure) if answered or not reading.numbered else set()
    families = {stem: one for stem, one in families.items() if stem not in foreign} or families
    foreign -= set(families)
    cuts: dict[str, _Cut] = {}
    for family in sorted(families.values(), key=len, reverse=True):
        cuts |= {key: cut for key, cut in family.items() if key not in cuts}
    shared = [family for family in families.values() if sure <= set(family)]
    doubtful = []
    for key, cut in list(cuts.items()):
        numbered = reading.numbered and ordinal(cut.label) >= 0
        alike = all(key in family for family in shared) and (numbered or len(shared) > 1)
        if key in sure or alike or (not answered and (numbered or highest == len(cuts))):
            continue
        if reading.numbered and not numbered:  # `price_paid` beside `price1` and `price2`
            del cuts[key]
        else:
            doubtful.append(cut.label)
    # A chosen alternative may share no attribute with the others.
    names = {key for key in said if ordinal(key) < 0 and key not in cuts}
    cuts |= {short(cut.label): cut for cut in _cuts_at(titles, reading.label_last, names)}
    labels = [cut.label for cut in cuts.values()]
    if reading.numbered:
        labels.sort(key=lambda label: (ordinal(label) < 0, ordinal(label)))
    grid = _grid(titles, labels, reading.label_last, foreign)
    ordered = grid.ordered or (reading.numbered and min(map(ordinal, labels)) >= 0)
    return dataclasses.replace(grid, ordered=ordered, doubtful=doubtful)


def _grid(titles: Sequence[str], labels: list[str], label_last: bool, foreign: set[str]) -> Grid:
    """Sort the titles under known labels. A file may have `av_car` beside `car_time`."""
    places = {short(label): place for place, label in enumerate(labels)}
    cuts = _cuts_at(titles, label_last, places)
    rest = [title for title in titles if title not in {cut.title for cut in cuts}]
    turned = _cuts_at(rest, not label_last, places)
    tally = collections.Counter(fold(cut.stem) for cut in (*cuts, *turned))
    cuts += [cut for cut in turned if tally[fold(cut.stem)] > 1]
    plain = set(map(fold, titles))
    spelled: dict[str, str] = {}
    families: dict[str, list[str]] = {}
    ordered = True
    for cut in sorted(cuts, key=lambda cut: titles.index(cut.title)):
        key, place = fold(cut.stem), places[short(cut.label)]
        if key in foreign or (key in plain and tally[key] == 1):  # `age2` beside `age`
            continue
        family = families.setdefault(spelled.setdefault(key, cut.stem), [""] * len(labels))
        if family[place]:
            return Grid(labels, families, False, labels)
        ordered &= not any(family[place:])
        family[place] = cut.title
    return Grid(labels, families, ordered, [])
