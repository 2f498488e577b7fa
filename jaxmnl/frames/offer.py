"""From a catalog that was read to the model's `Catalog`, with errors in the user's terms."""

from jaxmnl.model.catalog import Catalog
from jaxmnl.model.checks import check_count
from jaxmnl.tables import limits
from jaxmnl.tables.items import Items


def build_catalog(items: Items, size: int, min_size: int | None = None) -> Catalog:
    """The items under the rule that an assortment holds `min_size` to `size` of them."""
    name, count = items.table.name, len(items.ids)
    size = check_count("--size", size)
    if size == 1 and not items.outside_option:
        raise ValueError(
            "--size is 1, and one item alone is no choice. Raise --size, or add --outside-option."
        )
    if min_size is not None and check_count("--min-size", min_size) > size:
        raise ValueError(f"--min-size is {min_size}; give at most --size, which is {size}.")
    least = max(min_size or 1, 1 if items.outside_option else 2)
    if count < least:
        raise ValueError(
            f"{name} has too few items ({count}) to offer {least} together. Add items"
            + (", or lower --min-size." if min_size else ".")
        )
    limits.check_limit("--size", min(size, count), limits.SIZE, "Offer fewer items together.")
    limits.check_limit(
        f"{name}, features",
        len(items.names),
        limits.DESIGN_FEATURES,
        "Name fewer columns with --features, or merge levels.",
    )
    return Catalog(
        items.features, min(size, count), outside_option=items.outside_option, min_size=least
    )
