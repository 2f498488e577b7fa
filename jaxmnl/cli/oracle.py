"""The flags that choose an oracle and its settings."""

from typing import TYPE_CHECKING

from jaxmnl.core.options import Options, option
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


class OracleOptions(Options):
    oracle: str = option(default="exact", metavar="NAME", help="exact, milp, lifted or enumerate.")
    budget: float | None = option(
        metavar="WORK", kind=float, help="For exact and enumerate: the work allowed."
    )
    solver: str | None = option(metavar="NAME", help="For milp: gurobi or highs.")
    time_limit: float | None = option(
        metavar="SECONDS", kind=float, help="For milp: the time of one call."
    )
    gap: float | None = option(
        metavar="G", kind=float, help="For milp: the certified gap of one call."
    )

    def make(self, eps: float | None) -> "Oracle":
        """The oracle, for a design that is to be proved to within `eps`."""
        from jaxmnl.oracles.choose import ORACLES

        given = {flag: value for flag, value in vars(self).items() if value is not None}
        name = given.pop("oracle")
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
