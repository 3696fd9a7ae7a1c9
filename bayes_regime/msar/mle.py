"""The MLE: short EM runs from many starts, then a quasi-Newton climb from the best of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.optimizer import climb
from bayes_regime.msar.em import EM
from bayes_regime.msar.emission import residuals
from bayes_regime.msar.filter import Filtered
from bayes_regime.msar.layout import MSARLayout

_STARTS, _EM_STEPS, _FINALISTS = 12, 3, 8


class Optimum(NamedTuple):
    theta: Array
    history: list[tuple[str, float]]
    merit: float


def local_optima(problem: MSARLayout, given: Array | None = None) -> list[Optimum]:
    """Best first. With ``given``, the one optimum that it leads to."""
    em = EM(problem)

    def run(theta: Array) -> Optimum:
        theta, history = em.run(theta, _EM_STEPS, 1e-3)
        return Optimum(theta, [("EM", v) for v in history], _merit(problem, theta, history[-1]))

    def top(start: Optimum) -> Optimum:
        theta, history = climb(problem.default_space, problem.likelihood, start.theta)
        steps = start.history + [("BFGS", v) for v in history if v > start.history[-1][1]]
        return Optimum(theta, steps, _merit(problem, theta, history[-1]))

    def ranked(optima: Iterator[Optimum]) -> list[Optimum]:
        return sorted(optima, key=lambda optimum: -optimum.merit)

    starts = _starts(problem, em) if given is None else [given]
    return ranked(map(top, _distinct(problem, ranked(map(run, starts)))))


def _distinct(problem: MSARLayout, ranked: list[Optimum]) -> list[Optimum]:
    """The best few that explain the data differently; the rest would end in the same place."""
    chosen: list[Optimum] = []
    seen: list[Array] = []
    for optimum in ranked:
        fit = Filtered.run(optimum.theta, problem.likelihood.data).log_density
        if all(np.sum((fit - other) ** 2) > 0.5 for other in seen):
            chosen.append(optimum)
            seen.append(fit)
        if len(chosen) == _FINALISTS * max(problem.model.regimes - 1, 1):
            break
    return chosen


def _merit(problem: MSARLayout, theta: Array, loglik: float) -> float:
    """The log-likelihood, less what a regime gains by fitting a handful of rows exactly.

    With switching scales the likelihood has a spike wherever that happens. Those are no estimates.
    """
    sigma = problem.default_space["sigma"]
    scales = theta[problem.default_space.slices["sigma"]]
    if not np.isfinite(loglik):
        return -np.inf
    if sigma.size == 1 or scales.min() > 0.3 * scales.max():
        return loglik
    moves = Filtered.run(theta, problem.likelihood.data).smoothed()
    rows = (moves @ problem.scored).reshape(sigma.size, -1).sum(axis=1)
    gain = rows * np.log(np.maximum(min(sigma.unit, scales.max()) / scales, 1))
    return loglik - float(gain[rows < 2 * problem.own_coefficients + 4].sum())


def _starts(problem: MSARLayout, em: EM) -> Iterator[Array]:
    """Each guess at the regimes becomes parameters through M steps from a neutral point."""
    space, regimes = problem.default_space, problem.model.regimes
    neutral = space.from_raw(space.constrain(np.zeros(space.size)))
    e, rows = residuals(neutral, em.data)[0], np.arange(len(problem.scored))
    for guess in _guesses(problem):
        chance = np.where(guess == np.arange(regimes)[:, None], 1.0, 0.02)
        chance /= chance.sum(axis=0)
        moves = chance
        for lag in range(1, max(em.lags, 1) + 1):
            moves = (moves[:, None] * chance[:, rows - lag]).reshape(-1, len(rows))
        yield em.maximize(neutral, moves, e)


def _guesses(problem: MSARLayout) -> Iterator[Array]:
    """Regimes by row: splits of the data on whatever may switch, then on random blends of that.

    The generator's seed is fixed, so the MLE is a function of the data alone.
    """
    regimes, rows, rng = problem.model.regimes, len(problem.linear.z), np.random.default_rng(0)
    signals, even = _signals(problem), np.arange(1, regimes) / regimes
    splits = [(_smoothed(s, width), even) for width in (1, 7) for s in signals]
    splits += [(s, even) for s in (np.arange(rows), *problem.design.rows.drivers[problem.scored].T)]
    splits += [(s, tail) for s in signals[:3] for tail in (even / 4, 1 - even[::-1] / 4)]
    total = 1 if regimes == 1 else max(_STARTS * min(regimes - 1, 3) ** 2, len(splits) + 3)
    while len(splits) < total:
        parts = np.array([s / (s.std() or 1) for s in (*signals, rng.normal(size=rows))])
        blend = _smoothed(rng.normal(size=len(parts)) @ parts, rng.choice([1, 3, 7, 15]))
        splits.append((blend, np.sort(rng.uniform(0.1, 0.9, regimes - 1))))
    nearest = np.maximum(np.cumsum(problem.scored) - 1, 0)
    for signal, cuts in splits[:total]:
        ranks = np.argsort(np.argsort(signal, kind="stable"), kind="stable") / rows
        yield np.searchsorted(cuts, ranks, side="right")[nearest]


def _signals(problem: MSARLayout) -> list[Array]:
    """By scored row: the linear model's score in each kind of parameter that switches."""
    linear, e = problem.linear, problem.linear.residuals()
    signals = {
        "level": [linear.z, e],
        "sigma": [np.abs(e)],
        "ar": list(linear.standardized(linear.lags[:, :2]).T * e),
        "beta": list(linear.standardized(linear.regressors[:, :3]).T * e),
    }
    return [s for name, some in signals.items() if name in problem.switching for s in some]


def _smoothed(signal: Array, width: int) -> Array:
    width = min(width, len(signal))
    return np.convolve(signal - signal.mean(), np.ones(width), mode="same")
