"""MSVAR's kernels, and the data packed for them."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.chain.parameters import chain_data
from bayes_regime.core.sample import shared
from bayes_regime.inference.jit import Likelihood, pack
from bayes_regime.inference.space import Space
from bayes_regime.msvar import filter as in_parts
from bayes_regime.msvar import named_filter
from bayes_regime.msvar.options import MSVAROptions
from bayes_regime.msvar.parameters import parameters
from bayes_regime.msvar.sample import VectorSample


@shared
def likelihood(options: MSVAROptions, sample: VectorSample) -> Likelihood:
    space, rows, z = parameters(options, sample).as_named, sample.design.rows, sample.design.z
    time = np.flatnonzero(sample.scored)
    patterns, pattern = np.unique(sample.seen[time], axis=0, return_inverse=True)
    time = time[np.argsort(pattern.ravel(), kind="stable")]
    columns = [np.ones((len(z), int(options.intercept))), sample.lags.reshape(len(z), -1)]
    data = pack(
        np.nan_to_num(z[time]).T,
        np.hstack([*columns, rows.regressors, rows.season])[time].T,
        time,
        len(z),
        patterns,
        np.r_[0, np.bincount(pattern.ravel()).cumsum()],
        _coefficients(space, options.regimes, z.shape[1]),
        np.resize(space.positions("covariance")[:: z.shape[1] ** 2], options.regimes),
        space.positions("nu"),
        chain_data(options, sample, space),
    )
    return Likelihood(in_parts.loglik, data)


def named_likelihood(options: MSVAROptions, sample: VectorSample) -> Likelihood:
    return Likelihood(named_filter.loglik, likelihood(options, sample).data)


def _coefficients(space: Space, regimes: int, series: int) -> Array:
    """(regime and equation, column): positions in theta."""
    parts = [np.empty((regimes, series, 0))]
    for name in (name for name in ("level", "ar", "beta", "season", "harmonic") if name in space):
        at, copies = space.positions(name), regimes if "regime" in space[name].coords else 1
        if name == "ar":
            at = at.reshape(copies, -1, series, series).swapaxes(1, 2)
        parts.append(at.reshape(copies, series, -1).repeat(regimes // copies, axis=0))
    return np.concatenate(parts, axis=2).reshape(regimes * series, -1)
