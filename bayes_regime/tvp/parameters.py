"""TVP's parameters and their default priors."""

from functools import partial

import numpy as np

from bayes_regime.arrays import Params
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.regression import Linear, lag_spread, season_parameter
from bayes_regime.core.sample import Sample, shared
from bayes_regime.errors import InputError
from bayes_regime.inference.parameter import Parameter, selection
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space
from bayes_regime.tvp.options import TVPOptions
from bayes_regime.tvp.state import Coefficients, coefficients_of


@shared
def parameters(options: TVPOptions, sample: Sample) -> Parameters:
    state = coefficients_of(options, sample)
    profiled = int(np.sum(sample.diffuse))
    space_for = partial(_space, state)
    return Parameters.scaled(space_for, options, sample, n_profiled=profiled, check=_noisy)


def _noisy(params: Params) -> Params:
    if not (params["sigma"] or params["state_sigma"].any()):
        raise InputError("sigma and state_sigma cannot all be zero.")
    return params


def _space(state: Coefficients, linear: Linear) -> Space:
    """The prior of each drift peaks at zero, so that a constant coefficient looks constant, and
    has a heavy tail, so that a real drift is not held back.
    """
    names, drifts, reverts = state.names, state.drifts, state.reverts
    noise, coords, has_mean = linear.noise(), {"coefficient": names}, drifts | (not state.initial)
    ones = np.ones((len(linear.z), int(linear.intercept)))
    x = np.hstack([ones, linear.lags, linear.regressors])
    size = np.sqrt((x**2).mean(axis=0))
    # A random walk's steps add up over the sample; an AR(1)'s do not.
    step = (0.5 if reverts else 0.2) * noise / np.where(size > 0, size, 1.0)
    prior = Prior("HalfStudentT", nu=3, sigma=noise)
    parameters = [
        *season_parameter(linear),
        Parameter("sigma", {}, prior, "nonnegative", unit=noise, noise=True),
        Parameter(
            "state_sigma",
            coords,
            Prior("HalfStudentT", nu=3, sigma=step),
            "nonnegative",
            selection(drifts),
            unit=step[drifts],
        ),
    ]
    if not reverts:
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
