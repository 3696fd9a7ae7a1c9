"""TVP's kernels, and the data packed for them."""

from typing import Any, NamedTuple

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.core.sample import Sample, shared
from bayes_regime.filters.kalman import MISSING, SCORED
from bayes_regime.inference.jit import Likelihood, pack
from bayes_regime.tvp import structural_filter, volatile_filter
from bayes_regime.tvp.filter import PERSISTENCE, loglik
from bayes_regime.tvp.options import TVPOptions, is_structural, is_volatile
from bayes_regime.tvp.parameters import LAW, parameters
from bayes_regime.tvp.pilot import rounding, settling
from bayes_regime.tvp.state import coefficients_of, roles
from bayes_regime.tvp.structure import structure_of


@shared
def likelihood(options: TVPOptions, sample: Sample) -> Likelihood:
    if is_volatile(options):
        return Likelihood(volatile_filter.loglik, pack(*volatile_rows(options, sample)))
    return normal_likelihood(options, sample)


@shared
def normal_likelihood(options: TVPOptions, sample: Sample) -> Likelihood:
    """Under a constant normal noise. It ignores the parameters of any other."""
    if is_structural(options):
        diffuse = structure_of(options, sample).basis.diffuse
        return Likelihood(structural_filter.loglik, structural_packed(options, sample, diffuse))
    diffuse = coefficients_of(options, sample).basis.diffuse
    return Likelihood(loglik, packed(options, sample, diffuse))


def packed(options: TVPOptions, sample: Sample, diffuse: Array) -> Array:
    return pack(*_parts(options, sample, diffuse))


def _parts(options: TVPOptions, sample: Sample, diffuse: Array) -> tuple[Array, ...]:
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
    return z, basis.x, season, role, basis.rank, basis.loading, places, start


def structural_packed(options: TVPOptions, sample: Sample, diffuse: Array) -> Array:
    return pack(*_structural_parts(options, sample, diffuse))


def _structural_parts(options: TVPOptions, sample: Sample, diffuse: Array) -> tuple[Any, ...]:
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
    return np.nan_to_num(z), state.x, fixed, role, state.settle, scales, trend, start


class VolatileRows(NamedTuple):
    """The data of `volatile_filter`, before they are packed."""

    z: Array
    x: Array
    season: Array
    role: Array
    rank: Array
    loading: Array
    places: Array
    start: Array
    settle: Array
    slope: int
    law: list[int]
    rounding: Array
    pilot: Array

    def of_errors(self, errors: Array, observed: Array) -> Array:
        """Packed data in which these errors are seen, with no coefficient or season behind them."""
        none, role = np.empty((len(errors), 0)), np.where(observed, SCORED, MISSING)
        linear = errors, none, none, role, self.rank, np.empty((0, 0)), np.empty((3, 0)), none[:1]
        return pack(*linear, none[:0], 0, self.law, self.rounding, np.full(self.pilot.shape, -1))


@shared
def volatile_rows(options: TVPOptions, sample: Sample) -> VolatileRows:
    """With a trend or drifting seasons, in the coordinates of the `Structure`."""
    diffuse = np.broadcast_to(sample.diffuse, len(sample.counted))[sample.presample :]
    if is_structural(options):
        z, x, season, role, settle, scales, trend, start = _structural_parts(
            options, sample, diffuse
        )
        places, slope = np.vstack([scales, np.full((2, len(scales)), -1)]), trend[0]
        places[PERSISTENCE, slope] = trend[1]
        rank, loading = np.zeros(len(z)), np.eye(len(scales))
        on_start = x.copy()
        on_start[:, slope] += x[:, 0] * np.arange(1, len(x) + 1) * bool(slope)
    else:
        z, x, season, role, rank, loading, places, start = _parts(options, sample, diffuse)
        rows, slope, on_start = np.flatnonzero(diffuse), 0, x
        settle = np.eye(len(rows), x.shape[1]) / x[rows, np.arange(len(rows)), None]
    space = parameters(options, sample).space
    law = [next(iter(space.positions(name)), -1) for name in LAW]
    known = rounding(sample.design.z)[sample.presample :]
    pilot = settling(z, on_start, season, sample.observed[sample.presample :])
    pilot[diffuse, 0] = np.maximum(pilot[diffuse, 0], 0)
    linear = z, x, season, role, rank, loading, places, start
    return VolatileRows(*linear, settle, slope, law, known, pilot)
