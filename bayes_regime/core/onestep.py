"""One-step-ahead predictive distributions, from which fitted values and residuals all follow."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, choose
from bayes_regime.inference.vectormath import LOG_2PI


@dataclass(frozen=True, eq=False)
class OneStep:
    """z_t given the past, at the scored rows: a mixture of normals or of Student-ts.

    Arrays are (draw, component, row), or broadcast to that; results are (draw, row).
    """

    weight: Array
    location: Array
    scale: Array
    log_density: Array  # (draw, row), of the values observed
    nu: Array | None = None

    @classmethod
    def normal(cls, z: Array, location: Array, scale: Array) -> "OneStep":
        density = log_density(z - location, scale)
        return cls(np.ones_like(location)[:, None], location[:, None], scale[:, None], density)

    def mean(self) -> Array:
        return np.einsum("dct,dct->dt", self.weight, self.location)

    def sd(self) -> Array:
        inflation = 1.0
        if self.nu is not None:  # with no variance, the scale stands in
            inflation = np.divide(self.nu, self.nu - 2, np.ones_like(self.nu), where=self.nu > 2)
        spread = (self.location - self.mean()[:, None]) ** 2 + inflation * self.scale**2
        return np.sqrt((self.weight * spread).sum(axis=1))

    def normal_score(self, z: Array) -> Array:
        """The standard normal quantile of P(Z <= z), taken from the nearer tail."""
        distance = (z - self.location) / self.scale
        if self.nu is None and distance.shape[1] == 1:
            return distance[:, 0]
        side = np.where(z > self.mean(), -1.0, 1.0)
        distance *= side[:, None]
        tail = special.ndtr(distance) if self.nu is None else special.stdtr(self.nu, distance)
        return side * special.ndtri(np.clip((self.weight * tail).sum(axis=1), 1e-300, 1 - 1e-16))

    def unit_shock(self, z: Array) -> Array:
        """The value of `unit_noise` that is as far out in its distribution as z is in this."""
        score = self.normal_score(z)
        if self.nu is None:
            return score
        return -np.sign(score) * special.stdtrit(self.nu[:, 0], special.ndtr(-np.abs(score)))

    def sample(self, rng: np.random.Generator) -> Array:
        component = choose(self.weight, rng, axis=1)[:, None]
        location = np.take_along_axis(self.location, component, axis=1)
        scale = np.take_along_axis(np.broadcast_to(self.scale, self.weight.shape), component, 1)
        return (location + scale * unit_noise(self.nu, location.shape, rng))[:, 0]


def unit_noise(nu: Array | None, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    return rng.standard_normal(shape) if nu is None else rng.standard_t(nu, shape)


def log_density(error: Array, scale: Array, nu: Array | None = None) -> Array:
    square = (error / scale) ** 2
    if nu is None:
        return -0.5 * (LOG_2PI + square) - np.log(scale)
    constant = -special.betaln(nu / 2, 0.5) - 0.5 * np.log(nu)
    return constant - (nu + 1) / 2 * np.log1p(square / nu) - np.log(scale)
