"""From an `oracle` argument to an object that can be a static argument of `jit`."""

import dataclasses
from typing import Any

from jaxmnl.oracles.enumerate import EnumerateOracle
from jaxmnl.oracles.exact.oracle import ExactOracle
from jaxmnl.oracles.interface import Answer, Oracle, Query
from jaxmnl.oracles.lifted import LiftedOracle
from jaxmnl.oracles.milp.oracle import MilpOracle

ORACLES: dict[str, type[Oracle]] = {
    "exact": ExactOracle,
    "milp": MilpOracle,
    "lifted": LiftedOracle,
    "enumerate": EnumerateOracle,
}


@dataclasses.dataclass(frozen=True, eq=False)
class _Unhashable:
    """Equal to nothing else, so a mutable oracle is traced afresh on every call."""

    oracle: Oracle

    def maximize(self, query: Query) -> Answer:
        return self.oracle.maximize(query)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.oracle, name)


def choose_oracle(oracle: str | Oracle) -> Oracle:
    if isinstance(oracle, str) and oracle in ORACLES:
        return ORACLES[oracle]()
    if not isinstance(oracle, Oracle) or isinstance(oracle, type):
        raise ValueError(
            f"oracle is {oracle!r}; give one of {', '.join(map(repr, ORACLES))}, or an object "
            "with a method maximize(query)."
        )
    try:
        hash(oracle)
    except TypeError:
        return _Unhashable(oracle)
    return oracle
