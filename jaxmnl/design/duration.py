"""Say how long a long search will take, and refuse one that would not end.

The estimates come from the sizes alone, for one core of a recent x86-64 processor.
"""

import warnings

MINUTE, HOUR, DAY, YEAR = 60, 3600, 86_400, 31_557_600  # in seconds
ANNOUNCED = MINUTE  # the time from which an estimate is given
LONGEST = DAY  # the time from which the work is refused
_UNITS = {"years": YEAR, "days": DAY, "hours": HOUR, "minutes": MINUTE, "seconds": 1}


def check_duration(work: str, seconds: float, fix: str) -> None:
    """Refuse or warn of `work`, such as "The search". `fix` says how to shorten it."""
    if seconds > LONGEST:
        raise ValueError(f"{work} would take {_in_words(seconds)}, and the limit is a day. {fix}")
    if seconds >= ANNOUNCED:
        warnings.warn(f"{work} will take {_in_words(seconds)}. {fix}", stacklevel=2)


def _in_words(seconds: float) -> str:
    if seconds > 1000 * YEAR:
        return "over 1,000 years"
    unit = next(unit for unit, length in _UNITS.items() if seconds >= 2 * length or length == 1)
    return f"roughly {float(f'{seconds / _UNITS[unit]:.2g}'):,.0f} {unit}"
