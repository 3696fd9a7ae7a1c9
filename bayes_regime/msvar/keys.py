"""What MSVAR's regimes are sorted on.

A partial correlation depends on the order of the series, so it is no key. A plain one is, for
regimes that differ in little else.
"""

from typing import Any

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.chain import labels
from bayes_regime.inference.optimizer import Estimate
from bayes_regime.inference.space import Space
from bayes_regime.msvar.covariance import join

_STEP = 1e-6


def sorting_key(estimate: Estimate, order_by: str) -> labels.Key:
    space, theta, root = estimate.space, estimate.theta, estimate.theta_root
    usual = labels.choose_key(estimate, order_by.replace("covariance", "sigma"), ["correlation"])
    switches = "regime" in space["correlation"].coords and space["correlation"].size
    if order_by not in ("auto", "covariance") or not switches:
        return usual
    names, now = space["sigma"].coords["series"], _correlations(space, theta)
    errors = np.moveaxis(_correlations(space, theta + _STEP * root.T) - now, 0, -1) / _STEP
    pairs = [(i, j) for i in range(len(names)) for j in range(i)]
    clarity = {(i, j): labels.separation(now[:, i, j], errors[:, i, j]) for i, j in pairs}
    i, j = max(clarity, key=clarity.__getitem__)
    if labels.will_do(
        labels.separation(usual.weights @ theta, usual.weights @ root), clarity[i, j]
    ):
        return usual

    class Correlation(labels.Key):
        def order(self, theta: Any, xp: Any = np) -> Any:
            return super().order(_correlations(space, theta, xp)[..., i, j], xp)

    return Correlation(f"correlation[{names[i]}, {names[j]}]", np.eye(len(now)))


def _correlations(space: Space, theta: Any, xp: Any = np) -> Array:
    """(..., regime, series, series)"""
    at = space.positions("correlation").reshape(space["correlation"].shape)
    series = space["sigma"].shape[-1]
    return join(np.ones(series), xp.take(theta, at, axis=-1), series, xp)
