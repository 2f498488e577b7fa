"""Which columns of a survey tool's export answer the sets of a questionnaire."""

import collections
import dataclasses
import re

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io.layouts.kinds import ORDER
from jaxmnl.io.layouts.long import Sets, names_in
from jaxmnl.io.layouts.roles import (
    ANSWER_NAMES,
    BEST_AND_WORST,
    CHOSEN,
    LIKE_NONE,
    NONE,
    WHAT_IS_READ,
)
from jaxmnl.io.layouts.titles import ordinal
from jaxmnl.io.names import fold, listing
from jaxmnl.io.options import AnswerOptions
from jaxmnl.io.table import Column, Table

Series = dict[str, int]  # the place of each column, by the number in its title

_ABOUT_A_TASK = re.compile("task|choice|scenario|cbc|dce|^set|best|worst", re.IGNORECASE)
_ENDS = (BEST_AND_WORST, ("most", "least"), ("b", "w"))
_SENTENCE = re.compile(r"[.:)] .*\?.*\d.*")
_MORE_HEADERS = 3  # rows


@dataclasses.dataclass(frozen=True)
class Questions:
    """A column for each task and part. The parts are best and worst, or the alternatives."""

    places: np.ndarray  # [tasks, parts]
    numbers: list[str]  # [tasks], from the titles; empty if only the columns' order counts
    parts: list[str]  # what to call each in long form; one name if they are the alternatives
    key: str | None = None  # the column of set ids, in a file with a row for each answer

    @property
    def by_alternative(self) -> bool:
        return self.places.shape[1] > len(self.parts)


def find_questions(
    people: Table, design: Sets, options: AnswerOptions, id_column: str, ids: set[str], longest: int
) -> Questions:
    """`ids` are those of the questionnaire's sets, and `longest` the most that a version has."""
    names = names_in(people, options.chosen)
    plain = [column for name in names if (column := people.find(name))]
    key = people.find(id_column)
    if key and (answers := plain if names else list(filter(None, [people.find(*ANSWER_NAMES)]))):
        places = np.array([[one.place for one in answers]])
        return Questions(places, [], [one.name for one in answers], key.name)
    lengths = (longest, len(design.sizes))
    if names and len(plain) == len(names) and len(names) in lengths:
        return Questions(np.array([[one.place] for one in plain]), [], [CHOSEN])

    def fits(series: Series) -> bool:
        counted = set(series) <= set(map(str, range(1, longest + 1)))
        # A shorter series may be about anything, as Q1 to Q3 often are.
        meant = bool(names) or bool(_ABOUT_A_TASK.search(people.header[min(series.values())]))
        partial = meant and len(series) > 1 and (counted or set(series) <= ids)
        return len(series) in lengths or partial

    found = _series(people, [one.place for one in plain] or range(len(people.header)), ids)
    if names and not plain:
        found = {p: s for p, s in found.items() if any(fold(p).startswith(fold(n)) for n in names)}
    found = {pattern: series for pattern, series in found.items() if fits(series)}
    if grid := _grid(found, int(design.sizes.max())):
        ranks = [f"place {place + 1}" for place in range(grid.places.shape[1])]
        return dataclasses.replace(grid, parts=ranks) if options.answers == ORDER else grid
    told = len(names) > 1 and not plain
    for words in [names] if told else _ENDS:
        matched = [[s for p, s in found.items() if _has_word(p, word)] for word in words]
        if all(len(one) == 1 and set(one[0]) == set(matched[0][0]) for one in matched):
            return _questions([one[0] for one in matched], names if told else list(BEST_AND_WORST))
    full = {pattern: series for pattern, series in found.items() if len(series) in lengths}
    if len(likely := full or found) == 1:
        return _questions([*likely.values()], [CHOSEN])
    firsts = [people.header[next(iter(series.values()))] for series in likely.values()]
    problem = (
        "several series of columns could be the answers: those that start with "
        f"{listing(firsts, 6)}"
        if likely
        else f"no series of columns, such as task1 to task{longest}, matches the sets of "
        f"{design.table.name}"
    )
    raise ValueError(
        f"{people.name}: {problem}. Name the {longest} columns of answers, in the order of the "
        f"sets, with {arg('chosen', 'A,B,C')}. Its columns are {listing(people.titles())}. "
        f"{WHAT_IS_READ}"
    )


def _has_word(pattern: str, word: str) -> bool:
    """A lone letter has to stand apart, as in `B1` and `MD_1_w`."""
    if len(word) == 1:
        return word.casefold() in re.findall(r"[^\W\d_]+", pattern.casefold())
    return fold(word) in fold(pattern)


def _series(people: Table, places: range | list[int], ids: set[str]) -> dict[str, Series]:
    """The columns whose titles differ only in one number, by what they share."""
    found: dict[str, Series] = collections.defaultdict(dict)
    for place in places:
        title = people.header[place]
        for number in re.finditer(r"\d{1,9}", title):
            # What follows the number may be the question's own words, which differ by task.
            rest = title[number.end() :]
            pattern = f"{title[: number.start()]}#{'' if _SENTENCE.fullmatch(rest) else rest}"
            found[pattern][str(int(number[0]))] = place
        if title in ids and not title.isdigit():
            found["#"][title] = place
    return found


def _questions(parts: list[Series], names: list[str]) -> Questions:
    numbers = sorted(parts[0], key=lambda number: int(number) if number.isdigit() else 0)
    return Questions(
        np.array([[one[number] for one in parts] for number in numbers]), numbers, names
    )


def _grid(found: dict[str, Series], size: int) -> Questions | None:
    """Titles such as `Q3_2`, for the second alternative of the third task: ranks, or ticks."""
    grids: dict[str, dict[int, Series]] = collections.defaultdict(dict)
    for pattern, series in found.items():
        if parts := re.fullmatch(r"(.*#\D+)(\d{1,9})(\D*)", pattern):
            grids[f"{parts[1]}#{parts[3]}"][int(parts[2])] = series
    whole = [
        [grid[slot] for slot in sorted(grid)]
        for grid in grids.values()
        if sorted(grid) == list(range(1, size + 1))
        and all(set(series) == set(grid[1]) for series in grid.values())
    ]
    return _questions(whole[0], [CHOSEN]) if len(whole) == 1 and size > 1 else None


def without_more_headers(people: Table, questions: Questions, design: Sets) -> Table:
    """Survey tools repeat each question in other words, in up to three rows below the titles."""

    items = list(design.items.groups[1]) if design.items else []
    items += [name for names in design.aliases for name in names]
    known = {text.casefold() for text in (*items, *LIKE_NONE, NONE, "x", "na", "nan")}
    cells = np.column_stack([Column(people, place).text for place in questions.places.ravel()])
    count = 0
    while count < min(_MORE_HEADERS, len(people)):
        texts = set(cells[count]) - {""}
        answers = any(ordinal(t.lstrip("-")) >= 0 or t.casefold() in known for t in texts)
        if not texts or answers or texts & set(cells[count + 1 :].ravel()):
            break
        count += 1
    if count:
        people.note(
            f"{people.name}: skipped as more headers: row {listing(map(str, people.rows[:count]))}."
        )
    return people.take(np.arange(count, len(people)))
