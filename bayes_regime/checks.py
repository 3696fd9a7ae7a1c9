"""Refusals of bad arguments, worded the same way everywhere."""

import difflib
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from bayes_regime.arrays import Seed
from bayes_regime.errors import InputError
from bayes_regime.limits import whole_number


def one_of(name: str, value: Any, choices: Iterable[Any]) -> Any:
    """Return ``value``, or refuse it with the valid choices."""
    choices = list(choices)
    if isinstance(value, str | int) and value in choices:
        return value
    close = difflib.get_close_matches(str(value), map(str, choices), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    valid = listing([repr(choice) for choice in choices], most=30) or "none"
    raise InputError(f"{value!r} is not valid for {name}. The valid choices are {valid}.{hint}")


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def number(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> float:
    """A float strictly between ``low`` and ``high``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        kind = "a finite number" if np.isinf(low) else f"a number between {low:g} and {high:g}"
        raise InputError(f"{name} must be {kind}; got {value!r}.")
    return float(value)


def several(value: Any) -> tuple[Any, ...]:
    """A tuple from a sequence, or from one bare item."""
    if isinstance(value, set | frozenset):
        return tuple(sorted(value))
    return tuple(value) if np.iterable(value) and not isinstance(value, str) else (value,)


def seed_from(random_seed: Seed) -> int:
    """The one integer from which all of a call's randomness is derived."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**62))
    return whole_number("random_seed", random_seed, 0)


def listing(items: Iterable[Any], most: int = 12) -> str:
    """``a, b, c and 4 more``"""
    items = list(items)
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
