"""The long form of choices: which rows make a set, and how often each was chosen."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxmnl.core.spelling import arg
from jaxmnl.tables import limits
from jaxmnl.tables.items import NONE
from jaxmnl.tables.names import quote, split_names
from jaxmnl.tables.options import AnswerOptions
from jaxmnl.tables.reading import Source, read_table
from jaxmnl.tables.table import Column, Table

SET, ITEM, CHOSEN, BLOCK = "choice_id", "item", "chosen", "block"
ITEM_NAMES = (ITEM, "item_id", "alt", "alternative", "alt_id")
PERSON_NAMES = (
    *("person", "respondent", "customer", "household", "user", "subject", "individual", "resp"),
    *("person_id", "respondent_id", "customer_id", "household_id", "user_id", "resp_id", "id"),
)
_TICKS = ("x", "✓", "✔")
_LIKE_NONE = ("none", "nothing", "neither", "no choice", "no purchase", "opt out", "opt-out")


@dataclasses.dataclass(frozen=True)
class Answers:
    """The sets that were shown, as their items' rows sorted by set. `(none)` rows are taken out."""

    table: Table  # [rows]
    set_index: np.ndarray  # [rows], from 0 without gaps, never falling
    counts: np.ndarray  # [rows]
    outside_counts: np.ndarray  # [sets]
    item_column: str | None
    roles: list[str]  # the columns that hold no attribute
    all_ids: np.ndarray  # the distinct choice ids, also of sets not yet shown
    num_pending: int  # sets not yet shown

    @property
    def starts(self) -> np.ndarray:
        """The first row `[sets]` of each set."""
        return np.flatnonzero(np.diff(self.set_index, prepend=-1))


def read_answers(
    source: Source,
    options: AnswerOptions,
    *,
    cluster: str | None,
    outside_option: bool,
    expected: Sequence[str] = (),
    item_names: Sequence[str] = (),
) -> Answers:
    """Read and check long-form choices. `item_names` are more names for the column of items."""
    set, item, chosen = options.set, options.item, options.chosen
    hints = [set or SET, chosen or CHOSEN, item or ITEM, *expected]
    table = read_table(source, "choices", hints)
    set_names = [set or SET] if table.find(set or SET) else split_names(set) or [SET]
    keys = [
        table.column(name, f"Name the column of set ids with {arg('set')}.") for name in set_names
    ]
    answer = table.column(chosen or CHOSEN, f"Name the column of answers with {arg('chosen')}.")
    items = table.column(item) if item else table.find(*ITEM_NAMES, *item_names)
    roles = [column.name for column in (*keys, answer, items) if column]
    if len({*roles}) < len(roles):
        raise ValueError(
            f"{arg('set')}, {arg('item')} and {arg('chosen')} must name different columns."
        )
    person = table.column(cluster) if cluster else table.find(*PERSON_NAMES)
    roles += [person.name] if person and cluster else []
    item_column = items.name if items else None
    if not len(table):
        empty = np.zeros(0, int)
        return Answers(table, empty, empty * 1.0, empty * 1.0, item_column, roles, empty, 0)

    numbered = [set_ids(key) for key in keys]
    sets = combine([codes for codes, _ in numbered])
    none = items.among([NONE]) if items else np.zeros(len(table), bool)
    if items:
        sets = _tell_people_apart(sets, keys[0], items, person)
        repeated = pd.Series(combine([sets, items.labels()[0]])).duplicated().to_numpy()
        items.refuse(
            repeated,
            f"{{cell}} is twice in the set {quote(keys[0].text[repeated.argmax()])}. Delete the "
            f"repeat, or give each set its own id ({arg('set', 'A,B')} joins two columns into one "
            "id).",
        )
    counts, shown = _counts(answer, sets)
    totals = np.bincount(sets, counts)
    has_none = np.bincount(sets, none) > 0
    if items and not outside_option:
        items.refuse(
            none & shown[sets],
            f"{{cell}} counts customers who took nothing. Add {arg('outside_option', True)}.",
        )
    if items and outside_option and (like_none := items.among(_LIKE_NONE)).any():
        table.note(
            f"{items.where(int(like_none.argmax()))}: {quote(items.text[like_none.argmax()])} is "
            f"taken as an item. If it stands for taking nothing, write {NONE}."
        )
    if items:
        alone = (np.bincount(sets, ~none) == 0)[sets]
        items.refuse(alone, "the set has no row but {cell}. Add the items that were on offer.")
    silent = shown & (totals == 0) & ~has_none
    if not outside_option:
        answer.refuse(
            silent[sets] & ~pd.Series(sets).duplicated().to_numpy(),
            f"nothing is chosen in the set {quote(keys[0].text[silent[sets].argmax()])}. Mark the "
            "choice, leave the set blank if it was not shown, or add "
            f"{arg('outside_option', True)} if customers could take nothing.",
        )
    outside = np.bincount(sets, counts * none) + silent
    kept = shown & (totals + silent > 0)
    rows = np.flatnonzero(kept[sets] & ~none)
    rows = rows[np.argsort(sets[rows], kind="stable")]
    if pending := int((~shown).sum()):
        table.note(f"{table.name}: {pending:,} of {len(shown):,} sets have no answer yet.")
    index = (np.cumsum(kept) - 1)[sets[rows]]
    ids = numbered[0][1]
    return Answers(
        table.take(rows), index, counts[rows], outside[kept], item_column, roles, ids, pending
    )


def set_ids(key: Column) -> tuple[np.ndarray, np.ndarray]:
    """`Column.labels`, in which 7.0 is 7: programs write whole numbers so after a gap."""
    codes, texts = key.labels()
    rounded = np.array(["E+1" in text and text[1:2] in ".," for text in texts])
    key.refuse(
        rounded[codes],
        "{cell} is a long id that a spreadsheet has rounded. Export the column again, as text.",
    )
    whole = [text[:-2] if text[-2:] == ".0" and text[:-2].isdigit() else text for text in texts]
    merged, ids = pd.factorize(np.array(whole, object))
    return merged[codes], np.asarray(ids)


def combine(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One code, from 0 without gaps, for each combination of several."""
    combined = codes[0]
    for more in codes[1:]:
        combined = pd.factorize(combined * (int(more.max()) + 1) + more)[0]
    return combined


def _tell_people_apart(
    sets: np.ndarray, key: Column, items: Column, person: Column | None
) -> np.ndarray:
    """A questionnaire's choice ids come again for each respondent, whose sets are distinct."""
    if person is None or person.name in (key.name, items.name):
        return sets
    split = combine([sets, person.groups[0]])
    if split.max() == sets.max() or split.max() == len(sets) - 1:
        return sets
    if combine([sets, items.groups[0]]).max() == len(sets) - 1:
        return sets
    person.labels()
    key.table.note(
        f"{key.table.name}: {quote(key.name)} comes again for each {quote(person.name)}, so the "
        "two together name a set."
    )
    return split


def _counts(answer: Column, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's count, and whether each set was shown."""
    counts = np.full(len(sets), np.nan)
    # R and pandas can save a blank as NA, which in a whole set still means that it was not shown.
    filled = (np.bincount(sets, ~answer.among(["", "na", "nan"])) > 0)[sets]
    if answer.among(["", *_TICKS])[filled].all():
        counts[answer.among(_TICKS)] = 1.0
    else:
        given = answer if filled.all() else Column(answer.table.take(filled), answer.place)
        fix = "Write 1 or 0, yes or no, or a count."
        counts[filled] = given.numbers(fix, blank=np.nan, whole=True)
    blank = np.isnan(counts)
    counts = np.where(blank, 0.0, counts)
    answer.refuse(
        (counts < 0) | (counts != np.round(counts)) | (counts > limits.COUNT),
        f"{{cell}} is not a count. Write 1 or 0, or a whole number up to {limits.COUNT:.0e}.",
    )
    shown = np.bincount(sets, ~blank) > 0
    gaps, answered = blank & shown[sets], (np.bincount(sets, counts) > 0)[sets]
    # Where the chosen rows alone are marked throughout, a blank is a 0 and not a lost value.
    zeros = ~blank & (counts == 0) & answered
    if zeros.any() or (gaps & ~answered).any() or 2 * gaps.sum() < (~blank & answered).sum():
        answer.refuse(
            gaps,
            "the value is missing, though the set has other answers. Write 0 or the count, or "
            "leave the whole set blank if it was not shown.",
        )
    elif gaps.any():
        answer.table.note(f"{answer.table.name}: a blank beside a marked choice was read as 0.")
    most = np.zeros(len(shown))
    np.maximum.at(most, sets, counts)
    if (counts == most[sets]).all() and (most > 0).sum() > 5 and np.bincount(sets).min() > 1:
        answer.refuse(
            counts > 0,
            "in every set, all rows hold the same value. Write 1 on the chosen row and 0 on the "
            "others, not the number of the chosen alternative.",
        )
    totals = np.bincount(sets, counts)
    if most.max() == 1 and 0 < 10 * (totals > 1).sum() <= (totals == 1).sum():
        answer.table.note(
            f"{answer.where(int((totals > 1)[sets].argmax()))}: this set has several choices, "
            "where most have one. Each was counted as a customer; check that none is a slip."
        )
    return counts, shown
