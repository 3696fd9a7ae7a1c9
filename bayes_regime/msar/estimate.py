"""How MSAR is estimated, and how its regimes get their labels."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws
from bayes_regime.checks import one_of
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Estimator
from bayes_regime.core.parameters import Parameters
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.optimizer import Estimate, finish
from bayes_regime.msar import doubts, labels
from bayes_regime.msar.likelihood import likelihood
from bayes_regime.msar.mle import Optimum, local_optima
from bayes_regime.msar.options import MSAROptions
from bayes_regime.msar.parameters import parameters, sample_of, switching
from bayes_regime.msar.regimes import MSARRegimes
from bayes_regime.series.design import Design


class MSAREstimator(Estimator[MSAROptions]):
    @property
    def parameters(self) -> Parameters:
        return parameters(self.options, self.sample)

    def check(self) -> None:
        options, sample = self.options, self.sample
        if options.order_by != "auto" and options.regimes > 1:
            one_of("order_by, which must switch,", options.order_by, switching(options, sample))
        for name, column in zip(sample.design.drivers, sample.design.rows.drivers.T, strict=True):
            if not np.ptp(column):
                raise InputError(f"The transition covariate {name!r} is constant. Leave it out.")
        sample.require_room(sample.cells * (sample.memory + 2))

    @cached_property
    def optima(self) -> list[Optimum]:
        return local_optima(self.options, self.sample)

    @cached_property
    def key(self) -> labels.Key:
        """On a refit, each label goes to the regime that best covers the dates that it had."""
        from scipy.optimize import linear_sum_assignment

        key = labels.choose_key(self._unsorted, self.options.order_by)
        if self.earlier is None:
            return key
        sample, draws = self.sample, as_draws(self._unsorted.params)
        now = MSARRegimes(self.options, sample).probabilities(draws, "smoothed")[0]
        before = self.earlier.reindex(sample.design.dates[sample.presample :], fill_value=0.0)
        overlap = before.to_numpy().T @ now[:, key.order(self._unsorted.theta)]
        return key._replace(ranks=linear_sum_assignment(overlap, maximize=True)[1])

    def maximum(self) -> float:
        return self.optima[0].merit

    @cached_property
    def sorts(self) -> bool:
        """Sorting draws is valid only under priors that treat the regimes alike."""
        alike = map(labels.treats_alike, self.parameters.prior.parameters)
        return self.options.regimes > 1 and all(alike)

    @cached_property
    def _unsorted(self) -> Estimate:
        return self._finish(*self.optima[0][:2])

    def _finish(self, theta: Array, history: list[tuple[str, float]]) -> Estimate:
        return finish(self.parameters.space, likelihood(self.options, self.sample), theta, history)

    def maximize(self, start: Params | None = None) -> Estimate:
        given = (
            [] if start is None else local_optima(self.options, self.sample, self._inside(start))
        )
        best = max([self.optima[0], *given], key=lambda optimum: optimum.merit)
        theta = self._sorted(best.theta)
        if best is self.optima[0] and np.array_equal(theta, best.theta):
            return self._unsorted
        return self._finish(theta, best.history)

    def starts(self) -> Array:
        space = self.parameters.space
        found = [space.unpack(self._sorted(optimum.theta)) for optimum in self.optima]
        orders = labels.orders(self.options.regimes)[: 1 if self.sorts else None]
        return np.array([self._inside(labels.permute(space, p, o)) for p in found for o in orders])

    def _sorted(self, theta: Array) -> Array:
        if self.options.regimes == 1:
            return theta
        space, order = self.parameters.space, self.key.order(theta)
        return space.pack(labels.permute(space, space.unpack(theta), order))

    def _inside(self, params: Params) -> Array:
        """theta, drawn a little away from any boundary."""
        space, params = self.parameters.space, dict(params)
        params["sigma"] = np.maximum(params["sigma"], 2 * space["sigma"].floor)
        if "transition" in params:
            p, blend = params["transition"], 1 / self.sample.scored.sum()
            params["transition"] = (p + blend) / (1 + blend * len(p))
        if "nu" in params:
            params["nu"] = np.clip(params["nu"], 2.5, 30)
        raw = space.to_raw(space.pack(params))
        at = space.positions("transition_coef")
        raw[at] /= max(1, np.abs(raw[at]).max(initial=0) / 4)
        return space.from_raw(raw)

    def label(self, theta: Any, named: dict[str, Any]) -> dict[str, Any]:
        import pytensor.tensor as pt

        if not self.sorts:
            return named
        return labels.permute(self.parameters.prior, named, self.key.order(theta, pt), pt)

    def sorted_by(self) -> str | None:
        return self.key.name.partition("[")[0] if self.sorts else None

    def complete(self, draws: Draws, rng: Chance, *, prior: bool = False) -> Draws:
        return labels.sort_draws(self.parameters.prior, draws, self.key) if self.sorts else draws

    def notes(self, method: str) -> tuple[str, ...]:
        if self.options.regimes == 1:
            return ()
        if method == "bayes" and not self.sorts:
            return ("Regimes are labelled by your priors.",)
        if self.earlier is not None:
            return ("Regimes keep the labels of the fit that was updated.",)
        remark = self.parameters.space["level"].remark if self.key.name == "level" else ""
        return (f"Regimes are in order of {self.key.name} {remark}".strip() + ".",)

    def aligned(self, params: Params, errors: Params, target: Params) -> tuple[Params, Params]:
        space = self.parameters.space
        order = labels.nearest_order(space, params, target, self.options.regimes)
        if (order == np.arange(len(order))).all():
            return params, errors
        estimate = self._finish(space.pack(labels.permute(space, params, order)), [("", -np.inf)])
        return estimate.params, estimate.standard_errors()

    def doubts(self, method: str, params: Params, draws: Draws) -> list[RegimeWarning]:
        if self.options.regimes == 1:
            return []
        regimes = MSARRegimes(self.options, self.sample)
        return doubts.of_regimes(regimes, method, params, draws, self._slight_gain)

    def _slight_gain(self, regimes: int) -> float | None:
        """The gain in log-likelihood over so many regimes, if under 2 for each parameter added."""
        options, design = with_regimes(self.options, self.sample.design, regimes)
        smaller = MSAREstimator(options, sample_of(options, design))
        gain = self.maximum() - smaller.maximum()
        return gain if gain < 2 * (self.parameters.count - smaller.parameters.count) else None


def with_regimes(options: MSAROptions, design: Design, regimes: int) -> tuple[MSAROptions, Design]:
    if regimes > 1:
        return replace(options, regimes=regimes, priors=None), design
    observations = replace(design.observations, exog=design.observations.exog[[*design.regressors]])
    linear = replace(options, regimes=1, transition_exog=(), priors=None)
    return linear, replace(design, observations=observations, drivers=())
