"""Which columns are attributes when the user names none."""

from collections.abc import Mapping, Sequence

from jaxmnl.core.spelling import arg
from jaxmnl.tables.coding import describe, feature_values, measured_in
from jaxmnl.tables.names import listing
from jaxmnl.tables.table import Column


def usable_by_default(columns: Mapping[str, Column]) -> dict[str, Column]:
    """The columns to use when none are named: all but empty ones, and names or descriptions."""

    def is_attribute(column: Column) -> bool:
        if column.is_number.any() or measured_in(column):
            return True
        texts = column.groups[1]
        filled = int((~column.among([""])).sum())
        return filled > 0 and not (filled > 3 and (texts != "").sum() == filled)

    usable = {name: column for name, column in columns.items() if is_attribute(column)}
    return usable or dict(columns)


def columns_note(source: str, used: Sequence[str], left_out: Sequence[str]) -> str:
    rest = f" Not used: {listing(left_out)}." if left_out else ""
    return f"Columns used from {source}: {listing(used, 100)}.{rest} Choose with {arg('features')}."


def check_defaults(columns: Mapping[str, Column], categorical: Sequence[str]) -> None:
    """Report the first bad cell, with all the columns that have one and a way to do without."""
    errors = {}
    for name, column in columns.items():
        try:
            if describe(name, column, categorical).base is None:
                feature_values(column)
        except ValueError as error:
            errors[name] = str(error)
    sound = ",".join(f'"{name}"' if "," in name else name for name in columns if name not in errors)
    if len(errors) > 1 and sound:
        first, *others = errors
        raise ValueError(
            f"{errors[first]} There are bad cells in {listing(others)} too. All the other columns "
            f"are used by {arg('features', sound)}."
        )
