"""The MLE: short EM runs from many starts, then a quasi-Newton climb from the best of them.

Three or more regimes have many more maxima, so the search goes on by moves from the best so far.
"""

from collections.abc import Iterable
from math import comb

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.chain.estimate import Optimum
from bayes_regime.chain.starts import Starts
from bayes_regime.inference.optimizer import climb

_STARTS, _EM_STEPS, _FINALISTS, _MOVES = 12, 3, 8, 4
_CHEAP = 6_000  # filter cells in all; beyond that the moves are fewer, down to a tenth


def search(
    starts: Starts, kinds: int, given: Array | None = None, effort: int = 1
) -> list[Optimum]:
    """Best first. With ``given``, the one optimum that it leads to.

    So many ``kinds`` of parameter switch. ``effort`` multiplies the starts, and their climbs.
    """

    def run(theta: Array, steps: int = _EM_STEPS) -> Optimum:
        theta, history = starts.improved(theta, steps)
        return Optimum(theta, [("EM", v) for v in history], starts.merit(theta, history[-1]))

    def top(start: Optimum) -> Optimum:
        theta, history = climb(starts.space, starts.likelihood, start.theta)
        steps = start.history + [("BFGS", v) for v in history if v > start.history[-1][1]]
        return Optimum(theta, steps, starts.merit(theta, history[-1]))

    if given is not None:
        return [top(run(given))]
    extra, moves = starts.regimes - 1, starts.moves
    most = effort * _FINALISTS * max(extra, 1)
    begun = _ranked(map(run, starts.fresh(effort * _STARTS * min(extra, 3) ** 2)))
    optima = _ranked(map(top, _distinct(starts, begun, most)))
    for turn in range(_move_count(starts, kinds) if extra > 1 else 0):
        optima = _peaks(optima)
        parent = optima[min(starts.rng.geometric(0.3), len(optima)) - 1]
        optima.append(top(run(moves[turn % len(moves)](parent.theta), 1)))
    optima += [top(run(theta)) for theta in starts.relabelled(_ranked(optima)[0].theta)]
    return _peaks(optima)[:most] if extra > 1 else _ranked(optima)


def _move_count(starts: Starts, kinds: int) -> int:
    """Maxima multiply with the regimes, and with the kinds of parameter that switch."""
    sample, extra = starts.sample, starts.regimes - 1
    if starts.chain.breaks:  # each can be moved by itself, so they only add up
        return 3 * _MOVES * extra * kinds
    wanted = _MOVES * 8 ** (min(extra, 3) - 1) * comb(kinds + 1, 2)
    return int(wanted * np.clip(_CHEAP / (sample.cells * len(sample.scored)), 0.1, 1))


def _ranked(optima: Iterable[Optimum]) -> list[Optimum]:
    return sorted(optima, key=lambda optimum: -optimum.merit)


def _peaks(optima: list[Optimum]) -> list[Optimum]:
    """Best first, and each once: climbs that end at the same height have found the same one."""
    best, *rest = ranked = _ranked(optima)
    return [best, *(o for o, up in zip(rest, ranked, strict=False) if up.merit > o.merit + 0.01)]


def _distinct(starts: Starts, ranked: list[Optimum], most: int) -> list[Optimum]:
    """The best few that explain the data differently; the rest would end in the same place."""
    chosen: list[Optimum] = []
    seen: list[Array] = []
    for optimum in ranked:
        fit = starts.filtered(optimum.theta).log_density
        if all(np.sum((fit - other) ** 2) > 0.5 for other in seen):
            chosen.append(optimum)
            seen.append(fit)
        if len(chosen) == most:
            break
    return chosen
