"""TVP's parameters and their default priors."""

from collections.abc import Sequence

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.core.regression import Linear, lag_spread, season_parameter
from bayes_regime.inference.parameter import Parameter, selection
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space


def tvp_space(
    linear: Linear, names: Sequence[str], drifts: Array, reverts: bool, has_mean: Array
) -> Space:
    """The prior of each drift peaks at zero, so that a constant coefficient looks constant, and
    has a heavy tail, so that a real drift is not held back.
    """
    noise, coords = linear.noise(), {"coefficient": list(names)}
    ones = np.ones((len(linear.z), int(linear.intercept)))
    x = np.hstack([ones, linear.lags, linear.regressors])
    size = np.sqrt((x**2).mean(axis=0))
    # A random walk's steps add up over the sample; an AR(1)'s do not.
    step = (0.5 if reverts else 0.2) * noise / np.where(size > 0, size, 1.0)
    parameters = [
        *season_parameter(linear),
        Parameter("sigma", {}, Prior("HalfStudentT", nu=3, sigma=noise), "nonnegative", unit=noise),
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
