"""The choices that settle an ambiguous file, and how a message spells them."""

from dataclasses import dataclass

from bayes_regime.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Options:
    sheet: str | None = None
    date_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        _one_of("date_order", self.date_order, ("dmy", "mdy", "ymd"))
        _one_of("decimal", self.decimal, (".", ","))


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
