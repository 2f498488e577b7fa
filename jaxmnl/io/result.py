"""The base class of what the data-frame functions return."""

import dataclasses
import html
from typing import Any, dataclass_transform

import pandas as pd

_MOST_ROWS = 30  # of a table that is printed


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Result:
    """A subclass is a frozen dataclass of data frames and plain values, which prints as tables.

    A field declared with `dataclasses.field(repr=False)` is not shown.
    """

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)

    def _parts(self) -> tuple[pd.Series, dict[str, pd.DataFrame]]:
        values: dict[str, Any] = {}
        frames: dict[str, pd.DataFrame] = {}
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if not field.repr or value is None or (isinstance(value, list) and not value):
                continue
            if isinstance(value, pd.DataFrame):
                frames |= {field.name: value} if len(value) else {}
            elif isinstance(value, list):
                values[field.name] = ", ".join(map(str, value)).replace("., ", ". ")
            else:
                values[field.name] = f"{value:.6g}" if isinstance(value, float) else str(value)
        return pd.Series(values, dtype=object), frames

    def __repr__(self) -> str:
        values, frames = self._parts()
        tables = [
            f"{name}:\n{frame.to_string(max_rows=_MOST_ROWS)}" for name, frame in frames.items()
        ]
        return "\n\n".join(["\n".join(f"{k}: {v}" for k, v in values.items()), *tables])

    def _repr_html_(self) -> str:
        values, frames = self._parts()
        tables = [
            f"<h4>{html.escape(name)}</h4>{frame.to_html(max_rows=_MOST_ROWS, na_rep='')}"
            for name, frame in frames.items()
        ]
        # The classes keep a notebook from reading $...$ in a name as mathematics.
        body = values.to_frame().to_html(header=False) + "".join(tables)
        return f"<div class='tex2jax_ignore mathjax_ignore'>{body}</div>"
