"""The flags that choose an oracle and its settings."""

import re
from typing import TYPE_CHECKING, Annotated, Any

from jaxmnl.cli.options import option
from jaxmnl.tables.names import quote

if TYPE_CHECKING:
    from jaxmnl.oracles.interface import Oracle

Name = Annotated[str, option("--oracle", "NAME", "exact, milp, lifted or enumerate.")]
Budget = Annotated[
    float | None, option("--budget", "WORK", "For exact and enumerate: the work allowed.")
]
Solver = Annotated[str | None, option("--solver", "NAME", "For milp: gurobi or highs.")]
TimeLimit = Annotated[
    float | None, option("--time-limit", "SECONDS", "For milp: the time of one call.")
]
Gap = Annotated[float | None, option("--gap", "G", "For milp: the certified gap of one call.")]

# For each oracle, the flags that it takes and the settings that they stand for.
_SETTINGS = {
    "exact": {"budget": "budget"},
    "enumerate": {"budget": "max_work"},
    "milp": {"solver": "solver", "time_limit": "time_limit", "gap": "gap"},
    "lifted": {},
}
_FLAGS = {
    r"\boracle='(\w+)'": r"--oracle \1",
    r"MilpOracle\(solver='(\w+)'\)": r"--solver \1",
    r"MilpOracle\(gap=\.\.\.\)": "--gap",
    r"EnumerateOracle\(max_work=\.\.\.\)": "--budget",
    r"(aise) eps, or the oracle's budget": r"\1 --eps, or --budget or --time-limit",
    r"(aise) (max_iterations or )?eps\b": r"\1 --eps",
}


def make_oracle(name: str, **flags: Any) -> "Oracle":
    """The oracle `name`, with those of the `flags` that were given."""
    from jaxmnl.oracles.choose import ORACLES

    if name not in _SETTINGS:
        raise ValueError(f"--oracle is {quote(name)}; give one of {', '.join(_SETTINGS)}.")
    given = {flag: value for flag, value in flags.items() if value is not None}
    for flag in given:
        if flag not in _SETTINGS[name]:
            takers = " or ".join(other for other in _SETTINGS if flag in _SETTINGS[other])
            raise ValueError(
                f"--{flag.replace('_', '-')} is a setting of --oracle {takers}, not of {name}. "
                "Leave it out, or choose that oracle."
            )
    return ORACLES[name](**{_SETTINGS[name][flag]: value for flag, value in given.items()})


def in_flags(message: str) -> str:
    """A message of the library, with its Python settings spelled as flags."""
    for setting, flag in _FLAGS.items():
        message = re.sub(setting, flag, message)
    return message
