"""The MLE: short EM runs from many starts, then a quasi-Newton climb from the best of them.

Three or more regimes have many more maxima, so the search goes on by moves from the best so far.
"""

from collections.abc import Iterable
from functools import partial
from math import comb

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.chain.estimate import Optimum
from bayes_regime.core.sample import Sample
from bayes_regime.inference.optimizer import climb
from bayes_regime.msar.em import EM
from bayes_regime.msar.filter import filtered
from bayes_regime.msar.likelihood import likelihood
from bayes_regime.msar.options import MSAROptions
from bayes_regime.msar.parameters import switching
from bayes_regime.msar.starts import Starts

_STARTS, _EM_STEPS, _FINALISTS, _MOVES = 12, 3, 8, 4
_CHEAP = 6_000  # filter cells in all; beyond that the moves are fewer, down to a tenth
_NARROW = 0.3  # a scale, as a share of the others


def local_optima(
    options: MSAROptions, sample: Sample, given: Array | None = None, effort: int = 1
) -> list[Optimum]:
    """Best first. With ``given``, the one optimum that it leads to.

    ``effort`` multiplies the starts, and the climbs from them.
    """
    em, extra, kernel = EM(options, sample), options.regimes - 1, likelihood(options, sample)
    terms = switching(options, sample)
    merit = partial(_merit, em, sum(terms.values()))

    def run(theta: Array, steps: int = _EM_STEPS) -> Optimum:
        theta, history = em.run(theta, steps, 1e-3)
        return Optimum(theta, [("EM", v) for v in history], merit(theta, history[-1]))

    def top(start: Optimum) -> Optimum:
        theta, history = climb(em.space, kernel, start.theta)
        steps = start.history + [("BFGS", v) for v in history if v > start.history[-1][1]]
        return Optimum(theta, steps, merit(theta, history[-1]))

    if given is not None:
        return [top(run(given))]
    starts, most = Starts(options, sample, em), effort * _FINALISTS * max(extra, 1)
    begun = _ranked(map(run, starts.fresh(effort * _STARTS * min(extra, 3) ** 2)))
    optima = _ranked(map(top, _distinct(em.data, begun, most)))
    if extra < 2:
        return optima
    moves = starts.shaken, starts.split, starts.reseeded, starts.scattered
    for turn in range(_move_count(sample, extra, len(terms))):
        optima = _peaks(optima)
        parent = optima[min(starts.rng.geometric(0.3), len(optima)) - 1]
        optima.append(top(run(moves[turn % len(moves)](parent.theta), 1)))
    return _peaks(optima)[:most]


def _move_count(sample: Sample, extra: int, kinds: int) -> int:
    """Maxima multiply with the regimes, and with the kinds of parameter that switch."""
    wanted = _MOVES * 8 ** (min(extra, 3) - 1) * comb(kinds + 1, 2)
    return int(wanted * np.clip(_CHEAP / (sample.cells * len(sample.scored)), 0.1, 1))


def _ranked(optima: Iterable[Optimum]) -> list[Optimum]:
    return sorted(optima, key=lambda optimum: -optimum.merit)


def _peaks(optima: list[Optimum]) -> list[Optimum]:
    """Best first, and each once: climbs that end at the same height have found the same one."""
    best, *rest = ranked = _ranked(optima)
    return [best, *(o for o, up in zip(rest, ranked, strict=False) if up.merit > o.merit + 0.01)]


def _distinct(data: Array, ranked: list[Optimum], most: int) -> list[Optimum]:
    """The best few that explain the data differently; the rest would end in the same place."""
    chosen: list[Optimum] = []
    seen: list[Array] = []
    for optimum in ranked:
        fit = filtered(optimum.theta, data)[0].log_density
        if all(np.sum((fit - other) ** 2) > 0.5 for other in seen):
            chosen.append(optimum)
            seen.append(fit)
        if len(chosen) == most:
            break
    return chosen


def _merit(em: EM, own_coefficients: int, theta: Array, loglik: float) -> float:
    """The log-likelihood, less what a regime gains by fitting a handful of rows exactly.

    With switching scales the likelihood has a spike wherever that happens. Those are no estimates.
    Nor is a narrow regime of scattered rows that happen to line up, which a third regime is free
    to seek, and finds in any series. That pays no more than chance could give it, so a real one
    still wins.
    """
    sigma = em.space["sigma"]
    scales = theta[em.space.slices["sigma"]]
    if not np.isfinite(loglik):
        return -np.inf
    if sigma.size == 1 or scales.min() > _NARROW * scales.max():
        return loglik
    moves = filtered(theta, em.data)[0].smoothed() @ em.scored
    flow = moves.reshape(sigma.size, sigma.size, -1).sum(axis=2)
    rows, handful = flow.sum(axis=1), 2 * own_coefficients + 4
    gain = rows * np.log(np.maximum(min(sigma.unit, scales.max()) / scales, 1))
    narrow = scales < _NARROW * np.exp(np.average(np.log(scales), weights=rows))
    scattered = narrow & (flow.diagonal() < np.maximum(handful, rows / 2)) & (sigma.size > 2)
    luck = (own_coefficients + 2) * np.log(rows.sum())
    return loglik - float(np.where(rows < handful, gain, scattered * np.minimum(gain, luck)).sum())
