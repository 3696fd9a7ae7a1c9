"""What STAR implies under given draws: about the past, and about the future."""

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, Draws, Params, count
from bayes_regime.core.noise import NORMAL, Errors, Student
from bayes_regime.core.onestep import OneStep
from bayes_regime.core.regression import seasonal_effect
from bayes_regime.core.threshold_process import Division, ThresholdProcess, ThresholdRegimes
from bayes_regime.core.trigger import switching_columns
from bayes_regime.results.description import regime_equation, symbol
from bayes_regime.results.display import plus, short
from bayes_regime.star.options import STAROptions
from bayes_regime.star.parameters import variable


class STARProcess(ThresholdProcess[STAROptions]):
    def division(self, draws: Draws) -> Division:
        sd = draws["trigger_sd"] if draws["trigger_sd"].all() else self._own_sd(draws)
        return Division(draws["delay"], draws["threshold"][:, None], draws["speed"] / sd)

    def _own_sd(self, draws: Draws) -> Array:
        """With no data to measure it on: the sd at which the process has that very sd."""
        sd = draws["sigma"]
        for _ in range(25):
            z = self.long_run(draws | {"trigger_sd": sd}, 20_000).z[:, self.burn_in :]
            sd = np.sqrt(sd * (np.diff(z) if self.options.momentum else z).std(axis=1))
        return sd

    def errors(self, draws: Draws) -> Errors:
        return Student(draws["nu"]) if "nu" in draws else NORMAL

    def weights(self, draws: Draws, values: Array | None = None) -> Array:
        """(draw, value): regime 1's, at values of the threshold variable; by default, the rows'."""
        delay, cuts, rate = self.division(draws)
        values = self.variable(delay) if values is None else values
        return special.expit(np.asarray(rate)[:, None] * (values - cuts))

    def one_step(self, draws: Draws) -> OneStep:
        means = self.coefficients(draws) @ switching_columns(self.sample).T
        weight, linear = self.weights(draws)[:, self.sample.scored], self.sample.linear
        location = (1 - weight) * means[:, 0] + weight * means[:, 1]
        location += seasonal_effect(draws, linear.season)
        scale = np.broadcast_to(draws["sigma"][:, None], location.shape)
        return OneStep.single(linear.z, location, scale, self.errors(draws))

    def sampled_density(self, draws: Draws) -> Array:
        """Each row is predicted by the delays in the shares that the earlier rows give them."""
        pairs = zip(self.trigger.delays, variable(self.options, self.sample).sd, strict=True)
        ones = np.ones(count(draws), int)
        each = [draws | {"delay": delay * ones, "trigger_sd": sd * ones} for delay, sd in pairs]
        totals = [self.one_step(given).log_density.cumsum(axis=1) for given in each]
        return np.diff(special.logsumexp(totals, axis=0) - np.log(len(each)), prepend=0.0)

    def equation(self, params: Params) -> list[str]:
        distance = plus(
            self.trigger.label(symbol(self.sample), int(params["delay"])),
            short(-params["threshold"].item()),
        )
        speed, sd = (short(params[name].item()) for name in ("speed", "trigger_sd"))
        shares = "1 - w[t]", "w[t]"
        return [
            *(
                f"regime {k}, with weight {share}: {regime_equation(self.sample, params, k, 2)}"
                for k, share in enumerate(shares)
            ),
            f"w[t] = 1 / (1 + exp(-{speed} ({distance}) / {sd}))",
        ]


class STARRegimes(ThresholdRegimes[STAROptions]):
    """A row is in the regime with the greater weight."""

    process_type = STARProcess

    def probabilities(self, draws: Draws, kind: str) -> Array:
        upper = self.process.weights(draws)[:, self.sample.presample :]
        return np.stack([1 - upper, upper], axis=-1)
