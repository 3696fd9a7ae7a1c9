"""The kinds of parameter that only several series have."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.priors import Prior
from bayes_regime.msvar.covariance import correlations


@dataclass(frozen=True, eq=False)
class Scales(Parameter):
    """Each entry has a floor of its own."""

    floor: Any = 0.0

    def describe(self) -> str:
        floor = "a floor + " * bool(np.any(self.floor))
        return f"{self.name} ~ {floor}{self.prior}"


@dataclass(frozen=True, eq=False)
class Partials(Parameter):
    """Partial correlations, whose prior is stated as the LKJ prior that they make up."""

    series: int = 1
    lkj: Prior | None = None

    def with_prior(self, prior: Prior) -> "Partials":
        eta: Any = prior.arguments.get("eta")
        named = prior.distribution in ("LKJ", "LKJCorr") and list(prior.arguments) == ["eta"]
        if not (named and isinstance(eta, float) and eta > 0):
            raise InputError(
                "The prior for correlation must be br.Prior('LKJCorr', eta=...), with one eta "
                f"above zero: 1 is uniform, and more favours weak correlations. Got {prior}."
            )
        shape = eta + (self.series - 2 - np.tril_indices(self.series, -1)[1]) / 2
        beta, stretch = Prior("Beta", alpha=shape, beta=shape), 2 * np.eye(self.size)
        return replace(self, prior=beta, floor=-1.0, root=stretch, lkj=prior)

    def as_stated(self) -> Parameter:
        return Parameter(self.name, self.coords, self.lkj or self.prior)


@dataclass(frozen=True, eq=False)
class Covariance(Parameter):
    """Its last two axes are a symmetric, positive definite matrix."""

    @property
    def estimated(self) -> Array:
        return np.broadcast_to(np.tri(self.shape[-1], dtype=bool), self.shape).ravel()

    def checked(self, value: Any) -> Array:
        array = super().checked(value)
        return (array + array.swapaxes(-1, -2)) / 2

    def _broken_rule(self, value: Array) -> str | None:
        if (np.einsum("...ii->...i", value) <= 0).any():
            return "the variances on its diagonal must be above zero"
        unit = correlations(value)
        if np.abs(unit - unit.swapaxes(-1, -2)).max() > 1e-6:
            return "it must be symmetric"
        if np.linalg.eigvalsh(unit).min() < 1e-13:
            return (
                "it must be positive definite. This one is singular, or implies correlations that "
                "no series can have"
            )
        return None


@dataclass(frozen=True, eq=False)
class Seasons(Parameter):
    """(series, period): each series' effects sum to zero, and have a size of their own."""

    def arguments(self) -> dict[str, Array]:
        found = super().arguments()
        if self.prior.distribution != "ZeroSumNormal":
            return found
        sigma = np.broadcast_to(self.prior.arguments.get("sigma", 1.0), self.shape)
        return {"sigma": sigma.mean(axis=1).repeat(self.shape[1] - 1)}

    def _given_zero_sum(self, mu: Any, sigma: Any) -> tuple[dict[str, Array], Array]:
        mu, sigma = (np.broadcast_to(part, self.shape).ravel() for part in (mu, sigma))
        return super()._given_zero_sum(mu, sigma)
