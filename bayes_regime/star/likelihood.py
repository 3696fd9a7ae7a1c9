"""The data of STAR's kernel."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.core.regression import season_positions
from bayes_regime.core.sample import Sample, shared
from bayes_regime.core.trigger import switching_columns
from bayes_regime.inference.jit import Likelihood, pack
from bayes_regime.star.filter import loglik
from bayes_regime.star.options import STAROptions
from bayes_regime.star.parameters import coefficient_places, parameters, variable


@shared
def likelihood(options: STAROptions, sample: Sample) -> Likelihood:
    """With the delay summed out."""
    return _over(options, sample, slice(None))


@shared
def by_delay(options: STAROptions, sample: Sample) -> list[Likelihood]:
    delays = len(variable(options, sample).sd)
    return [_over(options, sample, slice(place, place + 1)) for place in range(delays)]


def delay_chances(options: STAROptions, sample: Sample, theta: Array) -> Array:
    """(draw, delay): in proportion to each delay's probability, given theta."""
    heights = np.column_stack([each.values(theta) for each in by_delay(options, sample)])
    return np.exp(heights - heights.max(axis=1, keepdims=True))


def _over(options: STAROptions, sample: Sample, delays: slice) -> Likelihood:
    space, seen = parameters(options, sample).space, variable(options, sample)
    data = pack(
        sample.linear.z,
        switching_columns(sample).T,
        sample.linear.season.T,
        seen.values[delays],
        seen.sd[delays],
        coefficient_places(space),
        season_positions(space),
        np.hstack([space.positions(name) for name in ("threshold", "speed", "sigma", "nu")]),
    )
    return Likelihood(loglik, data)
