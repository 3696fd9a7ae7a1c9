"""Slow, plain answers for the blocks, and a way to evaluate a graph without compiling it."""

import itertools

import numpy as np
from scipy import special

import bayes_regime as br
from tests.oracles import finite_differences, stationary

dist = br.dist  # imports PyMC quietly
import pymc as pm  # noqa: E402
import pytensor  # noqa: E402
import pytensor.tensor as pt  # noqa: E402
import xarray as xr  # noqa: E402

MODE = "FAST_COMPILE"


def markov_paths(density, transition, initial=None):
    """Every path, and the log of its joint density with the rows. A NaN density is a gap."""
    rows, regimes = density.shape
    p = np.broadcast_to(transition, (rows, regimes, regimes))
    paths = np.array(list(itertools.product(range(regimes), repeat=rows)))
    with np.errstate(divide="ignore"):
        joint = np.log(stationary(p[0]).clip(0) if initial is None else initial)[paths[:, 0]]
        joint = joint + np.log(p[np.arange(1, rows), paths[:, :-1], paths[:, 1:]]).sum(axis=1)
    return paths, joint + np.nansum(density[np.arange(rows), paths], axis=1)


def threshold_paths(density, variable, least):
    """As `markov_paths`, for every threshold that leaves each side ``least`` seen rows."""
    seen = ~np.isnan(density[:, 0])
    cuts = [
        cut
        for cut in np.unique(variable[seen])
        if least <= (variable[seen] > cut).sum() <= seen.sum() - least
    ]
    paths = (variable > np.array(cuts)[:, None]).astype(int)
    joint = np.nansum(density[np.arange(len(density)), paths], axis=1) - np.log(len(cuts))
    return np.array(cuts), paths, joint


def by_row(log_joint, density):
    """Each row's log density given the earlier rows, from ``log_joint(density)`` over paths."""
    rows = np.arange(len(density))[:, None]
    totals = [special.logsumexp(log_joint(density * (rows <= t))) for t in range(len(density))]
    return np.diff(totals, prepend=0)


def value_of(expression):
    return pm.draw(expression, mode=MODE)


def draws_of(variable, count):
    return pm.draw(variable, count, random_seed=0, mode=MODE)


def assert_derivatives(rows_of, point):
    """Of a sum, of a weighted sum and of the gradient of ``rows_of(u)``, by finite differences."""
    u = pt.tensor(shape=point.shape)
    rows = rows_of(u)
    weight = np.random.default_rng(0).normal(size=rows.type.shape)
    totals = [pm.pytensorf.rewrite_pregrad(rows.sum()), (weight * rows).sum()]
    slopes = [pytensor.grad(total, u) for total in totals]
    direction = np.cos(np.arange(len(point)))
    curve = pytensor.grad(slopes[0] @ direction, u)
    function = pytensor.function([u], [rows, *totals, *slopes, curve], mode=MODE)
    plain, total, _, *found = function(point)
    np.testing.assert_allclose(total, plain.sum(), rtol=1e-12)
    for at in (0, 1):
        expected = finite_differences(lambda v, at=at: function(v)[1 + at], point, 1e-5)
        np.testing.assert_allclose(found[at], expected, rtol=1e-5, atol=1e-6)
    expected = finite_differences(lambda v: function(v)[3] @ direction, point, 1e-5)
    np.testing.assert_allclose(found[2], expected, rtol=1e-4, atol=1e-5)


def repeated(count, **values):
    """A posterior that holds one point ``count`` times."""
    return xr.Dataset(
        {
            name: xr.DataArray(value, dims=[f"{name}{i}" for i in range(np.ndim(value))])
            for name, value in values.items()
        }
    ).expand_dims(chain=[0], draw=np.arange(count))


def assert_shares(found, expected, count):
    """Within four standard errors of ``count`` draws."""
    error = np.sqrt((expected * (1 - expected) + 1 / count) / count)
    np.testing.assert_array_less(abs(found - expected), 4 * error)
