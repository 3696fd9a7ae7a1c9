"""How MSAR is estimated. `ChainEstimator` labels its regimes."""

import numpy as np

from bayes_regime.arrays import Array, Draws, Params
from bayes_regime.chain.estimate import ChainEstimator, Optimum
from bayes_regime.core.parameters import Parameters
from bayes_regime.errors import IdentificationWarning, RegimeWarning
from bayes_regime.inference.jit import Likelihood
from bayes_regime.msar.likelihood import likelihood
from bayes_regime.msar.mle import local_optima
from bayes_regime.msar.options import MSAROptions
from bayes_regime.msar.parameters import parameters, sample_of
from bayes_regime.msar.process import MSARRegimes
from bayes_regime.series.design import Design

_NOTABLE_BIAS = 0.7  # standard errors, at which a 90% interval covers 82%


class MSAREstimator(ChainEstimator[MSAROptions]):
    @property
    def parameters(self) -> Parameters:
        return parameters(self.options, self.sample)

    @property
    def likelihood(self) -> Likelihood:
        return likelihood(self.options, self.sample)

    @property
    def regimes(self) -> MSARRegimes:
        return MSARRegimes(self.options, self.sample)

    def search(self, given: Array | None = None) -> list[Optimum]:
        return local_optima(self.options, self.sample, given)

    def rebuilt(self, options: MSAROptions, design: Design) -> "MSAREstimator":
        return MSAREstimator(options, sample_of(options, design))

    def check(self) -> None:
        super().check()
        self.sample.require_room(self.sample.cells * (self.sample.memory + 2))

    def doubts(self, method: str, params: Params, draws: Draws) -> list[RegimeWarning]:
        found = super().doubts(method, params, draws)
        if method == "mle" and self.chain.breaks and "ar" in params and self.options.intercept:
            found += self._understated_persistence(params["ar"].sum(axis=-1))
        return found

    def _understated_persistence(self, sums: Array) -> list[RegimeWarning]:
        """An AR(1)'s estimate is low by 2 rho / n, and by (1 + rho) / n for each fitted mean."""
        rho, rows = min(float(sums.max()), 0.999), self.sample.scored.sum() / sums.size
        means = self.options.regimes / sums.size if "level" in self.switching else 1
        bias = (means * (1 + rho) + 2 * rho) / rows
        if rho < 0.5 or bias < _NOTABLE_BIAS * np.sqrt((1 - rho**2) / rows):
            return []
        message = (
            f"The AR terms sum to {sums.max():.2f}. In so persistent a series, breaks take the "
            f"credit for some of the wandering: that sum is about {bias:.2f} too low, and the "
            "intervals for it and for the levels miss more often than they state. If the series "
            "may have a unit root, model its differences."
        )
        return [IdentificationWarning(message)]
