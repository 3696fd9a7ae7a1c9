"""Priors as plain data, so that they print, compare and save."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from bayes_regime.errors import InputError


class _ReadOnly(dict[str, Any]):
    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("Models and priors are frozen. Make a new one with dataclasses.replace.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def frozen_numbers(name: str, value: Any) -> Any:
    """A float, or nested tuples of floats: a copy that the caller cannot change."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be a finite number or an array of them; got {value!r}.")
    return tuple(frozen_numbers(name, row) for row in array) if array.ndim else float(array)


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A PyMC distribution's name and arguments.

    Arguments are numbers, or arrays that broadcast to the parameter's shape, in the units of
    the series after its transform.

    >>> import bayes_regime as br
    >>> br.Prior("Normal", mu=[-0.5, 1], sigma=0.5)
    Prior('Normal', mu=[-0.5, 1], sigma=0.5)
    """

    distribution: str
    arguments: Mapping[str, Any]

    def __init__(self, distribution: str, **arguments: Any) -> None:
        if not isinstance(distribution, str):
            raise InputError(
                f"Give a distribution by its name, as in Prior('Normal'); got {distribution!r}."
            )
        numbers = {k: frozen_numbers(f"{distribution}'s {k}", v) for k, v in arguments.items()}
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(self, "arguments", _ReadOnly(numbers))

    def __repr__(self) -> str:
        return f"Prior({', '.join([repr(self.distribution), *self._shown(17)])})"

    def __str__(self) -> str:
        return f"{self.distribution}({', '.join(self._shown(4))})"

    def _shown(self, digits: int) -> list[str]:
        return [f"{name}={_show(value, digits)}" for name, value in self.arguments.items()]


def _show(value: Any, digits: int) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(_show(item, digits) for item in value)}]"
    return repr(float(f"{value:.{digits}g}")).removesuffix(".0")


def frozen_priors(priors: Any) -> Mapping[str, Prior] | None:
    if priors is None:
        return None
    if not isinstance(priors, Mapping) or not all(isinstance(p, Prior) for p in priors.values()):
        raise InputError(
            "priors must map parameter names to br.Prior, as in "
            f"{{'level': br.Prior('Normal', mu=0, sigma=1)}}; got {priors!r}."
        )
    return _ReadOnly(priors) or None
