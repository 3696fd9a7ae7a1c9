"""STAR's rows, its parameters and their default priors."""

import math
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.core.noise import student_parameter
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.regression import Linear, coefficient_space
from bayes_regime.core.sample import Sample, shared
from bayes_regime.core.trigger import switching_columns, trigger_of, triggered_sample
from bayes_regime.errors import InputError
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space
from bayes_regime.series.design import Design
from bayes_regime.star.options import STAROptions

# Below the first, the weight is a straight line over the data and the coefficients grow without
# limit. Above the second it is a step.
SLOWEST, FASTEST = 0.5, 100.0
_TRIM = 0.1


class Variable(NamedTuple):
    """The threshold variable on the scored rows. Each field has a first axis over the delays."""

    values: Array
    sd: Array
    limits: Array  # (delay, 2): the thresholds that leave each side enough rows


def sample_of(options: STAROptions, design: Design) -> Sample:
    sample = triggered_sample(options, design, cells=4)
    if not (options.intercept or options.order or design.regressors):
        raise InputError(
            "With no intercept, lags or regressors, STAR's regimes are identical. Give it one."
        )
    return sample


@shared
def variable(options: STAROptions, sample: Sample) -> Variable:
    values = trigger_of(options).values(sample.design)[:, sample.scored]
    rows, own = values.shape[1], switching_columns(sample).shape[1]
    least = min(max(math.ceil(_TRIM * rows), own + 1), (rows + 1) // 2)
    return Variable(values, values.std(axis=1), np.sort(values)[:, [least - 1, -least]])


@shared
def parameters(options: STAROptions, sample: Sample) -> Parameters:
    trigger, seen, heavy = (
        trigger_of(options),
        variable(options, sample),
        options.errors != "normal",
    )
    delays = trigger.delays

    def space_for(linear: Linear) -> Space:
        terms = ("level", "ar", "beta")
        space = coefficient_space(linear, orders=[options.order] * 2, switching=terms)
        more = *_transition(seen), *[student_parameter("nu")] * heavy
        return Space((*space.parameters, *more), space.centring)

    def check(params: Params) -> Params:
        delay, sd = trigger.checked(params["delay"]), params["trigger_sd"]
        if np.isnan(sd):
            sd = np.array(seen.sd[trigger.place(delay)])
        if trigger.column is not None and not sd:
            raise InputError(f"{trigger.units} is constant, so give trigger_sd to scale the speed.")
        return params | {"delay": delay, "trigger_sd": sd}

    one = len(delays) == 1
    searched = (
        trigger.parameter("delay"),
        # Kept with the draws, so that new rows do not change what a speed means.
        Parameter("trigger_sd", {}, Prior("DiracDelta"), "positive", given=True),
    )
    implied = {"trigger_sd": np.array(np.nan)} | ({"delay": np.array(delays[0])} if one else {})
    return Parameters.scaled(
        space_for,
        options,
        sample,
        heavy_tails=heavy,
        searched=searched,
        implied=implied,
        check=check,
    )


def _transition(seen: Variable) -> tuple[Parameter, Parameter]:
    """The likelihood levels off as the speed grows, so its prior must have a light tail."""
    low, high = seen.limits.mean(axis=0)
    where = Prior("Normal", mu=(low + high) / 2, sigma=(high - low) / 3 or 1.0)
    how = Prior("LogNormal", mu=np.log(4), sigma=1)
    speed = Parameter("speed", {}, how, "positive", floor=SLOWEST, ceiling=FASTEST, unit=4.0)
    return Parameter("threshold", {}, where), speed


def coefficient_places(space: Space) -> Array:
    """(regime, column of `switching_columns`): positions in theta."""
    return np.hstack([space.positions(name).reshape(2, -1) for name in ("level", "beta", "ar")])


def transition_places(space: Space) -> list[int]:
    """Of the threshold and the speed."""
    return [space.slices[name].start for name in ("threshold", "speed")]
