"""SETAR's rows, its parameters and their default priors."""

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.regression import Linear, coefficient_space
from bayes_regime.core.sample import Sample, shared
from bayes_regime.core.trigger import switching_columns, trigger_of, triggered_sample
from bayes_regime.errors import InputError
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space
from bayes_regime.series.design import Design
from bayes_regime.setar.options import SETAROptions, delays_of, orders_of


def sample_of(options: SETAROptions, design: Design) -> Sample:
    return triggered_sample(options, design, cells=2 * options.regimes)


@shared
def parameters(options: SETAROptions, sample: Sample) -> Parameters:
    delays, searched = delays_of(options), _searched(options)
    known = {"threshold": np.array(options.threshold), "delay": np.array(delays[0])}

    def space_for(linear: Linear) -> Space:
        terms = ["level", "ar", "beta"] + ["sigma"] * options.switching_sigma
        return coefficient_space(
            linear, orders=orders_of(options), switching=terms, centre_lags=True
        )

    def check(params: Params) -> Params:
        delay = trigger_of(options).checked(params["delay"])
        if (np.diff(params["threshold"]) <= 0).any():
            raise InputError(f"threshold must increase; got {params['threshold'].tolist()}.")
        return params | {"delay": delay}

    return Parameters.scaled(
        space_for,
        options,
        sample,
        searched=searched,
        drawn_later=("level", "ar", "beta"),
        implied={p.name: known[p.name] for p in searched if p.given},
        check=check,
    )


def _searched(options: SETAROptions) -> tuple[Parameter, Parameter]:
    prior, delay = (options.priors or {}).get("threshold"), trigger_of(options).parameter("delay")
    cuts, given = {"cut": range(options.regimes - 1)}, options.threshold is not None
    over = "over the admissible splits"
    threshold = Parameter("threshold", cuts, Prior("Uniform"), "split", remark=over, given=given)
    return threshold.with_prior(prior) if prior else threshold, delay


@shared
def own_columns(options: SETAROptions, sample: Sample) -> Array:
    return switching_columns(sample)


def coefficient_places(options: SETAROptions, sample: Sample) -> Array:
    """(regime, column of `own_columns`): positions in theta; -1 past a regime's order."""
    space, regimes = parameters(options, sample).space, options.regimes
    ar = np.full((regimes, sample.order), -1)
    ar[np.arange(sample.order) < np.array(orders_of(options))[:, None]] = space.positions("ar")
    return np.hstack([*(space.positions(n).reshape(regimes, -1) for n in ("level", "beta")), ar])
