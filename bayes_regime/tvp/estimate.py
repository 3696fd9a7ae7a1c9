"""Prediction-error maximum likelihood, from starts that share the variance out differently."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, thin
from bayes_regime.core.family import Estimator
from bayes_regime.core.sample import Sample
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.optimizer import Estimate, Peak, finish, peaks
from bayes_regime.inference.profile import likelihood_ratio_interval
from bayes_regime.inference.space import Space
from bayes_regime.tvp import doubts
from bayes_regime.tvp.likelihood import likelihood
from bayes_regime.tvp.options import TVPOptions, is_structural, is_volatile
from bayes_regime.tvp.parameters import LAW, SCALES, parameters
from bayes_regime.tvp.state import coefficients_of
from bayes_regime.tvp.structure import structure_of
from bayes_regime.tvp.volatile_process import volatile_process

_INSIDE = {
    "persistence": (-0.99, 0.99),
    "damping": (0.5, 0.98),
    "volatility_persistence": (0.3, 0.99),
    "volatility_sigma": (0.05, np.inf),
    "nu": (2.5, 30),
}


class TVPEstimator(Estimator[TVPOptions]):
    @cached_property
    def optima(self) -> list[Peak]:
        return self._peaks()

    def maximize(self, start: Params | None = None) -> Estimate:
        theta, history = (self.optima if start is None else self._peaks(self._inside(start)))[0]
        parts = self.options, self.sample
        space = parameters(*parts).space
        if is_volatile(self.options):
            # Where the grid changes, the likelihood has a tiny step, on which a climb can end.
            # Curvature measured across it would be wrong, so the Newton steps begin beside it.
            theta = theta.copy()
            theta[np.concatenate([space.positions(name) for name in LAW])] *= 1 - 3e-4
        found = finish(space, likelihood(*parts), theta, history)
        if found.params.get("volatility_sigma") == 0:  # then any persistence is as likely
            found.u[space.positions("volatility_persistence")] = 0.0
        return found

    def starts(self) -> Array:
        space = parameters(self.options, self.sample).space
        return np.array([self._inside(space.unpack(theta)) for theta, _ in self.optima])

    def intervals(self, params: Params, prob: float) -> dict[str, tuple[float, float]]:
        """A level and a slope can stand in for each other, so one scale is often estimated at 0."""
        if not is_structural(self.options):
            return {}
        parts = self.options, self.sample
        space = parameters(*parts).space
        around = space, likelihood(*parts), space.pack(params), self._inside(params)
        found = {}
        for name in filter(space.__contains__, (*SCALES, "damping")):
            for entry in space.positions(name).tolist():
                moved = space.unpack(np.eye(space.size)[entry])[name].argmax()
                found[space[name].labels[moved]] = likelihood_ratio_interval(*around, entry, prob)
        return found

    def check(self) -> None:
        if not is_structural(self.options):
            return
        state, name = structure_of(self.options, self.sample), self.sample.design.name
        if not state.is_determined:
            raise InputError(
                "The data do not determine the start of the trend and the seasons: a regressor is "
                "a straight line in time, or some season is never seen. Leave that regressor out, "
                "or use seasonal_drift=False."
            )
        at, linear = self.sample.counted[self.sample.presample :], self.sample.linear
        time = np.flatnonzero(at)[:, None][:, : bool(state.slope)]
        if replace(linear, lags=np.hstack([linear.lags, time])).residuals().std() < (
            1e-9 * linear.spread
        ):
            raise InputError(f"{name} follows a straight line exactly: there is no noise to model.")

    def notes(self, method: str) -> tuple[str, ...]:
        if self.options.seasonal_drift and not self.sample.design.period:
            return ("No season with an effect for each period was found, so none drifts.",)
        return ()

    def doubts(self, method: str, params: Params, draws: Draws) -> list[RegimeWarning]:
        if not is_volatile(self.options):
            return []
        process, design = volatile_process(self.options, self.sample), self.sample.design
        if method == "bayes":
            covariance = np.atleast_2d(np.cov(process.thetas(draws).T))
        else:  # a flat likelihood has a warning of its own, and no standard errors to go by
            root = self.estimate.theta_root * (not self.estimate.flat)
            covariance = root @ root.T
        found = doubts.inexact(process, process.space.pack(params), covariance)
        return found + doubts.many_ties(design.z, design.name)

    def outworn(self, draws: Draws, training: Sample) -> list[RegimeWarning]:
        if not is_volatile(self.options):
            return []
        thetas = parameters(self.options, training).space.pack(thin(draws, 200))
        now, then = (likelihood(self.options, s).values(thetas) for s in (self.sample, training))
        return doubts.outworn(now - then)

    def _peaks(self, *given: Array) -> list[Peak]:
        parts = self.options, self.sample
        starts = (_structural_starts if is_structural(self.options) else _starts)(*parts)
        space = parameters(*parts).space
        if is_volatile(self.options):
            starts = _volatile_starts(space, likelihood(*parts), list(starts))
        return peaks(space, likelihood(*parts), [*starts, *given])

    def _inside(self, params: Params) -> Array:
        """theta, drawn a little away from any boundary."""
        space = parameters(self.options, self.sample).space
        theta = space.pack(params)
        for name in filter(space.__contains__, SCALES):
            at = space.slices[name]
            theta[at] = np.maximum(theta[at], space[name].unit / np.sqrt(self.sample.scored.sum()))
        for name, limits in _INSIDE.items():
            theta[space.positions(name)] = np.clip(theta[space.positions(name)], *limits)
        return theta


def _starts(options: TVPOptions, sample: Sample) -> Iterator[Array]:
    """Little drift, some, and nearly all; then the likeliest with one coefficient doing it."""
    space = parameters(options, sample).space
    drifts = len(space.positions("state_sigma"))
    neutral = space.constrain(np.zeros(space.size))
    neutral[space.positions("state_mean")] = _constant_means(options, sample)

    def start(noise: float, steps: Array | float, persistence: float) -> Array:
        raw = neutral.copy()
        raw[space.positions("sigma")] *= noise
        raw[space.positions("state_sigma")] *= steps
        raw[space.positions("persistence")] = persistence
        raw[space.positions("volatility_persistence")] = 0.9
        return space.from_raw(raw)

    yield from (start(0.9, 0.2, 0.95), start(0.7, 1.0, 0.7), start(0.1, 2.0, 0.3))[
        : 3 if drifts else 1
    ]
    alone = [start(0.5, 0.1 + 2 * one, 0.8) for one in np.eye(drifts)] if drifts > 1 else []
    yield from sorted(alone, key=lambda theta: -likelihood(options, sample).value(theta))[:2]


def _structural_starts(options: TVPOptions, sample: Sample) -> Iterator[Array]:
    """The noise, the coefficients or the slope does most; and then all do some."""
    space = parameters(options, sample).space
    for *shares, damping in (
        (0.7, 0.2, 0.1, 0.2, 0.98),
        (0.2, 2.0, 0.2, 0.5, 0.95),
        (0.3, 0.2, 5.0, 0.5, 0.7),
        (0.5, 1.0, 1.0, 1.5, 0.9),
    ):
        raw = space.constrain(np.zeros(space.size))
        for name, share in zip(SCALES, shares, strict=True):
            raw[space.positions(name)] *= share
        theta = space.from_raw(raw)
        theta[space.positions("damping")] = damping
        yield theta


def _volatile_starts(space: Space, likelihood: Likelihood, starts: list[Array]) -> Iterator[Array]:
    """Each with a lasting volatility; then the likeliest with a brief one, a rival mode."""

    def with_volatility(theta: Array, persistence: float, step: float) -> Array:
        theta = theta.copy()
        theta[space.positions("volatility_persistence")] = persistence
        theta[space.positions("volatility_sigma")] = step
        return theta

    lasting = [with_volatility(theta, 0.95, 0.25) for theta in starts]
    yield from lasting
    if "volatility_sigma" in space:
        yield with_volatility(max(lasting, key=likelihood.value), 0.4, 0.7)


def _constant_means(options: TVPOptions, sample: Sample) -> Array:
    """The raw state_mean of least squares with constant coefficients."""
    space, at = parameters(options, sample).space, sample.counted
    if "state_mean" not in space:
        return np.empty(0)
    (shift, matrix), own = space.affine, space.slices["state_mean"]
    x = coefficients_of(options, sample).columns(sample.design.rows, sample.lags)
    x = x[at][:, space["state_mean"].estimated]
    return np.linalg.lstsq(x @ matrix[own, own], sample.linear.z - x @ shift[own])[0]
