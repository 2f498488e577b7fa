"""From columns to features: numbers as they are, and text as one feature per level but one."""

import dataclasses
import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.coding.embeddings import embedding_names, is_embedded
from jaxmnl.io.names import fold, listing, natural_order, quote, suggestion
from jaxmnl.io.numbers import ANSWERS, MISSING, read_number
from jaxmnl.io.table import Column

CONSTANT = "constant"
SCHEMES = ("effects", "dummy")

_SHORT_CODE = 2  # letters
_MOST_SLIPS = 50  # lone levels that are compared with the others
_NEAR = 0.8  # difflib's ratio, from which a level may be a slip for another
_WORDS_AS_LEVELS = 0.15  # the share of words among numbers from which they are no slips
_FEW_LEVELS = 3


@dataclasses.dataclass(frozen=True)
class Attribute:
    """A column in use. It is a number if it has no `base`."""

    name: str
    levels: tuple[str, ...] = ()  # all but the base
    base: str | None = None  # the level that has no feature
    alone: bool = True  # False if the column is only part of interactions
    optional: bool = False  # whether some alternatives lack it; a gap then gives features of 0
    shown_order: tuple[str, ...] = dataclasses.field(default=(), compare=False)  # see `order`

    @property
    def order(self) -> tuple[str, ...]:
        """All the levels, the base too, in the order in which the user gave them."""
        if self.base is None:
            return ()
        return tuple(dict.fromkeys([*self.shown_order, self.base, *self.levels]))

    @property
    def names(self) -> list[str]:
        """The features that the column has on its own."""
        if not self.alone:
            return []
        return [self.name] if self.base is None else [f"{self.name}={v}" for v in self.levels]

    def values(self, column: Column) -> np.ndarray:
        """`[rows]`: the numbers, or else the `level_indices`."""
        if self.base is not None:
            return level_indices(column, self)
        if not self.optional or not column.gaps.any():
            return feature_values(column)
        values = np.zeros(len(column.table))
        if not column.gaps.all():
            values[~column.gaps] = feature_values(column.take(~column.gaps))
        return values


@dataclasses.dataclass(frozen=True)
class Interaction:
    """Products of columns. Each feature multiplies the numbers by a contrast for each text column.

    A contrast is 1 at the feature's own level, -1 at the base in effects coding, and else 0.
    """

    columns: tuple[str, ...]  # the names of attributes
    cells: tuple[tuple[str | None, ...], ...]  # each feature's level of each; None for a number
    bases: tuple[str | None, ...]  # None for a number, and for text whose levels all stand alone

    @property
    def name(self) -> str:
        return ":".join(self.columns)

    @property
    def names(self) -> list[str]:
        """Its features, such as `mode=car:time`."""
        return [
            ":".join(
                n if v is None else f"{n}={v}" for n, v in zip(self.columns, cell, strict=True)
            )
            for cell in self.cells
        ]


@dataclasses.dataclass(frozen=True)
class Coding:
    """How attributes become features. The base level is all -1 in effects coding, else all 0.

    The features are the attributes, the interactions and the embedding, then the constant.
    """

    attributes: tuple[Attribute, ...]  # every column that is read, also for an interaction
    scheme: str = "effects"
    constant: bool = False  # whether a last feature is 1 for every item
    interactions: tuple[Interaction, ...] = ()
    embedding_width: int = 0

    @property
    def terms(self) -> list[Attribute | Interaction]:
        """What has features, in their order."""
        return [*(one for one in self.attributes if one.alone), *self.interactions]

    @property
    def names(self) -> list[str]:
        names = [name for term in self.terms for name in term.names]
        names += self.embedding_names
        return [*names, CONSTANT] if self.constant else names

    @property
    def embedding_names(self) -> list[str]:
        return embedding_names(self.embedding_width)

    @property
    def embedded(self) -> np.ndarray:
        """`[d]`: which features are coordinates of the embedding."""
        return is_embedded(self.names)

    def encode(
        self, columns: Mapping[str, Column], num_rows: int, embeddings: np.ndarray | None = None
    ) -> np.ndarray:
        """The features `[num_rows, d]`, from each attribute's column and each row's embedding."""
        width = len(self.names)
        widest = max(self.terms, key=lambda one: len(one.names), default=Attribute(CONSTANT))
        fix = (
            f"Name fewer columns with {arg('features')}; {quote(widest.name)} gives "
            f"{len(widest.names)}."
        )
        most = max(limits.FEATURES, self.embedding_width + limits.BESIDE_EMBEDDINGS)
        limits.check_limit("Features", width, most, fix)
        limits.check_limit("Rows × features", num_rows * width, limits.CELLS, fix)
        attributes = {attribute.name: attribute for attribute in self.attributes}
        values = {name: one.values(columns[name]) for name, one in attributes.items()}

        def factor(name: str, levels: Sequence[str | None], base: str | None) -> np.ndarray:
            if attributes[name].base is None:
                return values[name][:, None]
            return self._contrasts(attributes[name], levels, base)[values[name]]

        features, start = np.ones((num_rows, width)), 0
        for term in self.terms:
            block = features[:, start : start + len(term.names)]
            start += len(term.names)
            if isinstance(term, Attribute):
                block[:] = factor(term.name, term.levels, term.base)
                continue
            for place, name in enumerate(term.columns):
                block *= factor(name, [cell[place] for cell in term.cells], term.bases[place])
        if self.embedding_width:
            if embeddings is None:
                raise ValueError(f"These rows have no {arg('embeddings')}, which the model needs.")
            features[:, start : start + self.embedding_width] = embeddings
        return features

    def _contrasts(
        self, attribute: Attribute, levels: Sequence[str | None], base: str | None
    ) -> np.ndarray:
        """A row for each of the `level_indices` and a last for a gap; a column for each level."""
        known = [*attribute.levels, str(attribute.base)]
        places = {level_key(level): place for place, level in enumerate(known)}
        contrasts = np.zeros((len(known) + 1, len(levels)))
        if self.scheme == "effects" and base is not None and level_key(base) in places:
            contrasts[places[level_key(base)]] = -1
        for feature, level in enumerate(levels):
            if level_key(str(level)) in places:
                contrasts[places[level_key(str(level))], feature] = 1
        return contrasts


def feature_values(column: Column) -> np.ndarray:
    fix = f"To do without the column, name the others with {arg('features')}."
    if not column.is_number.all() and not column.among(MISSING).any():
        fix = f"If the column holds categories, add {arg('categorical', column.name)}."
    values = column.numbers(fix)
    column.refuse(
        np.abs(values) > limits.MAGNITUDE, "{cell} is too large to work with. Use a larger unit."
    )
    return values


def level_key(level: str) -> str | float:
    """Levels are the same if they differ only in letter case, or are the same number."""
    point, comma, unit = read_number(level)
    value = comma if np.isnan(point) else point
    padded = level[:1] == "0" and level[1:2].isdigit()  # a code such as 007
    if np.isnan(value) or padded:
        return unicodedata.normalize("NFKC", level).casefold().rstrip(".")
    return f"{value}{unit}" if unit else value


def levels_of(column: Column) -> list[str]:
    """The distinct levels, in an order that does not depend on the order of the rows."""
    codes, texts = column.labels(f"Fill it in, or name the other columns with {arg('features')}.")
    fix = f"Leave the column out by naming the others with {arg('features')}."
    limits.check_limit(f"{column.where(0)}, levels", len(texts), limits.FEATURES, fix)
    spellings: dict[str | float, str] = {}
    counts = np.bincount(codes)
    for index in sorted(range(len(texts)), key=lambda i: (-counts[i], texts[i])):
        text, key = texts[index], level_key(texts[index])
        usual = spellings.setdefault(key, text)
        if not isinstance(key, str):
            spellings[key] = min(usual, text, key=lambda text: (len(text), text))
        elif usual != text:
            # In a short code, such as mW and MW, letter case may be all the difference.
            column.refuse(
                (codes == index) & (len(key) <= _SHORT_CODE and key not in ANSWERS),
                f"{{cell}} is also spelled {quote(usual)}. Spell one level in one way, and two "
                "levels with different letters.",
            )
            place = column.where(int((codes == index).argmax()))
            column.table.note(f"{place}: {quote(text)} was read as {quote(usual)}.")
    _note_slips(column)
    for level in spellings.values():
        if level.casefold() in MISSING:
            column.table.note(
                f"{column.table.name}, column {quote(column.name)}: {quote(level)} is taken as a "
                "level, not as a missing value."
            )
    return sorted(spellings.values(), key=natural_order)


def _note_slips(column: Column) -> None:
    """A level in one row alone that is nearly another may be mistyped, or may be real."""
    codes, texts = column.groups
    counts = np.bincount(codes)
    for index in np.flatnonzero(counts == 1)[:_MOST_SLIPS]:
        near = difflib.get_close_matches(texts[index], texts[counts > 1], n=1, cutoff=_NEAR)
        if near and not any(map(str.isdigit, texts[index])):
            column.table.note(
                f"{column.where(int((codes == index).argmax()))}: {quote(texts[index])} is taken "
                f"as a level of its own. Check that it is not a slip for {quote(near[0])}."
            )


def measured_in(column: Column) -> str | None:
    """The unit, if every cell is a number followed by the same word, such as 250 g."""
    units = set()
    for text in column.groups[1]:
        measure = re.fullmatch(r"-?[\d.,]*\d ?([^\d\s.,][^\d]{0,11})", text)
        units.add(measure and measure[1])
        if None in units or len(units) > 1:
            return None
    return units.pop()


def level_indices(column: Column, attribute: Attribute) -> np.ndarray:
    """Each row's index among the attribute's levels, with the base level last; -1 for a gap."""
    if attribute.optional and column.gaps.any():
        indices = np.full(len(column.table), -1)
        indices[~column.gaps] = level_indices(column.take(~column.gaps), attribute)
        return indices
    levels = [*attribute.levels, str(attribute.base)]
    places = {level_key(level): place for place, level in enumerate(levels)}
    codes, texts = column.labels()
    indices = np.array([places.get(level_key(text), -1) for text in texts], int)[codes]
    if (indices < 0).any():
        near = suggestion(column.text[indices.argmin()], levels)
        problem = f"the level {{cell}} has no estimate.{near} The levels are {listing(levels)}."
        column.refuse(indices < 0, problem)
    return indices


def holds_text(column: Column) -> bool:
    """Whether a column is a text attribute, as against numbers with some gaps or slips."""
    if column.is_number.all():
        return False
    words = ~column.is_number & ~column.among(MISSING)
    if words.sum() > column.is_number.sum() or not column.is_number.any():
        return True
    # Levels such as None, 10 and 20: a slip is rare, or stands alone, or has digits in it.
    texts, counts = np.unique(column.text[words], return_counts=True)
    digits = any(character.isdigit() for text in texts for character in text)
    return bool(words.mean() >= _WORDS_AS_LEVELS and counts.min() > 1 and not digits)


def describe(name: str, column: Column, categorical: Sequence[str]) -> Attribute:
    """The attribute that a column holds. Its base level is the first in sorted order."""
    if fold(name) not in map(fold, categorical) and not holds_text(column):
        return Attribute(name)
    if fold(name) not in map(fold, categorical) and (unit := measured_in(column)):
        advice = f"For one slope, move the unit {quote(unit)} from the cells to the header"
        if len(column.groups[1]) > max(len(column.table) / 2, _FEW_LEVELS):
            raise ValueError(
                f"{column.where(0)}: {quote(column.text[0])} is a number with a unit. {advice}; "
                f"for an estimate at each level, add {arg('categorical', name)}."
            )
        column.table.note(f"{quote(name)} is coded as levels. {advice}.")
    base, *levels = levels_of(column)
    if not levels:
        column.table.note(f"{quote(name)} has the one level {quote(base)}, and gives no feature.")
    elif 0 < column.is_number.sum() < len(column.table):
        column.table.note(
            f"{quote(name)} mixes numbers and words, and is coded as the levels "
            f"{listing([base, *levels], 8)}."
        )
    return Attribute(name, tuple(levels), base)
