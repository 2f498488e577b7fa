"""Priors: a nominal value for each feature, and the coding under which it holds."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmnl.core.spelling import arg
from jaxmnl.tables.coding import (
    CONSTANT,
    SCHEMES,
    Attribute,
    Coding,
    holds_text,
    level_key,
    levels_of,
)
from jaxmnl.tables.names import fold, listing, quote, suggestion
from jaxmnl.tables.numbers import ANSWERS
from jaxmnl.tables.reading import Source, read_table
from jaxmnl.tables.table import Column, Table

_ERRORS = ("std_error", "std.error", "standard_error", "std_err", "se")


def prior_frame(
    coding: Coding, estimates: ArrayLike, std_errors: ArrayLike | None = None
) -> pd.DataFrame:
    """A prior to write. With text attributes it records their coding and base levels too."""
    frame = pd.DataFrame({"feature": coding.names, "estimate": np.asarray(estimates, float)})
    if std_errors is not None:
        errors = np.asarray(std_errors, float)
        frame["std_error"] = np.where(np.isfinite(errors), errors, np.nan)
    bases = {name: one.base for one in coding.attributes for name in one.names if one.base}
    if bases:
        frame["coding"] = [coding.scheme if name in bases else "" for name in coding.names]
        frame["base"] = [bases.get(name, "") for name in coding.names]
    return frame


@dataclasses.dataclass
class Prior:
    """A prior's rows, each tied to a column of a catalog."""

    table: Table
    feature: Column
    rows: dict[str, dict[str | None, int]]  # attribute → level (None for a number) → row
    constant: int | None  # the row of `constant`, unless the catalog has such a column

    def _refuse(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.feature.where(row)}: {problem}")

    def _recorded(self, title: str) -> np.ndarray:
        column = self.table.find(title)
        return np.full(len(self.table), "", object) if column is None else column.text

    def scheme(self, asked: str | None) -> str | None:
        """The coding that the prior records, which the one `asked` for may not contradict."""
        column = self.table.find("coding")
        if column is None or column.among([""]).all():
            return asked
        column.refuse(~column.among(["", *SCHEMES]), "{cell} is no coding. Write effects or dummy.")
        scheme = asked or next(text for text in column.text if text).casefold()
        column.refuse(
            ~column.among(["", scheme]),
            f"the estimate holds under {{cell}} coding, not {scheme}. "
            + (f"Leave out {arg('coding')}, or fit again with it." if asked else "Use one coding."),
        )
        return scheme

    def check_covers(self, names: Sequence[str]) -> None:
        """Refuse a prior whose attributes are not just the ones named."""
        wanted, given = set(map(fold, names)), set(map(fold, self.rows))
        for name, rows in self.rows.items():
            if fold(name) not in wanted:
                problem = (
                    f"{quote(name)} is not among {arg('features')}. Add it there, or delete the "
                    "row."
                )
                raise self._refuse(min(rows.values()), problem)
        if lacking := [name for name in names if fold(name) not in given | {CONSTANT}]:
            raise ValueError(
                f"{self.table.name}, column 'feature': no row for {listing(lacking)}. Add one (0 "
                f"if you have no guess), or take the name out of {arg('features')}."
            )

    def _rows_of(self, name: str) -> dict[str | None, int]:
        return next((rows for key, rows in self.rows.items() if fold(key) == fold(name)), {})

    def attribute(self, name: str, column: Column, categorical: Sequence[str]) -> Attribute:
        """The attribute as the prior codes it. The level that has no row is the base."""
        rows = self._rows_of(name)
        if not rows or None in rows:
            if len(rows) > 1:
                problem = f"{quote(name)} is given both as a number and by level. Keep one form."
                raise self._refuse(rows[None], problem)
            text = holds_text(column) and not column.among(ANSWERS).all()
            if rows and (text or fold(name) in map(fold, categorical)):
                example = listing([f"{name}={level}" for level in levels_of(column)[1:]], 6)
                problem = f"{quote(name)} has levels. Give these rows in its place: {example}."
                raise self._refuse(rows[None], problem)
            return Attribute(name)
        present = {level_key(level): level for level in levels_of(column)}
        listed = {level_key(str(level)): str(level) for level in rows}
        bases = sorted(set(self._recorded("base")[list(rows.values())]) - {""})
        if len(bases) > 1 or (bases and level_key(bases[0]) in listed):
            problem = f"{quote(name)} needs one base level, which has no row of its own."
            raise self._refuse(min(rows.values()), problem)
        for key, level in listed.items():
            # A fit may have seen levels that this catalog lacks; only then is the base on record.
            if key not in present and not bases:
                raise self._refuse(
                    rows[level],
                    f"{column.table.name} has no level {quote(level)} of {quote(name)}."
                    f"{suggestion(level, present.values())} It has {listing(present.values())}.",
                )
        unlisted = [level for key, level in present.items() if key not in listed]
        levels = [present.get(key, level) for key, level in listed.items()]
        base = bases[0] if bases else unlisted[0] if unlisted else next(iter(present.values()))
        if lacking := [level for level in unlisted if level_key(level) != level_key(base)]:
            names = listing(f"{name}={level}" for level in (lacking if bases else unlisted))
            raise ValueError(
                f"{self.table.name}, column 'feature': no row for {names}, which "
                f"{column.table.name} has. Give a row to every level but one, the base."
            )
        return Attribute(name, tuple(level for level in levels if level != base), base)

    def values(self, coding: Coding, outside_option: bool) -> tuple[np.ndarray, np.ndarray | None]:
        """θ `[d]`, and its standard errors `[d]` (NaN where blank) if the prior has any."""
        estimates = self.table.column("estimate").numbers()
        column = self.table.find(*_ERRORS)
        errors = np.full(len(estimates), np.nan)
        if column is not None:
            errors = column.numbers(blank=np.nan)
            column.refuse(errors < 0, "{cell} is negative. A standard error is 0 or more.")
        pairs: list[tuple[float, float]] = []
        shift = 0.0
        for attribute in coding.attributes:
            rows = self._rows_of(attribute.name)
            if attribute.base is None:
                pairs += [(estimates[row], errors[row]) for row in rows.values()] or [(0.0, 0.0)]
                continue
            by_key = {level_key(str(level)): row for level, row in rows.items()}
            centre, base_row = 0.0, by_key.get(level_key(attribute.base))
            if base_row is not None:  # part-worths for all levels, of which only differences count
                mean = estimates[list(rows.values())].mean()
                centre = mean if coding.scheme == "effects" else estimates[base_row]
            order = [by_key[level_key(level)] for level in attribute.levels]
            pairs += [(estimates[row] - centre, errors[row]) for row in order]
            shift += centre
        if coding.constant:
            row = self.constant
            pairs.append((0.0, 0.0) if row is None else (estimates[row], errors[row]))
        elif self.constant is not None:
            reason = (
                f"{arg('constant', False)} is given"
                if outside_option
                else "there is no outside option"
            )
            self.table.note(f"{self.table.name}: 'constant' is not used, as {reason}.")
        theta, std_errors = np.array(pairs).T.copy()
        if outside_option and abs(shift) > 1e-12:
            if CONSTANT not in coding.names:
                raise ValueError(
                    f"{self.table.name} gives every level a row, which needs the feature "
                    f"'constant'. Drop {arg('constant', False)}, or leave out each attribute's "
                    "base level."
                )
            theta[coding.names.index(CONSTANT)] += shift
        return theta, None if np.isnan(errors).all() else std_errors


def read_prior_table(source: Source) -> Table:
    table = read_table(source, "prior", ["feature", "estimate", *_ERRORS])
    for title in ("feature", "estimate"):
        table.column(title, "A prior has the columns feature, estimate and, if known, std_error.")
    if not len(table):
        raise ValueError(f"{table.name} has no rows. Give one for each feature.")
    return table


def match_prior(table: Table, catalog: Table) -> Prior:
    """Tie each row of a prior to a column of the catalog, or to one level of a column."""
    feature = table.column("feature")
    feature.labels()
    prior = Prior(table, feature, {}, None)
    spelled: dict[int, str] = {}
    seen: dict[tuple[int, object], int] = {}
    for row, text in enumerate(feature.text):
        # Both a column's name and a level may hold "=".
        splits = [(text[:i].strip(), text[i + 1 :].strip()) for i, c in enumerate(text) if c == "="]
        readings: list[tuple[str, str | None]] = [(text, None), *splits]
        found = [(catalog.find(name), name, level) for name, level in readings if name]
        column, name, level = next((one for one in found if one[0]), (None, text, None))
        if column is None and fold(text) != CONSTANT:
            name = splits[0][0] if splits else text
            raise ValueError(
                f"{feature.where(row)}: {catalog.name} has no column {quote(name)}."
                f"{suggestion(name, catalog.titles())} Correct the name, or delete the row."
            )
        key = (-1 if column is None else column.place, level and level_key(level))
        if seen.setdefault(key, row) != row:
            raise ValueError(
                f"{feature.where(row)}: {quote(text)} is also in row {table.rows[seen[key]]}. "
                "Keep one of the two."
            )
        if column is None:
            prior.constant = row
        else:
            prior.rows.setdefault(spelled.setdefault(column.place, name), {})[level] = row
    return prior
