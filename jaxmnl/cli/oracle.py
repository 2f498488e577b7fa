"""The flags that set up an oracle. In Python, its class takes them."""

from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Annotated

from jaxmnl.core.options import Option, Options
from jaxmnl.core.spelling import arg
from jaxmnl.io.names import quote

if TYPE_CHECKING:
    from jaxmnl.oracles.interface import Oracle

# For each oracle, the flags that it takes and the settings that they stand for.
_SETTINGS = {
    "exact": {"budget": "budget"},
    "enumerate": {"budget": "max_work"},
    "milp": {"solver": "solver", "time_limit": "time_limit", "gap": "gap"},
    "lifted": {},
}


class OracleSettings(Options):
    _: KW_ONLY
    budget: Annotated[
        float | None, Option("WORK", "For exact and enumerate: the work allowed.")
    ] = None
    solver: Annotated[str | None, Option("NAME", "For milp: gurobi or highs.")] = None
    time_limit: Annotated[float | None, Option("SECONDS", "For milp: the time of one call.")] = None
    gap: Annotated[float | None, Option("G", "For milp: the certified gap of one call.")] = None

    def make(self, name: str, eps: float | None) -> "Oracle":
        """The oracle of that name, for a design that is to be proved to within `eps`."""
        from jaxmnl.oracles.choose import ORACLES

        given = {flag: value for flag, value in vars(self).items() if value is not None}
        if name not in _SETTINGS:
            raise ValueError(f"--oracle is {quote(name)}; give one of {', '.join(_SETTINGS)}.")
        for flag in given:
            if flag not in _SETTINGS[name]:
                takers = " or ".join(other for other in _SETTINGS if flag in _SETTINGS[other])
                raise ValueError(
                    f"{arg(flag)} is a setting of --oracle {takers}, not of {name}. "
                    "Leave it out, or choose that oracle."
                )
        if name == "milp" and eps is not None and eps > 0:
            given.setdefault("gap", min(eps / 2, 0.1))  # it has to be below eps times the dimension
        return ORACLES[name](**{_SETTINGS[name][flag]: value for flag, value in given.items()})
