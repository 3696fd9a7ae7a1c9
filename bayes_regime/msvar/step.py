"""One row of several series: its errors, and its distribution given the past."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, choose
from bayes_regime.core.noise import Errors, Student
from bayes_regime.core.onestep import OneStep
from bayes_regime.inference.vectormath import LOG_2PI
from bayes_regime.msvar.covariance import cholesky, unit_root


class JointStudent(Student):
    """The last axis is the series. Each is Student-t, and all are large at the same times."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        df = self.df.reshape(-1, *[1] * (len(shape) - 1))
        return rng.standard_normal(shape) * np.sqrt(df / rng.chisquare(df, (*shape[:-1], 1)))


@dataclass(frozen=True, eq=False)
class JointStep(OneStep):
    """Arrays are (draw, regime, row, series), and the inherited results are each series' own."""

    covariance: Array = field(kw_only=True)  # (draw, regime or 1, series, series)
    belief: Array = field(kw_only=True)  # (draw, regime, row), given that row too

    def unit_shock(self, z: Array) -> Array:
        """Uncorrelated errors, in a regime picked by its chance with evenly spread numbers."""
        spread = np.arange(1, len(z) + 1) * (np.sqrt(5) - 1) / 2 % 1
        regime = (self.belief.cumsum(axis=1)[:, :-1] < spread).sum(axis=1, keepdims=True)
        shocks = (z - self.location) @ np.linalg.inv(unit_root(self.covariance)).swapaxes(-1, -2)
        return np.take_along_axis(shocks, regime[..., None], axis=1)[:, 0]

    def sample(self, rng: np.random.Generator) -> Array:
        regime = choose(self.weight, rng, axis=1)[:, None]
        shocks = self.errors.draw(rng, self.location[:, :1].shape)
        each = self.location + shocks @ cholesky(self.covariance).swapaxes(-1, -2)
        return np.take_along_axis(each, regime, axis=1)[:, 0]


def log_density(e: Array, covariance: Array, errors: Errors) -> tuple[Array, Array]:
    """(path, regime) of errors (path, regime, series); and their squared distances."""
    size, log_det = e.shape[-1], np.linalg.slogdet(covariance)[1]
    square = np.einsum("...i,...ij,...j->...", e, np.linalg.inv(covariance), e)
    if not isinstance(errors, Student):
        return -(size * LOG_2PI + log_det + square) / 2, square
    df = errors.df[:, None]
    height = special.gammaln((df + size) / 2) - special.gammaln(df / 2)
    decay = size * np.log(df * np.pi) + log_det + (df + size) * np.log1p(square / df)
    return height - decay / 2, square


def completed(
    e: Array, covariance: Array, square: Array, errors: Errors, rng: np.random.Generator
) -> Array:
    """Errors (path, series), with those that are NaN drawn given the others.

    ``square`` is the others' squared distance, which under heavy tails widens the draw.
    """
    seen = np.isfinite(e[0])
    gain = covariance[:, :, seen] @ np.linalg.inv(covariance[:, seen][:, :, seen])
    free = cholesky(covariance) @ rng.standard_normal((*e.shape, 1))
    rest = (free - gain @ free[:, seen])[..., 0]
    if isinstance(errors, Student):
        rest *= np.sqrt((errors.df + square) / rng.chisquare(errors.df + seen.sum()))[:, None]
    return np.where(seen, e, (gain @ e[:, seen, None])[..., 0] + rest)
