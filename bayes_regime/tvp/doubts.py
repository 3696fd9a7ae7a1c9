"""Reasons not to trust a TVP whose noise is volatile or heavy-tailed."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.core.chance import Chance
from bayes_regime.errors import IdentificationWarning, RegimeWarning
from bayes_regime.inference.jit import Likelihood, pack
from bayes_regime.tvp.likelihood import likelihood
from bayes_regime.tvp.pilot import ties
from bayes_regime.tvp.volatile_filter import loglik
from bayes_regime.tvp.volatile_process import VolatileProcess

_BATCH, _FEWEST_BATCHES, _MOST_BATCHES = 8, 5, 30
_NOTABLE_SHIFT = 0.8  # standard errors
_MANY_TIES = 0.15  # of the rows
_LEAST_SHARE = 0.05  # of the draws, still effective


def _exact_scores(process: VolatileProcess, theta: Array) -> Iterator[Array]:
    """Each has the exact likelihood's gradient as its mean, by Fisher's identity.

    The noise's parameters are scored given the states, and the others given the variances. The
    chain begins at a constant noise, so that it does not inherit a wrong turn of the filter's.
    """
    rows, silent = process.rows, theta.copy()
    of_noise, silent[rows.law[0]] = np.isin(np.arange(len(theta)), rows.law), 0.0
    normal = rows._replace(law=[rows.law[0], -1, -1, -1], pilot=np.minimum(rows.pilot, 0))
    constant = np.full(len(rows.z), theta[rows.law[0]] ** 2)
    for sweep in islice(process.gibbs(theta, Chance(0), constant), _BATCH, None):
        given = pack(*normal._replace(rounding=rows.rounding + sweep.noise))
        yield np.where(
            of_noise,
            Likelihood(loglik, sweep.errors).value_and_gradient(theta)[1],
            Likelihood(loglik, given).value_and_gradient(silent)[1],
        )


def shifts(process: VolatileProcess, theta: Array, covariance: Array) -> Iterator[Array]:
    """(2, entry), ever more precisely: how many standard errors the exact likelihood would move
    each entry of theta, by one Newton step; and the simulation's error in that.
    """
    sd, scores = np.sqrt(np.diag(covariance)), _exact_scores(process, theta)
    own = likelihood(process.options, process.sample).value_and_gradient(theta)[1]
    steps = []
    while True:
        gap = np.mean(list(islice(scores, _BATCH)), axis=0) - own
        steps.append(covariance @ gap / np.where(sd > 0, sd, np.inf))
        if len(steps) >= _FEWEST_BATCHES:
            yield np.array([np.mean(steps, 0), np.std(steps, 0, ddof=1) / np.sqrt(len(steps))])


def inexact(process: VolatileProcess, theta: Array, covariance: Array) -> list[RegimeWarning]:
    if not process.names or not theta[process.rows.law[0]]:
        return []
    for shift, error in islice(shifts(process, theta, covariance), _MOST_BATCHES):
        if (np.abs(shift) + error < _NOTABLE_SHIFT).all():
            return []
    worst = np.argmax(np.abs(shift) - 2 * error)
    if not abs(shift[worst]) - 2 * error[worst] > _NOTABLE_SHIFT:
        return []
    moved = process.space.unpack(np.eye(len(theta))[worst])
    name = next(name for name in moved if moved[name].any())
    return [
        RegimeWarning(
            "The filter's approximation is poor on this series: the exact likelihood would "
            f"{'raise' if shift[worst] > 0 else 'lower'} "
            f"{process.space[name].labels[moved[name].argmax()]} by about "
            f"{abs(shift[worst]):.1f} standard errors. That happens where a jump may be either "
            "noise or a move in a coefficient. Give such a jump a regressor, or mark a wild value "
            "as a gap with NaN."
        )
    ]


def many_ties(z: Array, name: str) -> list[RegimeWarning]:
    share = ties(z).any(axis=0).sum() / np.isfinite(z).sum()
    if share < _MANY_TIES:
        return []
    return [
        IdentificationWarning(
            f"{share:.0%} of the values of {name} are zero or repeat the one before. The fit may "
            "read them as spells without noise, and so overstate how far the volatility swings. "
            "If they stand for days without a quote, mark them as gaps with NaN."
        )
    ]


def outworn(log_weight: Array) -> list[RegimeWarning]:
    """``log_weight`` is each draw's likelihood of the rows that came after the estimate."""
    weight = np.exp(log_weight - np.nanmax(log_weight))
    if np.nansum(weight) ** 2 / np.nansum(weight**2) >= _LEAST_SHARE * len(weight):
        return []
    return [
        RegimeWarning(
            "update() filters the volatility through new rows, but keeps the old parameters, and "
            f"those have worn out: the new rows leave under {_LEAST_SHARE:.0%} of their draws "
            "plausible. Use update(..., refit=True)."
        )
    ]
