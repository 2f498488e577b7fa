"""How to read a file. The command line imports this, so it must not import pandas."""

from jaxmnl.core.options import Options, option
from jaxmnl.tables.names import Names


class FeatureOptions(Options):
    """Which columns describe an item, and how they become numbers."""

    id: str | None = option(metavar="COL", help="The catalog's column of item ids.")
    features: Names = option(metavar="A,B", help="The columns of attributes; A:B multiplies two.")
    coding: str | None = option(
        metavar="NAME", help="For text attributes: effects (the default) or dummy."
    )
    categorical: Names = option(metavar="A,B", help="Columns of numbers to code as categories.")
    constant: bool = option(default=True, help="With an outside option, add no feature 'constant'.")


class AnswerOptions(Options):
    """Where a file of choices keeps its sets, items and answers."""

    set: str | None = option(metavar="COL", help="The column of set ids, if it is not choice_id.")
    item: str | None = option(metavar="COL", help="The column of items, if it is not item or alt.")
    chosen: str | None = option(metavar="COL", help="The column of answers, if it is not chosen.")
