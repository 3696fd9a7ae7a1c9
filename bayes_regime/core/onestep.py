"""One-step-ahead predictive distributions, from which fitted values and residuals all follow."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, choose
from bayes_regime.core.noise import NORMAL, Errors


@dataclass(frozen=True, eq=False)
class OneStep:
    """z_t given the past, at the scored rows: a mixture of shifted and scaled ``errors``.

    Arrays are (draw, component, row), or broadcast to that; results are (draw, row).
    """

    weight: Array
    location: Array
    scale: Array
    log_density: Array  # (draw, row), of the values observed
    errors: Errors = NORMAL

    @classmethod
    def single(cls, z: Array, location: Array, scale: Array, errors: Errors = NORMAL) -> "OneStep":
        """With one component, whose location and scale are (draw, row)."""
        weight, density = np.ones_like(location), log_density(z - location, scale, errors)
        return cls(weight[:, None], location[:, None], scale[:, None], density, errors)

    def mean(self) -> Array:
        return np.einsum("dct...,dct...->dt...", self.weight, self.location)

    def sd(self) -> Array:
        own = self.errors.variance(self.scale) * self.scale**2
        return np.sqrt((self.weight * ((self.location - self.mean()[:, None]) ** 2 + own)).sum(1))

    def normal_score(self, z: Array) -> Array:
        """The standard normal quantile of P(Z <= z), taken from the nearer tail."""
        distance = (z - self.location) / self.scale
        if self.errors is NORMAL and distance.shape[1] == 1:
            return distance[:, 0]
        side = np.where(z > self.mean(), -1.0, 1.0)
        tail = self.errors.cdf(distance * side[:, None])
        return side * special.ndtri(np.clip((self.weight * tail).sum(axis=1), 1e-300, 1 - 1e-16))

    def unit_shock(self, z: Array) -> Array:
        """The error that is as far out in its distribution as z is in this."""
        score = self.normal_score(z)
        if self.errors is NORMAL:
            return score
        return -np.sign(score) * self.errors.quantile(special.ndtr(-np.abs(score)))

    def sample(self, rng: np.random.Generator) -> Array:
        component = choose(self.weight, rng, axis=1)[:, None]
        location = np.take_along_axis(self.location, component, axis=1)
        scale = np.take_along_axis(np.broadcast_to(self.scale, self.weight.shape), component, 1)
        return (location + scale * self.errors.draw(rng, location.shape))[:, 0]


def log_density(error: Array, scale: Array, errors: Errors = NORMAL) -> Array:
    return errors.log_density(error / scale) - np.log(scale)
