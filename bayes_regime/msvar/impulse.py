"""Impulse responses by regime.

Given the regimes the model is linear, and a shock does not move them. So the expected response of
z is exact, by a recursion over the chain. Only a series that is bent needs simulated paths.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Draws, count, interval, take, thin
from bayes_regime.core.chance import Common
from bayes_regime.core.problem import Problem
from bayes_regime.core.simulation import require_room
from bayes_regime.msvar.covariance import cholesky, scales
from bayes_regime.msvar.paths import run_vector_autoregression
from bayes_regime.msvar.process import MSVARProcess
from bayes_regime.series import transform as tr
from bayes_regime.series.design import Rows

_CELLS = 4_000_000  # held at once
_DRAWS, _SIMULATED_DRAWS, _PATHS = 4000, 400, 20_000


@dataclass(frozen=True, eq=False)
class Experiment:
    problem: Problem
    rows: Rows
    shocks: Sequence[float]
    orthogonal: bool
    hold_regime: bool
    original: bool
    seed: int

    def table(self, draws: Draws, centre: Draws | None, prob: float) -> pd.DataFrame:
        """The response is averaged over ``draws``, or evaluated at ``centre`` if that is given."""
        series, regimes = self.problem.design.series, range(self.problem.model.regimes)
        cells = len(self.rows) * len(self.shocks) * len(series) ** 2
        most = _SIMULATED_DRAWS if self._bent.any() else _DRAWS
        draws, parts = thin(draws, min(most, max(_CELLS // cells, 200))), []
        require_room(count(draws), cells)
        for regime in regimes:
            each = self._responses(draws, regime)
            middle = each if centre is None else self._responses(centre, regime)
            parts.append(np.stack([middle.mean(axis=0), *interval(each, prob)], axis=-1))
        index = pd.MultiIndex.from_product(
            [regimes, self.shocks, series, series, range(len(self.rows))],
            names=["regime", "shock", "impulse", "response", "step"],
        )
        return pd.DataFrame(
            np.reshape(parts, (-1, 3)), _in_order(index), ["mean", "lower", "upper"]
        )

    @property
    def _process(self) -> MSVARProcess:
        return MSVARProcess(self.problem.model, self.problem.sample)

    @property
    def _bent(self) -> Array:
        each = self.problem.design.each
        return np.array([self.original and tr.exponent(own.transform) != 1 for own in each])

    def _responses(self, draws: Draws, regime: int) -> Array:
        """(draw, shock, impulse, response, step)"""
        design, z = self.problem.design, self._expected(draws, regime)
        if self.original:
            flat = z.reshape(-1, *z.shape[2:])
            start = np.zeros((len(flat), design.offset, len(design.series)))
            z = design.integrate(flat, start).reshape(z.shape)
        found = z[:, None] * np.reshape(self.shocks, (-1, 1, 1, 1))
        if self._bent.any():
            found[..., self._bent] = self._simulated(draws, regime)[..., self._bent]
        return found.swapaxes(-1, -2)

    def _impact(self, draws: Draws, regime: int) -> Array:
        """(draw, response, impulse) at step 0."""
        each = self._process.term(draws, "covariance")
        covariance = each[:, regime % each.shape[1]]
        return cholesky(covariance) if self.orthogonal else covariance / scales(covariance)[:, None]

    def _expected(self, draws: Draws, regime: int) -> Array:
        """(draw, impulse, step, response) of z, for a shock of one."""
        process, impact = self._process, self._impact(draws, regime)
        ar = process.term(draws, "ar")
        moves = process.walk.matrices(draws, self.rows.drivers[:1])[:, 0]
        if self.hold_regime or ar.shape[1] == 1:
            ar, moves, regime = ar[:, [regime % ar.shape[1]]], np.ones((len(ar), 1, 1)), 0
        # The mean of each recent response, times whether the chain is now in each regime.
        recent = np.zeros((*ar.shape[:2], ar.shape[2] + 1, *ar.shape[3:]))
        recent[:, regime, 0], steps = impact, [impact]
        for _ in range(len(self.rows) - 1):
            lags = np.einsum("dij,di...->dj...", moves, recent[:, :, :-1])
            now = np.clip((ar @ lags).sum(axis=2, keepdims=True), -tr.CEILING, tr.CEILING)
            recent = np.concatenate([now, lags], axis=2)
            steps.append(now.sum(axis=(1, 2)))
        return np.transpose(steps, (1, 3, 0, 2))

    def _simulated(self, draws: Draws, regime: int) -> Array:
        """(draw, shock, impulse, step, response) of y. Every draw has the same random numbers."""
        design, process, size = self.problem.design, self._process, count(draws)
        series, rng = len(design.series), Common(self.seed, size)
        paths = min(_PATHS, _CELLS // (len(self.rows) * series)) // size
        which = np.repeat(np.arange(size), 2 * max(paths // 2, 1))
        assert self.problem.regimes
        state, own = self.problem.regimes.state_in(regime, draws, which, rng), take(draws, which)
        regimes = process.walk.advance(own, state, self.rows, rng)[0]
        regimes = np.full_like(regimes, regime) if self.hold_regime else regimes
        z = process.along(regimes, own, state, self.rows, rng)
        impact = np.ascontiguousarray(self._impact(own, regime)[:, None])
        base = design.restore(z, len(design.z))[0]
        found = np.empty((size, len(self.shocks), series, *z.shape[1:]))
        for impulse in range(series):
            kick = np.zeros(z.shape)
            kick[:, 0, impulse] = 1.0
            at_rest = np.zeros(state.lags.shape), np.zeros(z.shape)
            gap = run_vector_autoregression(
                process.term(own, "ar"), impact, regimes, *at_rest, kick
            )
            for i, shock in enumerate(self.shocks):
                moved = design.restore(z + shock * gap, len(design.z))[0] - base
                found[:, i, impulse] = moved.reshape(size, -1, *z.shape[1:]).mean(axis=1)
        return found


def _in_order(index: pd.MultiIndex) -> pd.MultiIndex:
    """With each level in the order of its first use, so that pandas can look rows up quickly."""
    codes, levels = zip(*(index.get_level_values(n).factorize() for n in index.names), strict=True)
    return pd.MultiIndex(levels, codes, names=index.names)
