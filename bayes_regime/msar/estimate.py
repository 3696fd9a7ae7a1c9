"""How MSAR is estimated. `ChainEstimator` labels its regimes."""

from bayes_regime.arrays import Array
from bayes_regime.chain.estimate import ChainEstimator, Optimum
from bayes_regime.core.parameters import Parameters
from bayes_regime.inference.jit import Likelihood
from bayes_regime.msar.likelihood import likelihood
from bayes_regime.msar.mle import local_optima
from bayes_regime.msar.options import MSAROptions
from bayes_regime.msar.parameters import parameters, sample_of
from bayes_regime.msar.process import MSARRegimes
from bayes_regime.series.design import Design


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
