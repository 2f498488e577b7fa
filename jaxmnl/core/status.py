"""How a solver ended, in a form that passes through `jit` and `vmap`."""

import enum
import html
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.record import Record, static
from jaxmnl.core.spelling import spell


class Code(enum.IntEnum):
    """A family of endings. Members read `NAME = number, "what happened, and what to do"`.

    A message writes an argument as `{eps}` or `{oracle:exact}`, for each front end to spell.
    """

    message: str

    def __new__(cls, number: int, message: str = "") -> Self:
        member = int.__new__(cls, number)
        member._value_ = number
        member.message = message
        return member


class Status(Record):
    """An ending, or a batch of them. Compare it with a name: `status == "converged"`."""

    code: Any  # [], or the batch's shape
    family: type[Code] = static()

    @classmethod
    def first(cls, *cases: tuple[ArrayLike, Code], otherwise: Code) -> Self:
        """The code of the first `(condition, code)` whose condition holds."""
        code = jnp.asarray(int(otherwise), jnp.int32)
        for condition, member in reversed(cases):
            code = jnp.where(condition, int(member), code)
        return cls(code, type(otherwise))

    @property
    def name(self) -> Any:
        """A short lower-case name; nested lists of them for a batch."""
        return self._look_up({member: member.name.lower() for member in self.family})

    @property
    def message(self) -> Any:
        """What happened and what to do, in words; nested lists of them for a batch."""
        return self._look_up({member: spell(member.message) for member in self.family})

    def _look_up(self, texts: dict[Code, str]) -> Any:
        return np.vectorize(texts.__getitem__, otypes=[object])(np.asarray(self.code)).tolist()

    def __eq__(self, other: object) -> Any:
        if isinstance(other, str):
            if other.upper() not in self.family.__members__:
                names = ", ".join(member.name.lower() for member in self.family)
                raise ValueError(f"{other!r} is not a status of this result; use one of {names}.")
            other = self.family[other.upper()]
        if isinstance(other, Status):
            return self.code == other.code
        return self.code == int(other) if isinstance(other, int) else NotImplemented

    def __ne__(self, other: object) -> Any:
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else ~equal

    def __getitem__(self, index: Any) -> Self:
        return self.replace(code=self.code[index])

    def __str__(self) -> str:
        return repr(self) if isinstance(self.code, jax.core.Tracer) else str(self.message)

    def __repr__(self) -> str:
        concrete = isinstance(self.code, jax.Array | np.ndarray | np.integer)
        if not concrete or isinstance(self.code, jax.core.Tracer):
            return f"Status({self.code})"
        return f"Status({self.name!r})"

    def _repr_html_(self) -> str:
        if np.ndim(self.code) == 0:
            return html.escape(self.message)
        names, counts = np.unique(self.name, return_counts=True)
        return ", ".join(f"{count} {name}" for name, count in zip(names, counts, strict=True))
