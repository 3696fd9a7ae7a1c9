"""An MLE's intervals for the coefficients, with the doubt about the thresholds.

Least squares takes the split as known. That is right in the limit, but where rival splits fit about
as well and give other coefficients, its 90% intervals can miss nearly half the time.
"""

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, Params, as_draws
from bayes_regime.core.convergence import entries, flat
from bayes_regime.core.sample import Sample
from bayes_regime.setar import mle
from bayes_regime.setar.options import SETAROptions
from bayes_regime.setar.parameters import parameters

_COEFFICIENTS = ("level", "ar", "beta", "season")
_RIVAL = mle.critical_value(0.8)
_MOST_SPLITS = 40  # for each cut
_NOTICEABLE = 0.1  # in standard errors


def over_splits(
    options: SETAROptions, sample: Sample, params: Params, prob: float
) -> dict[str, tuple[float, float]]:
    """By label, the span of the intervals at rival splits, if it is wider than the best one's."""
    delay = int(params["delay"])
    search = mle.searches(options, sample)[delay]
    shown = [p for p in parameters(options, sample).estimated if p.name in _COEFFICIENTS]

    def at(split: Array) -> Array:
        fit = mle.given_split(options, sample, delay, search, split)
        return np.array([flat(shown, as_draws(x))[0] for x in (fit.params, fit.standard_errors())])

    best = np.searchsorted(search.splits.values, params["threshold"], side="right")
    (mean, sd), reach = at(best), special.ndtri((1 + prob) / 2)
    low, high = plain = mean - reach * sd, mean + reach * sd
    for cut, gaps in mle.profile(options, sample, params).groupby("cut"):
        inside = gaps["threshold"].to_numpy()[gaps["statistic"] <= _RIVAL]
        for threshold in inside[:: len(inside) // _MOST_SPLITS + 1]:
            split = best.copy()
            split[cut] = np.searchsorted(search.splits.values, threshold, side="right")
            mean, error = at(split)
            low, high = np.fmin(low, mean - reach * error), np.fmax(high, mean + reach * error)
    wider = np.maximum(plain[0] - low, high - plain[1]) > _NOTICEABLE * sd
    labels = entries(shown, as_draws(params)).columns
    return {labels[i]: (low[i], high[i]) for i in np.flatnonzero(wider)}
