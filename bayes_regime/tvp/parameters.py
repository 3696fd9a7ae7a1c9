"""TVP's parameters and their default priors."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.core.noise import student_parameter
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.regression import Linear, lag_spread, season_parameter
from bayes_regime.core.sample import Sample, shared
from bayes_regime.errors import InputError
from bayes_regime.inference.parameter import Parameter, selection
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space
from bayes_regime.tvp.options import TVPOptions, is_structural, is_volatile
from bayes_regime.tvp.state import Coefficients, coefficients_of
from bayes_regime.tvp.structure import Structure, structure_of

SCALES = ("sigma", "state_sigma", "slope_sigma", "season_sigma")
LAW = ("sigma", "volatility_persistence", "volatility_sigma", "nu")  # of the noise


@shared
def parameters(options: TVPOptions, sample: Sample) -> Parameters:
    state = coefficients_of(options, sample)
    profiled = int(np.sum(sample.diffuse))
    space_for = partial(_space, state)
    if is_structural(options):
        space_for = partial(_structural_space, structure_of(options, sample))
    found = Parameters.scaled(
        lambda linear: _with_noise(space_for(linear), options),
        options,
        sample,
        heavy_tails=is_volatile(options),
        n_profiled=profiled,
        check=_noisy,
    )
    if "damping" not in found.space:
        return found
    # The optimiser sees the damping as (1 + a correlation) / 2, which keeps it between 0 and 1.
    halved: Any = {"support": "correlation", "floor": 0.5, "root": np.full((1, 1), 0.5)}
    climbed = (replace(p, **halved) if p.name == "damping" else p for p in found.space.parameters)
    return replace(found, space=Space(tuple(climbed)))


def _with_noise(space: Space, options: TVPOptions) -> Space:
    """A volatility's prior peaks at none, as a drift's does."""
    added = []
    if options.volatility == "stochastic":
        lasting, size = Prior("Beta", alpha=6, beta=1.3), Prior("HalfNormal", sigma=0.5)
        added += [
            Parameter("volatility_persistence", {}, lasting, "correlation"),
            Parameter("volatility_sigma", {}, size, "nonnegative", unit=0.3),
        ]
    if options.errors == "student":
        added.append(student_parameter("nu"))
    return Space((*space.parameters, *added), space.centring)


def _noisy(params: Params) -> Params:
    scales = [name for name in SCALES if name in params]
    if scales == ["sigma"] and not params["sigma"]:
        raise InputError("sigma cannot be zero in a model without coefficients.")
    if not any(params[name].any() for name in scales):
        raise InputError(f"{', '.join(scales[:-1])} and {scales[-1]} cannot all be zero.")
    if params.get("damping", 0) >= 1:
        raise InputError(
            "damping must be below 1. For a slope that never fades, use trend='linear'."
        )
    return params


def _space(state: Coefficients, linear: Linear) -> Space:
    """The prior of each drift peaks at zero, so that a constant coefficient looks constant, and
    has a heavy tail, so that a real drift is not held back.
    """
    names, drifts, reverts = state.names, state.drifts, state.reverts
    noise, coords, has_mean = linear.noise(), {"coefficient": names}, drifts | (not state.initial)
    x = _columns(linear)
    # A random walk's steps add up over the sample; an AR(1)'s do not.
    parameters = [*season_parameter(linear), *_scales(state, x, noise, 0.5 if reverts else 0.2)]
    if not reverts or not names:
        return Space(tuple(parameters))
    spreads = [
        np.full(int(linear.intercept), 2 * linear.spread),
        lag_spread(np.arange(1, linear.lags.shape[1] + 1)),
        2 * linear.spread / linear.spreads(linear.regressors),
    ]
    centre = np.zeros(len(names))
    centre[: linear.intercept] = linear.centre
    shift = np.zeros((len(names),) * 2)
    shift[: linear.intercept, 1:] = x[:, 1:].mean(axis=0)
    sticky = Prior("TruncatedNormal", mu=0.8, sigma=0.3, lower=-1, upper=1)
    mean = Prior("Normal", mu=centre, sigma=np.concatenate(spreads))
    remark = "the intercept's at centred regressors" * bool(shift.any())
    parameters += [
        Parameter("persistence", coords, sticky, "correlation", selection(drifts)),
        Parameter("state_mean", coords, mean, basis=selection(has_mean), remark=remark),
    ]
    return Space(tuple(parameters), {("state_mean", "state_mean"): shift[has_mean][:, has_mean]})


def _structural_space(state: Structure, linear: Linear) -> Space:
    """Priors are scaled by the changes from row to row, which a trend does not inflate."""
    terms = ("z", "lags", "regressors", "season")
    changes = replace(linear, **{name: np.diff(getattr(linear, name), axis=0) for name in terms})
    noise = max(changes.noise(), 1e-9 * linear.spread) if len(linear.z) > 2 else linear.spread
    shares = np.full(len(state.coefficients.names), 0.2)
    shares[: linear.intercept] = 0.5
    fixed = linear.season.shape[1] > state.seasons
    parameters = season_parameter(linear)[bool(state.seasons) :] if fixed else []
    parameters += _scales(state.coefficients, _columns(linear), noise, shares)
    if state.slope:
        parameters.append(_scale("slope_sigma", 0.1 * noise))
    if state.options.trend == "damped":
        prior = Prior("Beta", alpha=8, beta=1.5)
        parameters.append(Parameter("damping", {}, prior, "positive"))
    if state.seasons:
        parameters.append(_scale("season_sigma", 0.1 * noise))
    return Space(tuple(parameters))


def _columns(linear: Linear) -> Array:
    ones = np.ones((len(linear.z), int(linear.intercept)))
    return np.hstack([ones, linear.lags, linear.regressors])


def _scale(name: str, size: Any, coords: Any = None, **others: Any) -> Parameter:
    prior = Prior("HalfStudentT", nu=3, sigma=size)
    return Parameter(name, coords or {}, prior, "nonnegative", **{"unit": size} | others)


def _scales(state: Coefficients, x: Array, noise: float, share: Array | float) -> list[Parameter]:
    """sigma, and state_sigma: a typical step moves the prediction by ``share`` of the noise."""
    size, drifts = np.sqrt((x**2).mean(axis=0)), state.drifts
    step = share * noise / np.where(size > 0, size, 1.0)
    coords = {"coefficient": state.names}
    scales = [_scale("sigma", noise, noise=True)]
    if state.names:
        scales.append(
            _scale("state_sigma", step, coords, basis=selection(drifts), unit=step[drifts])
        )
    return scales
