"""What SETAR implies under given draws: about the past, and about the future."""

from itertools import pairwise

import numpy as np

from bayes_regime.arrays import Array, Draws, Params
from bayes_regime.core.onestep import OneStep
from bayes_regime.core.regression import by_regime, seasonal_effect
from bayes_regime.core.threshold_process import Division, ThresholdProcess, ThresholdRegimes
from bayes_regime.results.description import regime_equation, symbol
from bayes_regime.results.display import short
from bayes_regime.setar.likelihood import marginal
from bayes_regime.setar.options import SETAROptions
from bayes_regime.setar.parameters import own_columns


class SETARProcess(ThresholdProcess[SETAROptions]):
    def division(self, draws: Draws) -> Division:
        return Division(draws["delay"], draws["threshold"])

    def one_step(self, draws: Draws) -> OneStep:
        regime = self.regimes(draws)[:, self.sample.scored]
        means = self.coefficients(draws) @ own_columns(self.options, self.sample).T
        location = np.take_along_axis(means, regime[:, None], axis=1)[:, 0]
        scale = np.take_along_axis(by_regime(draws, "sigma", self.options.regimes), regime, axis=1)
        return OneStep.single(
            self.sample.linear.z,
            location + seasonal_effect(draws, self.sample.linear.season),
            scale,
        )

    def sampled_density(self, draws: Draws) -> Array:
        return marginal(self.options, self.sample).by_row(draws)

    def equation(self, params: Params) -> list[str]:
        delayed = self.trigger.label(symbol(self.sample), int(params["delay"]))
        cuts = [short(c) for c in params["threshold"]]
        middle = [f"{low} < {delayed} <= {high}" for low, high in pairwise(cuts)]
        rules = [f"{delayed} <= {cuts[0]}", *middle, f"{delayed} > {cuts[-1]}"]
        return [
            f"regime {k}, {rule}: {regime_equation(self.sample, params, k, len(rules))}"
            for k, rule in enumerate(rules)
        ]


class SETARRegimes(ThresholdRegimes[SETAROptions]):
    process_type = SETARProcess
