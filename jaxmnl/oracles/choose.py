"""From an `oracle` argument to an object that can be a static argument of `jit`."""

from jaxmnl.core.static import Unhashable, as_static
from jaxmnl.oracles.enumerate import EnumerateOracle
from jaxmnl.oracles.exact.oracle import ExactOracle
from jaxmnl.oracles.interface import Oracle
from jaxmnl.oracles.lifted import LiftedOracle
from jaxmnl.oracles.milp.oracle import MilpOracle

ORACLES: dict[str, type[Oracle]] = {
    "exact": ExactOracle,
    "milp": MilpOracle,
    "lifted": LiftedOracle,
    "enumerate": EnumerateOracle,
}


def choose_oracle(oracle: str | Oracle) -> Oracle:
    if isinstance(oracle, str) and oracle in ORACLES:
        return ORACLES[oracle]()
    if not isinstance(oracle, Oracle | Unhashable) or isinstance(oracle, type):
        raise ValueError(
            f"oracle is {oracle!r}; give one of {', '.join(map(repr, ORACLES))}, or an object "
            "with a method maximize(query)."
        )
    return as_static(oracle)
