"""What may be shown. The command line imports this, so it must not import JAX or pandas."""

from collections.abc import Mapping

from jaxmnl.core.options import Options, option
from jaxmnl.tables.names import Names

Limit = str | int | tuple[int, int]  # "0-2", 1 or (0, 2)
PerGroup = Limit | Mapping[str, Limit] | None


class RuleOptions(Options):
    """The rules that every assortment keeps, beside its largest size."""

    min_size: int | None = option(metavar="K", kind=int, help="The fewest items in an assortment.")
    group: str | None = option(metavar="COL", help="The catalog's column of groups, to limit.")
    per_group: PerGroup = option(
        metavar="SPEC", help="How many of each group: 1, a range 0-2, or by group car=1,bus=0-2."
    )
    include: Names = option(metavar="ID,ID", help="Items that are in every assortment.")
    exclude: Names = option(metavar="ID,ID", help="Items that are in none.")
