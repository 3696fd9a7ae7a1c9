"""Generators that change what drives a simulation, without a family having to know.

A family draws its shocks by ``standard_normal`` and ``standard_t``, and its choices by ``random``,
always with paths as the first axis.
"""

from typing import Any

import numpy as np
from scipy import special

from bayes_regime.arrays import Array


class Resampled(np.random.Generator):
    """Shocks from a fit's residuals. A residual's weight halves over each quarter of the sample."""

    def __init__(self, rng: np.random.Generator, residuals: Array, nu: float = np.inf) -> None:
        super().__init__(rng.bit_generator)
        weights = 0.5 ** (np.arange(len(residuals))[::-1] / max(len(residuals) / 4, 24))
        self._weights = weights / weights.sum()
        # Left off centre, the shocks would add a drift that the model does not have.
        centre = 0.0
        for _ in range(20):  # the model's own estimate of a location: for normal errors, the mean
            trust = weights / (1 + (residuals - centre) ** 2 / nu)
            centre = float(np.average(residuals, weights=trust))
        self._pool = residuals - centre
        # A little smoothing, so that a path can go beyond the largest residual seen.
        self._blur = 0.25 * np.sqrt(self._weights @ np.minimum(self._pool**2, 9))

    def standard_normal(self, size: Any) -> Array:  # type: ignore[override]
        picks = self.choice(self._pool, size, p=self._weights)
        return picks + self._blur * super().standard_normal(size)

    def standard_t(self, df: Any, size: Any) -> Array:  # type: ignore[override]
        return self.standard_normal(size)


class Common(np.random.Generator):
    """The same numbers for each of ``groups`` consecutive blocks of paths.

    Each half of a block is a Latin hypercube, so a small change in a probability changes the right
    number of paths.
    """

    def __init__(self, seed: Any, groups: int) -> None:
        super().__init__(np.random.PCG64(seed))
        self._groups = groups

    def random(self, size: Any) -> Array:  # type: ignore[override]
        return self._repeated(self._block(size))

    def standard_normal(self, size: Any) -> Array:  # type: ignore[override]
        return self._repeated(special.ndtri(self._block(size)))

    def standard_t(self, df: Any, size: Any) -> Array:  # type: ignore[override]
        """Bailey's formula, which moves smoothly with ``df``."""
        radius = np.sqrt(df * np.expm1(-2 / df * np.log1p(-self.random(size))))
        return radius * np.cos(2 * np.pi * self.random(size))

    def _block(self, size: Any) -> Array:
        paths, *rest = np.atleast_1d(size)
        shape = (2, paths // self._groups // 2, *rest)
        strata = super().random(shape).argsort(axis=1)
        return ((strata + super().random(shape)) / shape[1]).reshape(2 * shape[1], *rest)

    def _repeated(self, block: Array) -> Array:
        return np.concatenate([block] * self._groups)


class Still(np.random.Generator):
    """No shocks at all, which leaves a model's skeleton. Regimes still come and go."""

    def __init__(self) -> None:
        super().__init__(np.random.PCG64(0))

    def standard_normal(self, size: Any) -> Array:  # type: ignore[override]
        return np.zeros(size)

    def standard_t(self, df: Any, size: Any) -> Array:  # type: ignore[override]
        return np.zeros(size)
