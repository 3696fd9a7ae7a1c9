"""TVP's kernels, and the data packed for them."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.core.sample import Sample, shared
from bayes_regime.inference.jit import Likelihood, pack
from bayes_regime.tvp import structural_filter
from bayes_regime.tvp.filter import loglik
from bayes_regime.tvp.options import TVPOptions, is_structural
from bayes_regime.tvp.parameters import parameters
from bayes_regime.tvp.state import coefficients_of, roles
from bayes_regime.tvp.structure import structure_of


@shared
def likelihood(options: TVPOptions, sample: Sample) -> Likelihood:
    if is_structural(options):
        diffuse = structure_of(options, sample).basis.diffuse
        return Likelihood(structural_filter.loglik, structural_packed(options, sample, diffuse))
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
    role = roles(sample, diffuse)
    z, season = np.nan_to_num(sample.design.z[at]), sample.design.rows.season[at]
    return pack(z, basis.x, season, role, basis.rank, basis.loading, places, start)


def structural_packed(options: TVPOptions, sample: Sample, diffuse: Array) -> Array:
    state, space = structure_of(options, sample), parameters(options, sample).space
    own, at = state.coefficients, slice(sample.presample, None)
    scales = np.full(len(own.names), -1)
    scales[own.drifts] = space.positions("state_sigma")
    seasons = space.positions("season_sigma").repeat(state.seasons)
    scales = np.concatenate([scales, space.positions("slope_sigma"), seasons])
    trend = [state.slope, *space.positions("damping"), -1]
    start, size = np.zeros((state.size + 1, state.size)), len(own.names)
    if own.initial:
        start[: size + 1, :size] = np.vstack(own.initial)
    z, fixed = sample.design.z[at], sample.design.rows.season[at, state.seasons :]
    role = roles(sample, diffuse)
    return pack(np.nan_to_num(z), state.x, fixed, role, state.settle, scales, trend, start)
