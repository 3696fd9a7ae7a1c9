"""Prediction-error maximum likelihood, from starts that share the variance out differently."""

from collections.abc import Iterator

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.optimizer import climb
from bayes_regime.tvp.layout import TVPLayout

_CLIMBS = 4


def local_optima(
    problem: TVPLayout, given: Array | None = None
) -> list[tuple[Array, list[tuple[str, float]]]]:
    """(theta, history), best first."""
    starts = [*_starts(problem), *([] if given is None else [given])]
    climbs = [climb(problem.default_space, problem.likelihood, theta) for theta in starts]
    ranked = sorted(climbs, key=lambda result: -result[1][-1])
    return [(theta, [("BFGS", value) for value in history]) for theta, history in ranked]


def _starts(problem: TVPLayout) -> Iterator[Array]:
    """Little drift, some, and nearly all; then the likeliest with one coefficient doing it."""
    space, drifts = problem.default_space, problem.default_space["state_sigma"].size
    neutral = space.constrain(np.zeros(space.size))
    neutral[space.positions("state_mean")] = _constant_means(problem)

    def start(noise: float, steps: Array | float, persistence: float) -> Array:
        raw = neutral.copy()
        raw[space.positions("sigma")] *= noise
        raw[space.positions("state_sigma")] *= steps
        raw[space.positions("persistence")] = persistence
        return space.from_raw(raw)

    yield from (start(0.9, 0.2, 0.95), start(0.7, 1.0, 0.7), start(0.1, 2.0, 0.3))[
        : 3 if drifts else 1
    ]
    alone = [start(0.5, 0.1 + 2 * one, 0.8) for one in np.eye(drifts)] if drifts > 1 else []
    yield from sorted(alone, key=lambda theta: -problem.likelihood.value(theta))[: _CLIMBS - 2]


def _constant_means(problem: TVPLayout) -> Array:
    """The raw state_mean of least squares with constant coefficients."""
    space, at = problem.default_space, problem.counted
    if "state_mean" not in space:
        return np.empty(0)
    (shift, matrix), own = space.affine, space.slices["state_mean"]
    x = problem.columns(problem.design.rows, problem.lags)[at][:, space["state_mean"].estimated]
    return np.linalg.lstsq(x @ matrix[own, own], problem.linear.z - x @ shift[own])[0]
