"""Sources of randomness that change what drives a simulation, without a family having to know."""

from typing import Any

import numpy as np
from scipy import special

from bayes_regime.arrays import Array
from bayes_regime.core.noise import NORMAL, Errors


class Chance(np.random.Generator):
    """A process draws its noise by `shocks` and its choices by ``random``, paths first."""

    def __init__(self, seed: Any) -> None:
        super().__init__(np.random.default_rng(seed).bit_generator)

    def shocks(self, shape: tuple[int, ...], errors: Errors = NORMAL, impulse: Any = 0.0) -> Array:
        """At unit scale, with ``impulse`` added to the first column."""
        values = self._shocks(shape, errors)
        values[:, 0] += impulse
        return values

    def _shocks(self, shape: tuple[int, ...], errors: Errors) -> Array:
        return errors.draw(self, shape)


class Resampled(Chance):
    """Shocks from a fit's residuals. A residual's weight halves over each quarter of the sample.

    Those of several series, (row, series), are drawn a whole row at a time.
    """

    def __init__(self, seed: Any, residuals: Array, errors: Errors) -> None:
        super().__init__(seed)
        weights = 0.5 ** (np.arange(len(residuals))[::-1] / max(len(residuals) / 4, 24))
        self._weights = weights / weights.sum()
        # Left off centre, the shocks would add a drift that the model does not have.
        centre, each = np.zeros(residuals.shape[1:]), (weights * np.ones_like(residuals.T)).T
        for _ in range(20):
            centre = np.average(residuals, 0, each * errors.trust(residuals - centre))
        self._pool = residuals - centre
        # A little smoothing, so that a path can go beyond the largest residual seen.
        self._blur = 0.25 * np.sqrt(self._weights @ np.minimum(self._pool**2, 9))

    def _shocks(self, shape: tuple[int, ...], errors: Errors) -> Array:
        picks = self.choice(self._pool, shape[: len(shape) + 1 - self._pool.ndim], p=self._weights)
        return picks + self._blur * self.standard_normal(shape)


class Common(Chance):
    """The same numbers for each of ``groups`` consecutive blocks of paths.

    Each half of a block is a Latin hypercube, so a small change in a probability changes the right
    number of paths.
    """

    def __init__(self, seed: Any, groups: int) -> None:
        super().__init__(seed)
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


class Given(Chance):
    """The same ``values`` whenever shocks are asked for. Zero leaves a model's skeleton."""

    def __init__(self, values: Any = 0.0) -> None:
        super().__init__(0)
        self._values = values

    def _shocks(self, shape: tuple[int, ...], errors: Errors) -> Array:
        return np.zeros(shape) + self._values
