"""Priors: a nominal value for each feature, and the coding under which it holds."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmnl.core.spelling import arg
from jaxmnl.io.coding.attributes import (
    CONSTANT,
    SCHEMES,
    Attribute,
    Coding,
    Interaction,
    describe,
    holds_text,
    level_key,
    levels_of,
)
from jaxmnl.io.coding.levels import with_base
from jaxmnl.io.coding.prior_rows import Cell, PriorRows, match_rows, read_parts
from jaxmnl.io.coding.terms import Term, term_key
from jaxmnl.io.formats.reading import Source, read_table
from jaxmnl.io.names import fold, listing, quote, suggestion
from jaxmnl.io.numbers import ANSWERS
from jaxmnl.io.table import Column, Origin, Table

_ERRORS = ("std_error", "std.error", "standard_error", "std_err", "se")
_ROUNDING = 1e-12


def prior_frame(
    coding: Coding, estimates: ArrayLike, std_errors: ArrayLike | None = None
) -> pd.DataFrame:
    """A prior to write. With text attributes it records their coding and base levels too."""
    frame = pd.DataFrame({"feature": coding.names, "estimate": np.asarray(estimates, float)})
    if std_errors is not None:
        errors = np.asarray(std_errors, float)
        frame["std_error"] = np.where(np.isfinite(errors), errors, np.nan)
    bases = {name: one.base for one in coding.attributes for name in one.names if one.base}
    for term in coding.interactions:
        pairs = zip(term.columns, term.bases, strict=True)
        if term.cells and any(term.cells[0]):
            text = ":".join(f"{name}={base}" for name, base in pairs if base is not None)
            bases |= dict.fromkeys(term.names, text)
    if bases:
        frame["coding"] = [coding.scheme if name in bases else "" for name in coding.names]
        frame["base"] = [bases.get(name, "") for name in coding.names]
    return frame


@dataclasses.dataclass
class Prior:
    """A prior's rows, each tied to a column of a catalog."""

    table: Table
    feature: Column
    rows: PriorRows

    @property
    def terms(self) -> list[Term]:
        return [*((name,) for name in self.rows.alone), *self.rows.products]

    def _refuse(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.feature.where(row)}: {problem}")

    def _recorded(self, title: str) -> np.ndarray:
        column = self.table.find(title)
        return np.full(len(self.table), "", object) if column is None else column.text

    def scheme(self, asked: str | None) -> str | None:
        """The coding that the prior records, which the one `asked` for may not contradict."""
        column = self.table.find("coding")
        if column is None or column.among([""]).all():
            return self._treatment_scheme(asked) if self.rows.treatment else asked
        column.refuse(~column.among(["", *SCHEMES]), "{cell} is no coding. Write effects or dummy.")
        scheme = asked or next(text for text in column.text if text).casefold()
        column.refuse(
            ~column.among(["", scheme]),
            f"the estimate holds under {{cell}} coding, not {scheme}. "
            + (f"Leave out {arg('coding')}, or fit again with it." if asked else "Use one coding."),
        )
        return scheme

    def _treatment_scheme(self, asked: str | None) -> str:
        reading = f"{self.table.name} names its levels as R and Python name dummies"
        if asked == "effects":
            raise ValueError(f"{reading}, and not effects. Leave out {arg('coding')}.")
        self.table.note(f"{reading}, so it was read in dummy coding.")
        return asked or "dummy"

    def with_base(self, attribute: Attribute, level: str) -> Attribute:
        """The attribute with another base, if the prior's estimates do not depend on that."""
        moved = with_base(attribute, level)
        rows = self._rows_of(attribute.name)
        if moved.base != attribute.base and rows and len(rows) < len(attribute.order):
            raise self._refuse(
                min(rows.values()),
                f"the estimates of {quote(attribute.name)} have the base {quote(attribute.base)}. "
                f"Leave out {arg('base')}, or give a row to every level.",
            )
        return moved

    def check_covers(self, terms: Sequence[Term]) -> None:
        """Refuse a prior whose terms are not just the ones named."""
        wanted, given = set(map(term_key, terms)), set(map(term_key, self.terms))
        firsts = [min(rows.values()) for rows in self.rows.alone.values()]
        firsts += [min(rows.values()) for rows in self.rows.products.values()]
        for term, row in zip(self.terms, firsts, strict=True):
            if term_key(term) not in wanted:
                problem = (
                    f"{quote(':'.join(term))} is not among {arg('features')}. Add it there, or "
                    "delete the row."
                )
                raise self._refuse(row, problem)
        given.add((CONSTANT,))
        if lacking := [":".join(term) for term in terms if term_key(term) not in given]:
            raise ValueError(
                f"{self.table.name}, column 'feature': no row for {listing(lacking)}. Add one (0 "
                f"if you have no guess), or take the name out of {arg('features')}."
            )

    def _rows_of(self, name: str) -> dict[str | None, int]:
        return next((rows for key, rows in self.rows.alone.items() if fold(key) == fold(name)), {})

    def _levels_in_products(self, name: str) -> dict[str | None, int]:
        return {
            level: row
            for term, cells in self.rows.products.items()
            for cell, row in cells.items()
            for part, level in zip(term, cell, strict=True)
            if fold(part) == fold(name)
        }

    def levelled(self) -> list[str]:
        """The columns that have `NAME=LEVEL` rows."""
        names = dict.fromkeys(name for term in self.terms for name in term)
        return [name for name in names if any(self._rows_of(name) | self._levels_in_products(name))]

    def attribute(self, name: str, column: Column, categorical: Sequence[str]) -> Attribute:
        """The attribute as the prior codes it. The level that has no row is the base."""
        rows = self._rows_of(name)
        mentions = self._levels_in_products(name) | rows
        if not mentions or None in mentions:
            if len(mentions) > 1:
                problem = f"{quote(name)} is given both as a number and by level. Keep one form."
                raise self._refuse(mentions[None], problem)
            text = holds_text(column) and not column.among(ANSWERS).all()
            if mentions and (text or fold(name) in map(fold, categorical)):
                pieces = [name] if rows else self.feature.text[mentions[None]].split(":")
                example = [
                    ":".join(f"{name}={level}" if fold(p) == fold(name) else p for p in pieces)
                    for level in levels_of(column)[bool(rows) :]
                ]
                problem = (
                    f"{quote(name)} has levels. Give these rows in its place: "
                    f"{listing(example, 6)}."
                )
                raise self._refuse(mentions[None], problem)
            return Attribute(name)
        if not rows:
            return describe(name, column, [name])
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

    def interactions(
        self, attributes: Sequence[Attribute], columns: Mapping[str, Column]
    ) -> list[Interaction]:
        """The interactions, each with a feature for each of its rows."""
        by_name = {fold(attribute.name): attribute for attribute in attributes}
        interactions = []
        for term, cells in self.rows.products.items():
            parts = [by_name[fold(name)] for name in term]
            bases = [
                self._base_in_product(term, place, cells, part, columns[part.name])
                for place, part in enumerate(parts)
            ]
            names = tuple(part.name for part in parts)
            interactions.append(Interaction(names, tuple(cells), tuple(bases)))
        return interactions

    def _base_in_product(
        self, term: Term, place: int, cells: Mapping[Cell, int], part: Attribute, column: Column
    ) -> str | None:
        """The base on record, or else the one level without a row if the rest of the term has."""
        if part.base is None:
            return None
        first = min(cells.values())
        present = {level_key(level): level for level in [part.base, *part.levels]}
        listed = {level_key(str(cell[place])): (cell[place], row) for cell, row in cells.items()}
        on_record = read_parts(self._recorded("base")[first], column.table)
        base = next((one.level for one in on_record if one.column.place == column.place), None)
        for key, (level, row) in listed.items():
            # A fit may have seen levels that this catalog lacks; it writes a column of bases.
            if key not in present and not self.table.find("base"):
                raise self._refuse(
                    row,
                    f"{column.table.name} has no level {quote(level)} of {quote(part.name)}."
                    f"{suggestion(str(level), present.values())} It has "
                    f"{listing(present.values())}.",
                )
        unlisted = [level for key, level in present.items() if key not in listed]
        rest = term_key(term[:place] + term[place + 1 :])
        if base is None and len(unlisted) == 1 and rest in map(term_key, self.terms):
            base = unlisted[0]
        if bare := [level for level in unlisted if not base or level_key(level) != level_key(base)]:
            self.table.note(
                f"{self.table.name}: {quote(':'.join(term))} has no row for "
                f"{listing((f'{part.name}={level}' for level in bare), 6)}, and adds nothing there."
            )
        return base

    def _embedding_rows(self, width: int) -> list[int]:
        """The row of each coordinate. A prior has one for each, or for none."""
        rows = self.rows.embedding
        if rows and not width:
            problem = f"the prior is about embeddings. Give them with {arg('embeddings')}."
            raise self._refuse(min(rows.values()), problem)
        if rows and sorted(rows) != list(range(width)):
            raise ValueError(
                f"{self.table.name} has {len(rows):,} rows for an embedding, but the {width:,} "
                f"columns of {arg('embeddings')} need embedding[0] to embedding[{width - 1}]. Give "
                "embeddings from the model with which the prior was fitted."
            )
        if width and not rows:
            self.table.note(f"{self.table.name} has no rows for the embedding, so they are 0.")
        return [rows[coordinate] for coordinate in sorted(rows)]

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
        for attribute in (one for one in coding.attributes if one.alone):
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
        for cells in self.rows.products.values():
            pairs += [(estimates[row], errors[row]) for row in cells.values()]
        rows_in_order = self._embedding_rows(coding.embedding_width)
        unknown = [(0.0, np.nan)] * coding.embedding_width
        pairs += [(estimates[row], errors[row]) for row in rows_in_order] or unknown
        if coding.constant:
            row = self.rows.constant
            pairs.append((0.0, 0.0) if row is None else (estimates[row], errors[row]))
        elif self.rows.constant is not None:
            reason = (
                f"{arg('constant', False)} is given"
                if outside_option
                else "there is no outside option"
            )
            self.table.note(f"{self.table.name}: 'constant' is not used, as {reason}.")
        theta, std_errors = np.array(pairs).T.copy()
        if outside_option and abs(shift) > _ROUNDING:
            if CONSTANT not in coding.names:
                raise ValueError(
                    f"{self.table.name} gives every level a row, which needs the feature "
                    f"'constant'. Drop {arg('constant', False)}, or leave out each attribute's "
                    "base level."
                )
            theta[coding.names.index(CONSTANT)] += shift
        return theta, None if np.isnan(errors).all() else std_errors


def read_prior_table(source: Source) -> Table:
    table = read_table(source, "prior", ["feature", "term", "estimate", *_ERRORS])
    if not table.find("feature") and (term := table.find("term")):  # as R's broom calls it
        table.header[term.place] = "feature"
        first = np.zeros(len(table), int)
        table.origins["feature"] = Origin(table.name, table.rows, np.array(["term"]), first)
    for title in ("feature", "estimate"):
        table.column(title, "A prior has the columns feature, estimate and, if known, std_error.")
    if not len(table):
        raise ValueError(f"{table.name} has no rows. Give one for each feature.")
    return table


def match_prior(table: Table, catalog: Table) -> Prior:
    """Tie each row of a prior to the columns of a catalog."""
    feature = table.column("feature")
    return Prior(table, feature, match_rows(feature, catalog))
