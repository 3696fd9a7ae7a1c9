"""How SETAR is estimated."""

from dataclasses import replace

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, Draws, Params, count, take
from bayes_regime.core.chance import Chance
from bayes_regime.core.doubts import too_many_regimes
from bayes_regime.core.family import Estimator
from bayes_regime.core.onestep import log_density
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.trigger import trigger_of
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.log_prior import prior_density
from bayes_regime.inference.optimizer import Estimate
from bayes_regime.setar import mle
from bayes_regime.setar.intervals import over_splits
from bayes_regime.setar.jumps import jump
from bayes_regime.setar.likelihood import likelihood, marginal
from bayes_regime.setar.options import SETAROptions, delays_of, orders_of
from bayes_regime.setar.parameters import own_columns, parameters
from bayes_regime.setar.splits import splits_by_delay


class SETAREstimator(Estimator[SETAROptions]):
    @property
    def parameters(self) -> Parameters:
        return parameters(self.options, self.sample)

    def check(self) -> None:
        design, delays, given = self.sample.design, delays_of(self.options), self.options.threshold
        width = self.sample.order + len(design.regressors) + (design.seasons.size or 1) + 1
        self.sample.require_room(width**2 * (len(delays) + 1))
        if self._has_splits():
            return
        splits = splits_by_delay(self.options, self.sample)[delays[0]]
        who = f"threshold={given} does not leave" if given else "No threshold leaves"
        remedy, values = "Use a smaller trim, a lower order or fewer regimes.", splits.values
        if given:
            remedy = f"Thresholds are in the units of {trigger_of(self.options).units}."
        raise InputError(
            f"{who} the regimes their minimum of {splits.least} rows: {len(values)} delayed "
            f"values have {len(np.unique(values))} distinct levels, from {values[0]:.4g} to "
            f"{values[-1]:.4g}. {remedy}"
        )

    def _has_splits(self) -> bool:
        each = splits_by_delay(self.options, self.sample).values()
        return any(len(splits.candidates(mle.MAX_PAIRS)[0]) for splits in each)

    def maximize(self, start: Params | None = None) -> Estimate:
        return mle.estimate(self.options, self.sample)

    def starts(self) -> Array:
        params = self.estimate.params
        sigma = np.maximum(params["sigma"], 2 * self.parameters.space["sigma"].floor)
        return self.parameters.sampled.pack(params | {"sigma": sigma})[None]

    def mix(self, theta: Array, rng: Chance) -> Array:
        if not self.options.switching_sigma:
            return theta
        log_prior = prior_density(self.parameters.prior["sigma"])
        return jump(likelihood(self.options, self.sample), theta, log_prior, rng)

    def complete(self, draws: Draws, rng: Chance, *, prior: bool = False) -> Draws:
        return marginal(self.options, self.sample).complete(draws, rng, prior)

    def point(self, draws: Draws) -> Params:
        delay = np.bincount(draws["delay"]).argmax()
        given = super().point(take(draws, draws["delay"] == delay))
        return given | {"delay": np.array(delay)} | self.parameters.implied

    def derived(self, draws: Draws) -> dict[str, Array]:
        return trigger_of(self.options).indicators(draws["delay"])

    def intervals(self, params: Params, prob: float) -> dict[str, tuple[float, float]]:
        if self.options.threshold is not None:
            return {}
        return over_splits(self.options, self.sample, params, prob)

    def loosened(self, params: Params, draws: Draws, rng: Chance) -> Draws:
        """Each threshold falls in any gap, by its profile likelihood."""
        if self.options.threshold is not None:
            return draws
        cuts = []
        for _, gaps in mle.profile(self.options, self.sample, params).groupby("cut"):
            chances = special.softmax(-gaps["statistic"].to_numpy() / 2)
            ends = rng.choice(gaps[["threshold", "until"]].to_numpy(), count(draws), p=chances)
            cuts.append(rng.uniform(*ends.T))
        return draws | {"threshold": np.sort(np.column_stack(cuts))}

    def notes(self, method: str) -> tuple[str, ...]:
        if method == "bayes" and marginal(self.options, self.sample).tables[1].gridded.any():
            return ("Pairs of thresholds are on an even grid, since there are too many to sum.",)
        return ()

    def doubts(self, method: str, params: Params, draws: Draws) -> list[RegimeWarning]:
        options, sample, linear = self.options, self.sample, self.sample.linear
        if options.threshold is not None or self.parameters.collapsed(params).any():
            return []
        if options.regimes == 2:
            smaller = float(log_density(linear.residuals(), np.array(linear.noise())).sum())
            size = own_columns(options, sample).shape[1] + linear.season.shape[1] + 1
        else:
            two = SETAREstimator(with_two_regimes(options), sample)
            if not two._has_splits():
                return []
            smaller, size = two.maximum(), two.parameters.count
        gain = self.maximum() - smaller
        # The search makes chi-square's 1% point about a 5% one. Unequal orders may add nothing.
        chance = special.chdtri(max(self.parameters.count - size, 1), 0.01) / 2
        return [too_many_regimes(options.regimes, gain)] if gain < chance else []


def with_two_regimes(options: SETAROptions) -> SETAROptions:
    """On the same rows."""
    order, delay = max(orders_of(options)), delays_of(options)
    return replace(options, regimes=2, order=order, delay=delay, threshold=None, priors=None)
