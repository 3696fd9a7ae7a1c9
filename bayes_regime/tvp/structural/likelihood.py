"""The data packed for a structural TVP's kernel."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.core.sample import Sample
from bayes_regime.inference.jit import pack
from bayes_regime.tvp.options import TVPOptions
from bayes_regime.tvp.parameters import parameters
from bayes_regime.tvp.state import roles
from bayes_regime.tvp.structural.state import structure_of


def packed(options: TVPOptions, sample: Sample, diffuse: Array) -> Array:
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
