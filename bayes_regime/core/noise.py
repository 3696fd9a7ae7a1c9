"""Distributions of a model's errors: symmetric, at unit scale, with draws as the first axis."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_regime.arrays import Array
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.vectormath import LOG_2PI


class Errors(ABC):
    @abstractmethod
    def log_density(self, u: Array) -> Array: ...

    @abstractmethod
    def cdf(self, u: Array) -> Array: ...

    @abstractmethod
    def quantile(self, p: Array) -> Array: ...

    @abstractmethod
    def variance(self, like: Array) -> Any:
        """To broadcast against ``like``."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.quantile(rng.random(shape))

    def trust(self, u: Array) -> Any:
        """The weight of an error in an estimate of the location."""
        return 1.0


class Normal(Errors):
    def log_density(self, u: Array) -> Array:
        return -0.5 * (LOG_2PI + u**2)

    def cdf(self, u: Array) -> Array:
        return special.ndtr(u)

    def quantile(self, p: Array) -> Array:
        return special.ndtri(p)

    def variance(self, like: Array) -> float:
        return 1.0

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.standard_normal(shape)


NORMAL = Normal()


@dataclass(frozen=True, eq=False)
class Student(Errors):
    df: Array  # by draw

    def _df(self, axes: int) -> Array:
        return self.df.reshape(-1, *[1] * (axes - 1))

    def log_density(self, u: Array) -> Array:
        df = self._df(u.ndim)
        return -special.betaln(df / 2, 0.5) - 0.5 * np.log(df) - (df + 1) / 2 * np.log1p(u**2 / df)

    def cdf(self, u: Array) -> Array:
        return special.stdtr(self._df(u.ndim), u)

    def quantile(self, p: Array) -> Array:
        return special.stdtrit(self._df(p.ndim), p)

    def variance(self, like: Array) -> Array:
        """Where there is none, the scale stands in."""
        df = self._df(like.ndim)
        return np.divide(df, df - 2, np.ones_like(df), where=df > 2)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.standard_t(self._df(len(shape)), shape)

    def trust(self, u: Array) -> Array:
        return 1 / (1 + u**2 / self._df(u.ndim))


def student_parameter(name: str) -> Parameter:
    """The degrees of freedom of `Student` errors, which keep a finite variance."""
    prior = Prior("Gamma", alpha=2, beta=0.1)
    return Parameter(name, {}, prior, "positive", floor=2.0, ceiling=500.0, unit=6.0)
