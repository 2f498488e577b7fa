"""The base class of our results and solver states."""

import dataclasses
import html
from typing import Any, Self, dataclass_transform

import jax
import numpy as np


def static(**settings: Any) -> Any:
    """Declare a field that is a compile-time constant, not an array."""
    return dataclasses.field(metadata={"static": True}, **settings)


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
class Record:
    """A subclass is a frozen dataclass and a pytree, and shows as a table in a notebook."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False)(cls))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _shown(self) -> dict[str, Any]:
        """The rows of the notebook table. A subclass may leave out padding or add rows."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(name)}</th><td style='text-align:left'>{_cell(value)}</td></tr>"
            for name, value in self._shown().items()
        )
        return f"<table>{rows}</table>"


def _cell(value: Any) -> str:
    if isinstance(value, Record):
        return value._repr_html_()
    if isinstance(value, jax.Array | np.ndarray):
        value = np.array2string(np.asarray(value), precision=5, threshold=60)
    return f"<pre style='margin:0;white-space:pre-wrap'>{html.escape(str(value))}</pre>"
