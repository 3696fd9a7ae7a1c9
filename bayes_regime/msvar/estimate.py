"""How MSVAR is estimated. `ChainEstimator` labels its regimes, in scales and correlations."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Draws, Params
from bayes_regime.chain import labels
from bayes_regime.chain.estimate import ChainEstimator, Optimum
from bayes_regime.chain.search import search
from bayes_regime.core.chance import Chance
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.optimizer import Estimate
from bayes_regime.msvar import covariance
from bayes_regime.msvar.keys import sorting_key
from bayes_regime.msvar.likelihood import likelihood
from bayes_regime.msvar.mle import MSVARStarts
from bayes_regime.msvar.options import MSVAROptions
from bayes_regime.msvar.parameters import VectorParameters, parameters
from bayes_regime.msvar.process import MSVARRegimes
from bayes_regime.msvar.sample import VectorSample, sample_of
from bayes_regime.series.design import Design

_STEP = 1e-4  # of a standard error, for the delta method


@dataclass(frozen=True, eq=False)
class NamedEstimate(Estimate):
    """With ``covariance`` in place of the scales and correlations that were climbed."""

    parameters: VectorParameters = field(kw_only=True)

    @property
    def params(self) -> Params:
        return self.parameters.named(self.space.unpack(self.theta))

    def standard_errors(self) -> Params:
        errors, moved = super().standard_errors(), _STEP * self.root.T
        up, down = (self._covariances(self.u + sign * moved) for sign in (1, -1))
        sd = np.linalg.norm(up - down, axis=0) / (2 * _STEP)
        held = np.isnan(errors.pop("sigma"))
        held = held[..., None] | held[..., None, :]
        rows, columns = np.tril_indices(held.shape[-1], -1)
        held[..., rows, columns] |= np.isnan(errors.pop("correlation"))
        return errors | {"covariance": np.where(held | held.swapaxes(-1, -2), np.nan, sd)}

    def boundary_values(self) -> dict[str, float]:
        plain = {name: value for name, value in vars(self).items() if name != "parameters"}
        return Estimate(**plain).boundary_values()

    def draw(self, size: int, rng: np.random.Generator) -> Params:
        return self.parameters.named(super().draw(size, rng))

    def _covariances(self, u: Array) -> Array:
        theta = self.space.from_raw(np.array([self.space.constrain(row) for row in u]))
        return self.parameters.named(self.space.unpack(theta))["covariance"]


class MSVAREstimator(ChainEstimator[MSVAROptions]):
    sample: VectorSample

    @property
    def parameters(self) -> VectorParameters:
        return parameters(self.options, self.sample)

    @property
    def likelihood(self) -> Likelihood:
        return likelihood(self.options, self.sample)

    @property
    def regimes(self) -> MSVARRegimes:
        return MSVARRegimes(self.options, self.sample)

    def search(self, given: Array | None = None) -> list[Optimum]:
        return search(MSVARStarts(self.options, self.sample), len(self.switching), given)

    def rebuilt(self, options: MSVAROptions, design: Design) -> "MSVAREstimator":
        return MSVAREstimator(options, sample_of(options, design))

    def finished(self, theta: Array, history: list[tuple[str, float]]) -> NamedEstimate:
        return NamedEstimate(**vars(super().finished(theta, history)), parameters=self.parameters)

    def maximize(self, start: Params | None = None) -> Estimate:
        return super().maximize(None if start is None else self.parameters.unnamed(start))

    def off_the_floor(self, params: Params) -> Params:
        inside = np.clip(params["correlation"], -0.99999, 0.99999)
        return super().off_the_floor(params) | {"correlation": inside}

    def choose_key(self, estimate: Estimate) -> labels.Key:
        return sorting_key(estimate, self.options.order_by)

    def sorted_by(self) -> str | None:
        name = super().sorted_by()
        return "covariance" if name in ("sigma", "correlation") else name

    def complete(self, draws: Draws, rng: Chance, *, prior: bool = False) -> Draws:
        own = self.parameters
        return own.named(super().complete(own.unnamed(draws), rng) if self.sorts else draws)

    def aligned(self, params: Params, errors: Params, target: Params) -> tuple[Params, Params]:
        own = self.parameters
        found, errors = super().aligned(own.unnamed(params), errors, own.unnamed(target))
        return own.named(found), errors

    def derived(self, draws: Draws) -> dict[str, Any]:
        """The covariances again, as the scales and correlations that are easier to read."""
        each, names = draws["covariance"], self.sample.design.series
        sigma, unit = covariance.scales(each), covariance.correlations(each)
        rows: dict[str, Array] = {}
        for k in np.ndindex(each.shape[1:-2]):
            regime = "".join(f"{i}, " for i in k)
            rows |= {f"sigma[{regime}{name}]": sigma[:, *k, i] for i, name in enumerate(names)}
            for i, j in zip(*np.tril_indices(len(names), -1), strict=True):
                rows[f"correlation[{regime}{names[i]}, {names[j]}]"] = unit[:, *k, i, j]
        return rows
