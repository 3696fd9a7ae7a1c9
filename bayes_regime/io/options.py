"""The choices that settle an ambiguous file, and how a message spells them."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from bayes_regime.checks import several
from bayes_regime.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Options:
    sheet: str | None = None
    date_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: Any = ()  # a tuple of numbers and text, once checked
    timezone: str | None = None
    id_column: str | None = None

    def __post_init__(self) -> None:
        _one_of("date_order", self.date_order, ("dmy", "mdy", "ymd"))
        _one_of("decimal", self.decimal, (".", ","))
        codes = () if self.missing is None else several(self.missing)
        if not all(isinstance(code, str | Real) and not isinstance(code, bool) for code in codes):
            raise InputError(f'missing takes numbers or text, as in [-999, "M"]; got {codes!r}.')
        object.__setattr__(self, "missing", codes)
        if self.timezone is not None:
            object.__setattr__(self, "timezone", _zone(str(self.timezone)))


def spelled(name: str, *values: str) -> str:
    """An option as it is typed in Python and on the command line.

    >>> print(spelled("date_order", "dmy"))
    date_order="dmy" (--date-order dmy)
    """
    flag = name.replace("_", "-")
    return " or ".join(f'{name}="{value}" (--{flag} {value})' for value in values)


def _one_of(name: str, value: str | None, allowed: tuple[str, ...]) -> None:
    if value is not None and value not in allowed:
        raise InputError(f"{name} cannot be {value!r}. Pass {spelled(name, *allowed)}.")


def _zone(name: str) -> str:
    try:
        known = bool(name) and pd.Timestamp(0, tz=name).tz is not None
    except (LookupError, ValueError, TypeError, OSError):
        known = False
    if not known:
        raise InputError(
            f"{name!r} is not a time zone. Pass {spelled('timezone', 'Asia/Jakarta', 'UTC+07:00')}."
        )
    return name
