"""What estimating any Markov-switching family involves: its optima, and their regimes' labels."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws
from bayes_regime.chain import doubts, labels
from bayes_regime.chain.options import Chain, chain_of
from bayes_regime.chain.parameters import switching
from bayes_regime.chain.regimes import ChainRegimes
from bayes_regime.checks import one_of
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Estimator, Opts
from bayes_regime.core.parameters import Parameters
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.leaps import Modes, rival_modes
from bayes_regime.inference.link import Link
from bayes_regime.inference.optimizer import Estimate, finish
from bayes_regime.series.design import Design


class Optimum(NamedTuple):
    theta: Array
    history: list[tuple[str, float]]
    merit: float  # the log-likelihood, less any gain from a spike


class ChainEstimator(Estimator[Opts]):
    """A family supplies its parts and its search. Its options have ``order_by``."""

    @property
    @abstractmethod
    def parameters(self) -> Parameters: ...

    @property
    @abstractmethod
    def likelihood(self) -> Likelihood: ...

    @property
    @abstractmethod
    def regimes(self) -> ChainRegimes: ...

    @property
    def switching(self) -> dict[str, int]:
        return switching(self.options, self.sample)

    @abstractmethod
    def search(self, given: Array | None = None) -> list[Optimum]:
        """Best first. With ``given``, the one optimum that it leads to."""

    @abstractmethod
    def rebuilt(self, options: Any, design: Design) -> "ChainEstimator[Opts]":
        """This family's estimator for other options."""

    def off_the_floor(self, params: Params) -> Params:
        """With the errors' parameters drawn a little away from any boundary."""
        sigma = self.parameters.space["sigma"]
        moved = {"sigma": np.maximum(params["sigma"], 2 * np.resize(sigma.floor, sigma.shape))}
        return params | moved | ({"nu": np.clip(params["nu"], 2.5, 30)} if "nu" in params else {})

    def choose_key(self, estimate: Estimate) -> labels.Key:
        return labels.choose_key(estimate, self._order_by)

    @property
    def chain(self) -> Chain:
        return chain_of(self.options)

    def check(self) -> None:
        design = self.sample.design
        if self._order_by != "auto" and self.chain.regimes > 1:
            one_of("order_by, which must switch,", self._order_by, self.switching)
        for name, column in zip(design.drivers, design.rows.drivers.T, strict=True):
            if not np.ptp(column):
                raise InputError(f"The transition covariate {name!r} is constant. Leave it out.")

    @cached_property
    def optima(self) -> list[Optimum]:
        return self.search()

    def maximum(self) -> float:
        return self.optima[0].merit

    def maximize(self, start: Params | None = None) -> Estimate:
        given = [] if start is None else self.search(self._inside(start))
        best = max([self.optima[0], *given], key=lambda optimum: optimum.merit)
        theta = self._sorted(best.theta)
        if best is self.optima[0] and np.array_equal(theta, best.theta):
            return self._unsorted
        return self.finished(theta, best.history)

    def starts(self) -> Array:
        space = self.parameters.space
        found = [space.unpack(self._sorted(optimum.theta)) for optimum in self.optima]
        orders = self.chain.symmetries[: 1 if self.sorts else None]
        return np.array([self._inside(labels.permute(space, p, o)) for p in found for o in orders])

    @cached_property
    def _unsorted(self) -> Estimate:
        return self.finished(*self.optima[0][:2])

    def finished(self, theta: Array, history: list[tuple[str, float]]) -> Estimate:
        return finish(self.parameters.space, self.likelihood, theta, history)

    def _inside(self, params: Params) -> Array:
        """theta, drawn a little away from any boundary."""
        space, blend = self.parameters.space, 1 / self.sample.scored.sum()
        raw = space.to_raw(space.pack(self.off_the_floor(params)))
        for row in space.simplex_rows:
            raw[row] = (raw[row] + blend) / (1 + blend * len(row))
        at = space.positions("transition_coef")
        raw[at] /= max(1, np.abs(raw[at]).max(initial=0) / 4)
        return space.from_raw(raw)

    def mix(self, theta: Array, rng: Chance) -> Array:
        return self._modes.leap(theta, rng) if self._modes else theta

    @cached_property
    def _modes(self) -> Modes | None:
        """A restricted chain's: rival dates for a break, or labellings that fit nearly as well."""
        if self.chain.exchangeable:
            return None
        return rival_modes(Link(self.parameters.sampled), self.likelihood, self.starts())

    # Labels

    @property
    def _order_by(self) -> str:
        return vars(self.options)["order_by"]

    @cached_property
    def key(self) -> labels.Key:
        """On a refit, each label goes to the regime that best covers the dates that it had."""
        allowed = None if self.chain.exchangeable else self.chain.symmetries
        key = self.choose_key(self._unsorted)._replace(allowed=allowed)
        if self.earlier is None:
            return key
        sample, draws = self.sample, as_draws(self._unsorted.params)
        now = self.regimes.probabilities(draws, "smoothed")[0]
        before = self.earlier.reindex(sample.design.dates[sample.presample :], fill_value=0.0)
        return key.matching(before.to_numpy().T @ now[:, key.order(self._unsorted.theta)])

    @cached_property
    def sorts(self) -> bool:
        """Sorting draws is valid only among regimes that the chain and the priors treat alike."""
        priors, orders = self.parameters.prior.parameters, self.chain.generators
        return not self._rigid and all(labels.treats_alike(p, orders) for p in priors)

    @property
    def _rigid(self) -> bool:
        """Whether the chain itself sets every label."""
        return len(self.chain.symmetries) == 1

    def _sorted(self, theta: Array) -> Array:
        if self._rigid:
            return theta
        space, order = self.parameters.space, self.key.order(theta)
        return space.pack(labels.permute(space, space.unpack(theta), order))

    def label(self, theta: Any, named: dict[str, Any]) -> dict[str, Any]:
        import pytensor.tensor as pt

        if not self.sorts:
            return named
        return labels.permute(self.parameters.prior, named, self.key.order(theta, pt), pt)

    def sorted_by(self) -> str | None:
        return self.key.parameter if self.sorts else None

    def complete(self, draws: Draws, rng: Chance, *, prior: bool = False) -> Draws:
        return labels.sort_draws(self.parameters.prior, draws, self.key) if self.sorts else draws

    def aligned(self, params: Params, errors: Params, target: Params) -> tuple[Params, Params]:
        space = self.parameters.space
        order = labels.nearest_order(space, params, target, self.chain.symmetries)
        if (order == np.arange(len(order))).all():
            return params, errors
        estimate = self.finished(space.pack(labels.permute(space, params, order)), [("", -np.inf)])
        return estimate.params, estimate.standard_errors()

    def notes(self, method: str) -> tuple[str, ...]:
        chain = self.chain
        if chain.regimes == 1:
            return ()
        if chain.breaks:
            return ("Regimes are in order of time.",)
        given = " and ".join(name for name in ("transition", "initial") if getattr(chain, name))
        if self._rigid:
            return (f"Regimes are labelled by {given}.",)
        if method == "bayes" and not self.sorts:
            return ("Regimes are labelled by your priors.",)
        if self.earlier is not None:
            return ("Regimes keep the labels of the fit that was updated.",)
        remark = self.parameters.space["level"].remark if self.key.parameter == "level" else ""
        order = f"in order of {self.key.name} {remark}".strip()
        if chain.exchangeable:
            return (f"Regimes are {order}.",)
        return (f"Regimes are labelled by {given}, and those left alike are {order}.",)

    # Trouble

    def doubts(self, method: str, params: Params, draws: Draws) -> list[RegimeWarning]:
        if self.chain.regimes == 1:
            return []
        collapsed = bool(self.parameters.collapsed(params).any())
        own = sum(self.switching.values())
        if method == "bayes" and self._modes and self._modes.elsewhere >= 0.05:
            rivals = [doubts.of_modes(self._modes.elsewhere, self.chain.breaks)]
        else:
            rivals = []
        if rivals and not self.chain.breaks:  # swapped labels would pass for indistinct regimes
            return rivals
        found = doubts.of_regimes(
            self.regimes, method, params, draws, own, collapsed, self._slight_gain
        )
        return found or rivals

    def _slight_gain(self, regimes: int) -> float | None:
        """The gain in log-likelihood over so many regimes, if under 2 for each parameter added."""
        smaller = self.rebuilt(*with_regimes(self.options, self.sample.design, regimes))
        gain = self.maximum() - smaller.maximum()
        added = self.parameters.count - smaller.parameters.count
        if self.chain.breaks:  # the likelihood has already paid for each break's date
            added -= self.chain.regimes - regimes
        elif self.chain.transition is not None:  # the smaller chain is free, and may have more
            added = max(added, self.chain.regimes - regimes)
        return gain if gain < 2 * added else None


def with_regimes(options: Any, design: Design, regimes: int) -> tuple[Any, Design]:
    """With fewer regimes. A matrix or a start that was given does not carry over to them."""
    kind = "breaks" if chain_of(options).breaks else None
    changes = {"regimes": regimes, "priors": None, "initial": None, "transition": kind}
    if regimes > 1:
        return replace(options, **changes), design
    observations = replace(design.observations, exog=design.observations.exog[[*design.regressors]])
    linear = replace(options, **changes, transition_exog=())
    return linear, replace(design, observations=observations, drivers=())
