"""A file of customers' rankings of a catalog's items."""

import numpy as np

from jaxmnl.io import limits
from jaxmnl.io.formats.reading import Source, read_table
from jaxmnl.io.inputs.items import NONE, Roster
from jaxmnl.io.names import listing, quote
from jaxmnl.io.table import Column, Table
from jaxmnl.study.rankings import UNRANKED, Rankings

RANKING, PEOPLE = "ranking", "people"
_PEOPLE_NAMES = (PEOPLE, "customers", "count", "weight")
_SEPARATORS = (">", "|", ";", ",")  # the first that is in no id, and else a space


def read_rankings(source: Source, items: Roster) -> tuple[Rankings, list[str]]:
    """The population, and notes. A row lists ids, the favourite first, and how many rank so."""
    table = read_table(source, "rankings", [RANKING, *_PEOPLE_NAMES])
    column = table.column(RANKING, "It lists each customer's items, the favourite first.")
    if not len(table):
        raise ValueError(f"{table.name} has no rankings. Give one row for each.")
    people = _people(table)
    codes, texts = column.groups
    fix = "Give fewer distinct rankings."
    limits.check_limit(
        f"{table.name}, rankings × items", len(texts) * len(items.ids), limits.CELLS, fix
    )
    lists = _split(list(texts), items)
    owners = np.repeat(np.arange(len(lists)), [len(ids) for ids in lists])
    if not len(owners):
        raise ValueError(f"{table.name} ranks no item. List ids in the column {quote(RANKING)}.")
    rows = table.rows[np.unique(codes, return_index=True)[1]][owners]
    names = np.array([name for ids in lists for name in ids], object)
    listed = Column(Table(table.name, [column.name], [names], rows), 0)
    found = items.locate(listed)

    ranks = np.concatenate([np.arange(len(ids)) for ids in lists])
    places = np.full((len(items.ids) + 1, len(lists)), UNRANKED, np.int32)  # the last row is (none)
    places[found, owners] = ranks
    listed.refuse(places[found, owners] != ranks, "{cell} is twice in one ranking. Delete one.")
    places = np.where(places < places[-1], places, UNRANKED)[:-1]
    if len(unwanted := items.ids[(places == UNRANKED).all(axis=1)]):
        table.note(f"Nobody in {table.name} would take {listing(unwanted, 5)}.")
    return Rankings(places, np.bincount(codes, people) / people.sum()), table.notes


def _people(table: Table) -> np.ndarray:
    column = table.find(*_PEOPLE_NAMES)
    if column is None:
        table.note(f"{table.name} has no column {quote(PEOPLE)}, so each row is one customer.")
        return np.ones(len(table))
    people = column.numbers("Give the number of people who rank so.", whole=True)
    column.refuse(people < 0, "{cell} is negative. Give the number of people who rank so.")
    column.refuse(np.full(len(people), not people.any()), "nobody is counted. Give the numbers.")
    return people


def _split(texts: list[str], items: Roster) -> list[list[str]]:
    """Each ranking's ids. Spaces part them only if no ranking has another separator."""
    whole, ids = "\n".join(texts), {name.casefold() for name in (*items.ids, NONE)}
    letters = set("".join(ids))
    separator = next((mark for mark in _SEPARATORS if mark in whole and mark not in letters), " ")
    return [
        [text]
        if text.casefold() in ids
        else [name.strip() for name in text.split(separator) if name.strip()]
        for text in texts
    ]
