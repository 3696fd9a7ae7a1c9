"""Likelihood-ratio intervals, which stay honest at a boundary and along a curved ridge."""

from functools import cache

import numpy as np
from scipy import optimize, special

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.optimizer import climb
from bayes_regime.inference.space import Space


def likelihood_ratio_interval(
    space: Space, likelihood: Likelihood, estimate: Array, start: Array, entry: int, prob: float
) -> tuple[float, float]:
    """The values of one scale or correlation that a test at level 1 - ``prob`` would not reject.

    The other entries of theta climb from ``start``, which must be off every boundary.
    """
    peak, best = likelihood.value(estimate), float(estimate[entry])

    @cache
    def excess(value: float) -> float:
        """Of the root deviance over its limit. That is nearly linear, so few climbs are needed."""
        fall = (
            0.0 if value == best else peak - climb(space, likelihood, start, {entry: value})[1][-1]
        )
        return float(np.sqrt(2 * np.clip(fall, 0, 1e6)) - special.ndtri((1 + prob) / 2))

    def limit(edge: float, step: float) -> float:
        inner = best
        while inner != edge:
            outer = edge if abs(step) >= abs(edge - inner) else inner + step
            if excess(outer) > 0:
                return optimize.brentq(excess, inner, outer, xtol=2e-3 * abs(outer - inner))
            inner, step = outer, 3 * step
        return edge

    walls = np.where(np.arange(space.size) == entry, space.bounds, 0.0)
    low, high = (float(space.from_raw(space.constrain(u))[entry]) for u in walls)
    if space.has_support("nonnegative")[entry]:
        low = float(space.affine[0][entry])
    step = 0.3 * float(start[entry])
    return limit(min(low, best), -step), limit(max(high, best), step)
