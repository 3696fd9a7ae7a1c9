"""SETAR bound to data, with the means to estimate it."""

from functools import cached_property

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, take
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.optimizer import Estimate
from bayes_regime.setar import mle
from bayes_regime.setar.bayes import Marginal
from bayes_regime.setar.jumps import jump
from bayes_regime.setar.process import SETARProcess


class SETARProblem(SETARProcess):
    @cached_property
    def marginal(self) -> Marginal:
        return Marginal(self)

    @property
    def likelihood(self) -> Likelihood:
        return self.marginal.likelihood

    def maximize(self, start: Params | None = None) -> Estimate:
        return mle.estimate(self)

    def starts(self) -> Array:
        params = self.estimate.params
        sigma = np.maximum(params["sigma"], 2 * self.default_space["sigma"].floor)
        return self.sampled_space.pack(params | {"sigma": sigma})[None]

    def mix(self, theta: Array, rng: np.random.Generator) -> Array:
        from bayes_regime.inference.graph import log_density

        if not self.model.switching_sigma:
            return theta
        return jump(self.likelihood, theta, log_density(self.space["sigma"]), rng)

    def complete(self, draws: Draws, rng: np.random.Generator, *, prior: bool = False) -> Draws:
        return self.marginal.complete(draws, rng, prior)

    def point(self, draws: Draws) -> Params:
        delay = np.bincount(draws["delay"]).argmax()
        given = super().point(take(draws, draws["delay"] == delay))
        return given | {"delay": np.array(delay)} | self.implied()

    def notes(self, method: str) -> tuple[str, ...]:
        if method == "bayes" and self.marginal.tables[1].gridded.any():
            return ("Pairs of thresholds are on an even grid, since there are too many to sum.",)
        return ()
