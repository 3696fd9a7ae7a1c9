"""Prediction-error maximum likelihood, from starts that share the variance out differently."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.core.family import Estimator
from bayes_regime.core.sample import Sample
from bayes_regime.inference.optimizer import Estimate, Peak, finish, peaks
from bayes_regime.tvp.likelihood import likelihood
from bayes_regime.tvp.options import TVPOptions
from bayes_regime.tvp.parameters import parameters
from bayes_regime.tvp.state import coefficients_of


class TVPEstimator(Estimator[TVPOptions]):
    @cached_property
    def optima(self) -> list[Peak]:
        return self._peaks()

    def maximize(self, start: Params | None = None) -> Estimate:
        best = (self.optima if start is None else self._peaks(self._inside(start)))[0]
        parts = self.options, self.sample
        return finish(parameters(*parts).space, likelihood(*parts), *best)

    def starts(self) -> Array:
        space = parameters(self.options, self.sample).space
        return np.array([self._inside(space.unpack(theta)) for theta, _ in self.optima])

    def _peaks(self, *given: Array) -> list[Peak]:
        parts = self.options, self.sample
        return peaks(parameters(*parts).space, likelihood(*parts), [*_starts(*parts), *given])

    def _inside(self, params: Params) -> Array:
        """theta, drawn a little away from any boundary."""
        space = parameters(self.options, self.sample).space
        theta = space.pack(params)
        for name in ("sigma", "state_sigma"):
            at = space.slices[name]
            theta[at] = np.maximum(theta[at], space[name].unit / np.sqrt(self.sample.scored.sum()))
        theta[space.positions("persistence")] = np.clip(
            theta[space.positions("persistence")], -0.99, 0.99
        )
        return theta


def _starts(options: TVPOptions, sample: Sample) -> Iterator[Array]:
    """Little drift, some, and nearly all; then the likeliest with one coefficient doing it."""
    space = parameters(options, sample).space
    drifts = space["state_sigma"].size
    neutral = space.constrain(np.zeros(space.size))
    neutral[space.positions("state_mean")] = _constant_means(options, sample)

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
    yield from sorted(alone, key=lambda theta: -likelihood(options, sample).value(theta))[:2]


def _constant_means(options: TVPOptions, sample: Sample) -> Array:
    """The raw state_mean of least squares with constant coefficients."""
    space, at = parameters(options, sample).space, sample.counted
    if "state_mean" not in space:
        return np.empty(0)
    (shift, matrix), own = space.affine, space.slices["state_mean"]
    x = coefficients_of(options, sample).columns(sample.design.rows, sample.lags)
    x = x[at][:, space["state_mean"].estimated]
    return np.linalg.lstsq(x @ matrix[own, own], sample.linear.z - x @ shift[own])[0]
