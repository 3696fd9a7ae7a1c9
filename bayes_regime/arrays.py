"""Names for the array types that every floor passes around."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# Contiguous floats. A kernel whose arguments are all declared so can be compiled ahead of its call.
Vector: TypeAlias = Annotated[Array, 1]
Matrix: TypeAlias = Annotated[Array, 2]
Cube: TypeAlias = Annotated[Array, 3]
Params: TypeAlias = dict[str, Array]  # one value of each named parameter
Draws: TypeAlias = dict[str, Array]  # the same, with a leading axis over draws
Seed: TypeAlias = int | np.random.Generator | None


def count(draws: Draws) -> int:
    return len(next(iter(draws.values())))


def take(draws: Draws, which: Array | slice | int) -> Draws:
    return {name: value[which] for name, value in draws.items()}


def as_draws(params: Params) -> Draws:
    """One point, as a set of one draw."""
    return {name: np.asarray(value)[None] for name, value in params.items()}


def spread(total: int, most: int) -> Array:
    """At most ``most`` evenly spaced positions in ``range(total)``."""
    most = min(total, most)
    return np.arange(most) * total // most


def thin(draws: Draws, most: int) -> Draws:
    return take(draws, spread(count(draws), most))


def lagged(values: Array, lags: int) -> Array:
    """Column ``i`` is ``values`` delayed by ``i + 1`` rows, with NaN before the start."""
    out = np.full((len(values), lags), np.nan)
    for lag in range(1, min(lags, len(values) - 1) + 1):
        out[lag:, lag - 1] = values[:-lag]
    return out


def interval(values: Array, prob: float) -> Array:
    """Equal-tailed (lower, upper) over the first axis."""
    method: Any = "linear" if np.isfinite(values).all() else "nearest"
    return np.quantile(values, [(1 - prob) / 2, (1 + prob) / 2], axis=0, method=method)


def choose(weights: Array, rng: np.random.Generator, axis: int = -1) -> Array:
    """One index along ``axis`` for each set of weights."""
    total = np.cumsum(weights, axis=axis)
    whole = np.take(total, [-1], axis=axis)
    return (total < rng.random(whole.shape) * whole).sum(axis=axis)
