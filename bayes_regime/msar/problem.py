"""MSAR bound to data, with the means to estimate it."""

from functools import cached_property
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws
from bayes_regime.inference.optimizer import Estimate, finish
from bayes_regime.msar import labels
from bayes_regime.msar.mle import Optimum, local_optima
from bayes_regime.msar.process import MSARProcess


class MSARProblem(MSARProcess):
    @cached_property
    def optima(self) -> list[Optimum]:
        return local_optima(self)

    @cached_property
    def key(self) -> labels.Key:
        """On a refit, each label goes to the regime that best covers the dates that it had."""
        from scipy.optimize import linear_sum_assignment

        key = labels.choose_key(self._unsorted, self.model.order_by)
        if self.earlier is None:
            return key
        now = self.probabilities(as_draws(self._unsorted.params), "smoothed")[0]
        before = self.earlier.reindex(self.design.dates[self.presample :], fill_value=0.0)
        overlap = before.to_numpy().T @ now[:, key.order(self._unsorted.theta)]
        return key._replace(ranks=linear_sum_assignment(overlap, maximize=True)[1])

    def maximum(self) -> float:
        return self.optima[0].merit

    @cached_property
    def sorts(self) -> bool:
        """Sorting draws is valid only under priors that treat the regimes alike."""
        return self.model.regimes > 1 and all(map(labels.treats_alike, self.space.parameters))

    @cached_property
    def _unsorted(self) -> Estimate:
        return finish(self.default_space, self.likelihood, *self.optima[0][:2])

    def maximize(self, start: Params | None = None) -> Estimate:
        best, space = self.optima[0], self.default_space
        if start is not None:
            best = max(best, *local_optima(self, self._inside(start)), key=lambda o: o.merit)
        theta = self._sorted(best.theta)
        if best is self.optima[0] and np.array_equal(theta, best.theta):
            return self._unsorted
        return finish(space, self.likelihood, theta, best.history)

    def starts(self) -> Array:
        space = self.default_space
        found = [space.unpack(self._sorted(optimum.theta)) for optimum in self.optima]
        orders = labels.orders(self.model.regimes)[: 1 if self.sorts else None]
        return np.array([self._inside(labels.permute(space, p, o)) for p in found for o in orders])

    def _sorted(self, theta: Array) -> Array:
        if self.model.regimes == 1:
            return theta
        space, order = self.default_space, self.key.order(theta)
        return space.pack(labels.permute(space, space.unpack(theta), order))

    def _inside(self, params: Params) -> Array:
        """theta, drawn a little away from any boundary."""
        space, params = self.default_space, dict(params)
        params["sigma"] = np.maximum(params["sigma"], 2 * space["sigma"].floor)
        if "transition" in params:
            blend = 1 / self.scored.sum()
            params["transition"] = (params["transition"] + blend) / (1 + blend * self.model.regimes)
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
        return labels.permute(self.space, named, self.key.order(theta, pt), pt)

    def complete(self, draws: Draws, rng: np.random.Generator, *, prior: bool = False) -> Draws:
        return labels.sort_draws(self.space, draws, self.key) if self.sorts else draws

    def notes(self, method: str) -> tuple[str, ...]:
        if self.model.regimes == 1:
            return ()
        if method == "bayes" and not self.sorts:
            return ("Regimes are labelled by your priors.",)
        if self.earlier is not None:
            return ("Regimes keep the labels of the fit that was updated.",)
        remark = self.default_space["level"].remark if self.key.name == "level" else ""
        return (f"Regimes are in order of {self.key.name} {remark}".strip() + ".",)
