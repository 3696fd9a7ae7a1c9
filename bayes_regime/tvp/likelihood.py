"""TVP's kernel, and the data packed for it."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.core.sample import Sample, shared
from bayes_regime.filters import kalman
from bayes_regime.inference.jit import Likelihood, pack
from bayes_regime.tvp.filter import loglik
from bayes_regime.tvp.options import TVPOptions
from bayes_regime.tvp.parameters import parameters
from bayes_regime.tvp.state import coefficients_of


@shared
def likelihood(options: TVPOptions, sample: Sample) -> Likelihood:
    diffuse = coefficients_of(options, sample).basis.diffuse
    return Likelihood(loglik, packed(options, sample, diffuse))


def packed(options: TVPOptions, sample: Sample, diffuse: Array) -> Array:
    state, space = coefficients_of(options, sample), parameters(options, sample).space
    basis, size, at = state.basis, len(state.names), slice(sample.presample, None)
    places = np.full((3, size), -1)
    for row, name in zip(places, ("state_sigma", "persistence", "state_mean"), strict=True):
        if name in space:
            row[space[name].estimated] = space.positions(name)
    start = np.zeros((0 if state.reverts else size + 1, size))
    if state.initial:
        mean, cov = state.initial
        start = np.vstack([basis.loading @ mean, basis.loading @ cov @ basis.loading.T])
    roles = kalman.DIFFUSE, kalman.SCORED, kalman.UNSCORED
    role = np.select([diffuse, sample.counted[at], sample.observed[at]], roles, kalman.MISSING)
    z, season = np.nan_to_num(sample.design.z[at]), sample.design.rows.season[at]
    return pack(z, basis.x, season, role, basis.rank, basis.loading, places, start)
