"""The chain, simulated. Each path has a draw of its own."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, Draws, choose, count
from bayes_regime.chain.filter import Pass
from bayes_regime.chain.options import Chain, chain_of
from bayes_regime.chain.parameters import schedule
from bayes_regime.core.chance import Chance
from bayes_regime.core.sample import Sample
from bayes_regime.filters.markov import stationary
from bayes_regime.filters.markov_paths import run_chain
from bayes_regime.series.design import Rows

_RAREST_BREAK = 1e-12  # given that it happens, a rarer one has the same dates


class Place(NamedTuple):
    """Where each path stands. A family's state has these fields among its own."""

    regime: Array  # -1 - k forces the next row into k
    belief: Array  # (path, regime): the probabilities from which that regime was drawn
    schedule: Array  # (path, 2): as `parameters.schedule`, from the next row, and alike for all

    @classmethod
    def free(cls, regime: Array, belief: Array) -> "Place":
        """With no row to wait for, and none to end by."""
        return cls(regime, belief, np.tile([0, -1], (len(regime), 1)))


@dataclass(frozen=True, eq=False)
class Walk:
    options: Any
    sample: Sample

    @property
    def chain(self) -> Chain:
        return chain_of(self.options)

    def matrices(self, draws: Draws, drivers: Array) -> Array:
        """(draw, row or 1, from, to)"""
        if "transition_coef" not in draws:
            return draws.get("transition", np.ones((count(draws), 1, 1)))[:, None].copy()
        terms = np.column_stack([np.ones(len(drivers)), drivers])
        logits = np.einsum("dijq,tq->dtij", draws["transition_coef"], terms)
        return special.softmax(np.pad(logits, [(0, 0)] * 3 + [(0, 1)]), axis=-1).copy()

    def average_matrix(self, draws: Draws) -> Array:
        drivers = self.sample.design.rows.drivers
        return np.concatenate(
            [self.matrices(c, drivers).mean(axis=1) for c in self.sample.chunks(draws)]
        )

    def future_matrix(self, draws: Draws) -> Array:
        """What stability depends on. After the last break, no earlier regime bears on it."""
        p = self.average_matrix(draws)
        return np.broadcast_to(p[:, -1:], p.shape) if self.chain.breaks else p

    def long_run(self, p: Array) -> Array:
        """(draw, regime): the share of rows in each, under matrices (draw, from, to)."""
        if self.chain.start is None or self.chain.reaches.all():
            return _stationary(p)
        p = (p + np.eye(p.shape[1])) / 2  # it has the same shares, and no cycles
        for _ in range(64):
            p = p @ p
            p /= p.sum(axis=2, keepdims=True)
        return (self.chain.start @ p).round(12)

    def blank(self, draws: Draws, row: Rows, rng: Chance, burn_in: int) -> Place:
        """Before ``burn_in`` unseen rows that lead up to the sample's."""
        share = self._start(draws, row.drivers)
        return Place(choose(share, rng), share, self._schedule(count(draws), -burn_in))

    def first(self, draws: Draws, rng: Chance) -> tuple[Array, Place]:
        """Before the first predictable row; and the regimes that lead up to it, oldest first."""
        drivers, row, size = self.sample.design.rows.drivers, self.sample.first_row, count(draws)
        share = self._start(draws, drivers[:1])
        start, p = choose(share, rng), self.matrices(draws, drivers[:row])
        waiting = np.array([schedule(self.chain, self.sample)[0], -1])  # the end lies further on
        later = run_chain(p, start, share, waiting, rng.random((size, row)))[0]
        leading = np.column_stack([start, later])[:, -max(self.sample.memory, 1) :]
        return leading, Place(leading[:, -1].copy(), share, self._schedule(size, row))

    def last(self, passes: Iterable[Pass], which: Array, rng: Chance) -> tuple[Array, Place]:
        """As `first`, after the last row. Path i uses the `Pass` numbered ``which[i]``."""
        regimes = self.chain.regimes
        last = np.array([run.filtered[:, -1].copy() for run in passes])
        steps = (np.cumsum(last, axis=1) / last.sum(axis=1, keepdims=True))[:, :-1]
        uniform = rng.random(len(which))
        history = sum((column[which] < uniform for column in steps.T), np.zeros(len(which), int))
        digits = np.unravel_index(history, (regimes,) * max(self.sample.memory, 1))
        belief = last.reshape(len(last), regimes, -1).sum(axis=2)[which]
        return np.array(digits[::-1]).T, Place.free(digits[0].copy(), belief)

    def advance(self, draws: Draws, place: Any, rows: Rows, rng: Chance) -> tuple[Array, Array]:
        """Regimes (path, step), and their mean probabilities (step, regime)."""
        p, uniform = self.matrices(draws, rows.drivers), rng.random((count(draws), len(rows)))
        if self.chain.breaks:
            p = np.maximum(p, _RAREST_BREAK * np.eye(self.chain.regimes, k=1))
        return run_chain(p, place.regime, place.belief, place.schedule[0], uniform)

    def absorb(
        self, draws: Draws, place: Any, row: Rows, logs: Array, rng: Chance
    ) -> tuple[Place, Array]:
        """One row on, given its log density in each regime (path, regime); and its log density."""
        chance = self.matrices(draws, row.drivers)[np.arange(len(logs)), 0, place.regime]
        with np.errstate(divide="ignore"):
            joint = np.log(chance) + logs
        belief = special.softmax(joint, axis=1)
        return Place.free(choose(belief, rng), belief), special.logsumexp(joint, axis=1)

    def _start(self, draws: Draws, drivers: Array) -> Array:
        if self.chain.start is None:
            return _stationary(self.matrices(draws, drivers)[:, 0])
        return np.tile(self.chain.start, (count(draws), 1))

    def _schedule(self, paths: int, row: int) -> Array:
        moves_from, ends_by = schedule(self.chain, self.sample)
        own = moves_from - row if moves_from else 0, ends_by - row if ends_by >= 0 else -1
        return np.tile(own, (paths, 1))


def _stationary(matrices: Array) -> Array:
    return np.array([stationary(np.ascontiguousarray(p)[:, :, None].copy()) for p in matrices])
