"""A user's oracle, sampler or stopping rule as a static argument of `jit`."""

import dataclasses
from typing import Any


@dataclasses.dataclass(frozen=True, eq=False)
class Unhashable:
    """Equal to nothing else, so a mutable object is traced afresh on every call."""

    inner: Any

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)


def as_static(part: Any) -> Any:
    """The object itself, if it can be hashed."""
    try:
        hash(part)
    except TypeError:
        return Unhashable(part)
    return part
