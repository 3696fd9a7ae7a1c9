"""Where the search for the MLE starts: guesses at each row's regime, and moves from an optimum."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, spread
from bayes_regime.chain.filter import Pass
from bayes_regime.chain.options import chain_of
from bayes_regime.core.sample import Sample
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.space import Space
from bayes_regime.stats.segments import best_cuts

_FAR = 5.0  # in median steps from one row to the next
_LABELLINGS = 24  # tried for each guess, where the chain does not treat its regimes alike
_PLACES = 250  # at which a guess may cut the rows; EM then finds the very row


class Starts(ABC):
    """A family supplies its filter, its EM steps and its ``signals``.

    Those are by scored row: the linear model's score in each kind of parameter that switches. The
    generator's seed is fixed, so the MLE is a function of the data alone.
    """

    def __init__(
        self,
        options: Any,
        sample: Sample,
        space: Space,
        likelihood: Likelihood,
        signals: list[Array],
    ) -> None:
        self.sample, self.space, self.likelihood, self.signals = sample, space, likelihood, signals
        self.chain, self.regimes = chain_of(options), options.regimes
        self.rng, self.rows = np.random.default_rng(0), int(sample.scored.sum())
        self.nearest = np.maximum(np.cumsum(sample.scored) - 1, 0)  # the last scored row

    @abstractmethod
    def filtered(self, theta: Array) -> Pass: ...

    @abstractmethod
    def maximized(self, moves: Array) -> Array:
        """theta, by one M step from a neutral point, given the moves' probabilities (move, t)."""

    @abstractmethod
    def improved(self, theta: Array, steps: int) -> tuple[Array, list[float]]:
        """After up to so many EM steps; and the log-likelihood of each iterate."""

    def merit(self, theta: Array, loglik: float) -> float:
        """What optima are ranked on: the log-likelihood, less any gain from a spike."""
        return loglik if np.isfinite(loglik) else -np.inf

    def sure_guesses(self) -> Iterator[Array]:
        """More guesses at each scored row's regime, to be taken at their word."""
        return iter(())

    def fresh(self, count: int) -> Iterator[Array]:
        guesses = [] if self.chain.breaks else [(guess, 0.02) for guess in self._splits(count)]
        guesses += [(guess, 1e-12) for guess in self.sure_guesses()]
        if self.chain.has_zeros:
            guesses += [(self._eras(cuts), 0.1 / self.rows) for cuts in self._cuts(count)]
        for guess, doubt in guesses:
            yield from self._labelled(self._certain(guess[self.nearest]), doubt)[:2]

    @property
    def moves(self) -> list[Callable[[Array], Array]]:
        """Ways from an optimum to a start that may lead to a better one."""
        if self.chain.breaks:
            return [self.recut]
        usual = [self.shaken, self.split, self.reseeded, self.scattered]
        return [*usual] if self.chain.reaches.all() else [*usual, self.recut]

    # Guesses

    def _splits(self, count: int) -> Iterator[Array]:
        """Splits of the data on whatever may switch, then on random blends of that."""
        sample, signals, rows = self.sample, self.signals, self.rows
        even, drivers = np.arange(1, self.regimes) / self.regimes, sample.design.rows.drivers
        splits = [(_smoothed(s, width), even) for width in (1, 7) for s in signals]
        splits += [(s, even) for s in (np.arange(rows), *drivers[sample.scored].T)]
        splits += [(s, tail) for s in signals[:3] for tail in (even / 4, 1 - even[::-1] / 4)]
        total = 1 if self.regimes == 1 else max(count, len(splits) + 3)
        while len(splits) < total:
            splits.append((self._blend(), np.sort(self.rng.uniform(0.1, 0.9, self.regimes - 1))))
        for signal, cuts in splits[:total]:
            ranks = np.argsort(np.argsort(signal, kind="stable"), kind="stable") / rows
            yield np.searchsorted(cuts, ranks, side="right")

    def _cuts(self, count: int) -> list[tuple[int, ...]]:
        """Rows at which regimes may follow one another: where the signals shift, or anywhere."""
        rows, breaks, columns = self.rows, self.regimes - 1, self._standard_signals.T
        places, found = np.r_[spread(rows, _PLACES), rows], []
        for shortest in {max(rows // (part * self.regimes), 1) for part in (2, 8, 50)}:
            for some in (columns, *columns.T[:6, :, None]):
                found += best_cuts(some, breaks, shortest, places)[breaks:]
        if breaks == 1:
            found += [np.array([row]) for row in spread(rows, count + 1)[1:]]
        while len(found) < 2 * count:
            found.append(np.sort(self.rng.choice(np.arange(1, rows), breaks, replace=False)))
        return sorted({tuple(cuts.tolist()) for cuts in found})

    def _eras(self, cuts: Any) -> Array:
        return np.searchsorted(np.sort(cuts), np.arange(self.rows), side="right")

    # Moves

    def shaken(self, theta: Array) -> Array:
        """The same regimes on another chain: a climb never reopens a move that it has closed."""
        space = self.space
        u = space.unconstrain(space.to_raw(theta))
        chain = np.r_[space.positions("transition"), space.positions("transition_coef")]
        u[chain] = np.clip(u[chain] / 2, -2, 2) + self.rng.normal(size=len(chain))
        return space.from_raw(space.constrain(u))

    def split(self, theta: Array) -> Array:
        """Two regimes merge, and the one so freed takes a part of another's rows."""
        chance, freed = self._merged(theta)
        parent = self.rng.choice(self.regimes, p=chance.sum(axis=1) / chance.sum())
        order = np.argsort(self._blend()[self.nearest])
        mass = np.cumsum(chance[parent, order])
        rows = order[mass < mass[-1] * self.rng.uniform(0.05, 0.5)]
        chance[freed, rows], chance[parent, rows] = chance[parent, rows], 0.0
        return self._labelled(chance)[0]

    def reseeded(self, theta: Array) -> Array:
        """Two regimes merge, and the one so freed takes a short spell."""
        chance, freed = self._merged(theta)
        first = self.rng.choice(np.flatnonzero(self.sample.scored))
        spell = slice(first, first + self.rng.integers(2, 20))
        chance[:, spell] = np.eye(self.regimes)[:, [freed]]
        return self._labelled(chance)[0]

    def scattered(self, theta: Array) -> Array:
        """Many rows go to a regime at random."""
        guess = self._chance(theta).argmax(axis=0)
        moved = self.rng.random(len(guess)) < 0.4
        guess[moved] = self.rng.integers(self.regimes, size=moved.sum())
        return self._labelled(self._certain(guess))[0]

    def recut(self, theta: Array) -> Array:
        """Where regimes follow one another, a break moves anywhere, or two close in on a spell."""
        cuts = self._chance(theta)[:-1, self.sample.scored].sum(axis=1).cumsum().round()
        cuts, size = self.rng.permutation(cuts), self.rng.integers(1, 3)
        cuts[:size] = self.rng.integers(1, self.rows) + np.r_[0, self.rng.integers(2, 20)][:size]
        return self._labelled(self._certain(self._eras(cuts)[self.nearest]), 0.1 / self.rows)[0]

    def relabelled(self, theta: Array) -> list[Array]:
        """The same regimes in other places of the chain, which may suit them better."""
        if self.chain.exchangeable or self.chain.breaks:
            return []
        return self._labelled(self._chance(theta), 0.1 / self.rows)[:6]

    def _chance(self, theta: Array) -> Array:
        moves = self.filtered(theta).smoothed()
        return moves.reshape(self.regimes, -1, moves.shape[1]).sum(axis=1)

    def _merged(self, theta: Array) -> tuple[Array, int]:
        """Each regime's chance by row, once one has given its rows to a regime much like it."""
        chance, freed = self._chance(theta), int(self.rng.integers(self.regimes))
        signals = self._standard_signals[:, self.nearest]
        means = chance @ signals.T / (chance.sum(axis=1, keepdims=True) + 1e-9)
        distance = np.linalg.norm(means - means[freed], axis=1)
        distance *= self.rng.lognormal(0, 0.5, self.regimes)
        distance[freed] = np.inf
        chance[distance.argmin()] += chance[freed]
        chance[freed] = 0.0
        return chance, freed

    @cached_property
    def _standard_signals(self) -> Array:
        return np.array([s / (s.std() or 1) for s in self.signals])

    def _blend(self) -> Array:
        noise = self.rng.normal(size=self.rows)
        parts = np.array([*self._standard_signals, noise / (noise.std() or 1)])
        return _smoothed(self.rng.normal(size=len(parts)) @ parts, self.rng.choice([1, 3, 7, 15]))

    # From regimes to parameters

    def _certain(self, guess: Array) -> Array:
        return guess == np.arange(self.regimes)[:, None]

    def _labelled(self, chance: Array, doubt: float = 0.005) -> list[Array]:
        """A guess says which rows go together, but not which regime of the chain they are.

        So it is fitted under each labelling, and the likeliest comes first.
        """
        if self.chain.exchangeable:
            return [self._fitted(chance, doubt)]
        orders = [np.argsort(chance @ np.arange(chance.shape[1]) / (chance.sum(axis=1) + 1e-9))]
        orders += [] if self.chain.breaks else self._labellings()
        thetas = np.unique([self._fitted(chance[order], doubt) for order in orders], axis=0)
        heights = np.nan_to_num(self.likelihood.values(thetas), nan=-np.inf)
        return list(thetas[np.argsort(-heights, kind="stable")])

    def _labellings(self) -> list[Array]:
        """One of each set that the chain cannot tell apart; if they are many, some at random."""
        if self.regimes > 4:
            return [self.rng.permutation(self.regimes) for _ in range(_LABELLINGS)]
        every = map(np.array, itertools.permutations(range(self.regimes)))
        return [o for o in every if o.tolist() == min(o[self.chain.symmetries].tolist())]

    def _fitted(self, chance: Array, doubt: float = 0.005) -> Array:
        """Each regime's chance by row becomes parameters."""
        chance = np.maximum(chance, doubt)
        moves = chance = chance / chance.sum(axis=0)
        for lag in range(1, max(self.sample.memory, 1) + 1):
            moves = (moves[:, None] * np.roll(chance, lag, axis=1)).reshape(-1, chance.shape[1])
        return self.maximized(moves)


def clusters(z: Array, cuts: int) -> Array | None:
    """Regimes cut at the widest gaps between values, if any is far wider than a usual step.

    Splits by rank mix levels that lie far apart, unless they happen to have the right shares.
    """
    ordered = np.sort(z)
    gaps = np.diff(ordered)
    wide = gaps > _FAR * np.median(np.abs(np.diff(z)))
    if not wide.any():
        return None
    # Among wide gaps, one that parts many rows comes before one that parts a wild value.
    parted = np.minimum(np.arange(1, len(z)), np.arange(len(z) - 1, 0, -1))
    chosen = np.lexsort((gaps, wide * parted))[-cuts:]
    return np.searchsorted(np.sort(ordered[chosen]), z)


def tamed(columns: Array) -> Array:
    """Wild values are drawn in, or one of them would be all that a signal shows."""
    low, high = np.quantile(columns, [0.05, 0.95], axis=0)
    reach = np.where(high > low, 2 * (high - low), np.inf)
    return np.clip(columns, low - reach, high + reach)


def _smoothed(signal: Array, width: int) -> Array:
    width = min(width, len(signal))
    return np.convolve(signal - signal.mean(), np.ones(width), mode="same")
