"""How STAR is estimated."""

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, choose, count, take
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Estimator
from bayes_regime.core.trigger import trigger_of
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.optimizer import Estimate
from bayes_regime.star import mle
from bayes_regime.star.doubts import at_a_limit, limits_not_excluded, wild_variable
from bayes_regime.star.jumps import jump
from bayes_regime.star.likelihood import by_delay, delay_chances
from bayes_regime.star.options import STAROptions
from bayes_regime.star.parameters import parameters, variable
from bayes_regime.star.profile import Profile

_FEWEST_LEVELS = 5


class STAREstimator(Estimator[STAROptions]):
    def check(self) -> None:
        seen = variable(self.options, self.sample)
        levels = min(len(np.unique(values)) for values in seen.values)
        narrow = (np.diff(seen.limits)[:, 0] <= 1e-9 * seen.sd).any()
        if levels < _FEWEST_LEVELS or narrow:
            fault = "has one value in most rows" if narrow else f"takes only {levels} values"
            raise InputError(
                f"The threshold variable ({trigger_of(self.options).units}) {fault}, so the shape "
                "of a transition in it cannot be estimated. Use SETAR, or another variable."
            )

    def maximize(self, start: Params | None = None) -> Estimate:
        options, sample = self.options, self.sample
        found = list(mle.peaks(options, sample))
        if start is not None:
            known = parameters(options, sample)
            delay = trigger_of(options).place(known.check(start)["delay"])
            found.append(mle.Search(options, sample).climb(delay, known.space.pack(start)))
        return Profile(options, sample, mle.highest(found)).estimate()

    def intervals(self, params: Params, prob: float) -> dict[str, tuple[float, float]]:
        return Profile(self.options, self.sample, self._peak(params)).intervals(prob)

    def starts(self) -> Array:
        """For each delay and some speeds, the best fit under the priors."""
        search = mle.Search(self.options, self.sample)
        regression, rows = mle.regression_near(self.options, self.sample, priors=True), []
        for delay, values in enumerate(variable(self.options, self.sample).values):
            cuts = search.cuts(delay, 40)
            for speed in np.log([2, 5, 12]):
                points = np.column_stack([cuts, np.full(len(cuts), speed)])
                best = points[[regression.scales(values, points).argmin()]]
                rows.append(regression.theta(values, search.offset(), best)[0])
        return np.vstack(rows)

    def mix(self, theta: Array, rng: Chance) -> Array:
        return jump(self.options, self.sample, theta, rng)

    def complete(self, draws: Draws, rng: Chance, *, prior: bool = False) -> Draws:
        options, sample = self.options, self.sample
        delays, sd = np.array(trigger_of(options).delays), variable(options, sample).sd
        chances = np.ones((count(draws), len(delays)))
        if not prior and len(delays) > 1:
            chances = delay_chances(options, sample, parameters(options, sample).space.pack(draws))
        place = choose(chances, rng)
        return draws | {"delay": delays[place], "trigger_sd": sd[place]}

    def point(self, draws: Draws) -> Params:
        likeliest = take(draws, draws["delay"] == np.bincount(draws["delay"]).argmax())
        fixed = {name: np.array(likeliest[name][0]) for name in ("delay", "trigger_sd")}
        return super().point(likeliest) | fixed

    def derived(self, draws: Draws) -> dict[str, Array]:
        return trigger_of(self.options).indicators(draws["delay"])

    def doubts(self, method: str, params: Params, draws: Draws) -> list[RegimeWarning]:
        options, sample, peak = self.options, self.sample, self._peak(params)
        found = wild_variable(options, sample, peak.delay)
        found += limits_not_excluded(options, sample, method)
        return found + (at_a_limit(options, sample, peak) if method == "mle" else [])

    def _peak(self, params: Params) -> mle.Peak:
        delay = trigger_of(self.options).place(params["delay"])
        theta = parameters(self.options, self.sample).space.pack(params)
        return mle.Peak(delay, theta, [by_delay(self.options, self.sample)[delay].value(theta)])
