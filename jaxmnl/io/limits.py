"""Sizes past which input is refused before anything is allocated for it."""

FILE_BYTES = 2**29  # also of a workbook once unpacked
COLUMNS = 5_000
ITEMS = 2_000_000
SIZE = 100  # items in an assortment that we search for
FEATURES = 1_024
BESIDE_EMBEDDINGS = 100  # features more, so that the widest embedding leaves room for a price
DESIGN_FEATURES = 100  # no limit on input: where the methods for few features end
CELLS = 200_000_000  # numbers in one array, such as rows × features
COUNT = 10**15  # whole numbers are exact in float64 up to here
MAGNITUDE = 1e100  # of a feature, so that sums of squares stay finite
SETS = 10_000
DRAWS = 4_096


def check_limit(what: str, amount: int, limit: int, fix: str) -> None:
    if amount > limit:
        raise ValueError(f"{what}: {amount:,} is past the limit of {limit:,}. {fix}")
