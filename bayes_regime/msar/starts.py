"""Where the search for the MLE starts: guesses at each row's regime, and moves from an optimum."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_regime.arrays import Array, lagged
from bayes_regime.core.sample import Sample
from bayes_regime.msar.em import EM
from bayes_regime.msar.emission import residuals
from bayes_regime.msar.filter import filtered
from bayes_regime.msar.options import MSAROptions
from bayes_regime.msar.parameters import switching

_FAR = 5.0  # in median steps from one row to the next


class Starts:
    """The generator's seed is fixed, so the MLE is a function of the data alone."""

    def __init__(self, options: MSAROptions, sample: Sample, em: EM) -> None:
        self.sample, self.em, self.rng = sample, em, np.random.default_rng(0)
        self.space, self.regimes = em.space, em.regimes
        self.switching = switching(options, sample)
        self.neutral = self.space.from_raw(self.space.constrain(np.zeros(self.space.size)))
        self.errors = residuals(self.neutral, em.data)[0]
        self.signals = _signals(sample, self.switching)
        self.nearest = np.maximum(np.cumsum(sample.scored) - 1, 0)  # the last scored row
        # Heavy tails can disown a row with a wild lag or regressor, unless the start bends to it.
        self.trusted, linear = np.ones(len(sample.scored)), sample.linear
        if options.errors == "student":
            same = np.hstack(
                [linear.lags == linear.tamed.lags, linear.regressors == linear.tamed.regressors]
            )
            self.trusted[sample.scored] = same.all(axis=1)
            self.trusted *= np.nan_to_num(lagged(self.trusted, sample.memory), nan=1).prod(axis=1)

    def fresh(self, count: int) -> Iterator[Array]:
        """From splits of the data on whatever may switch, then on random blends of that."""
        sample, signals, rows = self.sample, self.signals, len(self.sample.linear.z)
        even, drivers = np.arange(1, self.regimes) / self.regimes, sample.design.rows.drivers
        splits = [(_smoothed(s, width), even) for width in (1, 7) for s in signals]
        splits += [(s, even) for s in (np.arange(rows), *drivers[sample.scored].T)]
        splits += [(s, tail) for s in signals[:3] for tail in (even / 4, 1 - even[::-1] / 4)]
        total = 1 if self.regimes == 1 else max(count, len(splits) + 3)
        while len(splits) < total:
            splits.append((self._blend(), np.sort(self.rng.uniform(0.1, 0.9, self.regimes - 1))))
        for signal, cuts in splits[:total]:
            ranks = np.argsort(np.argsort(signal, kind="stable"), kind="stable") / rows
            guess = np.searchsorted(cuts, ranks, side="right")[self.nearest]
            yield self._fitted(guess == np.arange(self.regimes)[:, None], doubt=0.02)
        if (
            "level" in self.switching
            and (guess := _clusters(sample.linear.z, self.regimes - 1)) is not None
        ):
            yield self._fitted(guess[self.nearest] == np.arange(self.regimes)[:, None], 1e-12)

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
        return self._fitted(chance)

    def reseeded(self, theta: Array) -> Array:
        """Two regimes merge, and the one so freed takes a short spell."""
        chance, freed = self._merged(theta)
        first = self.rng.choice(np.flatnonzero(self.sample.scored))
        spell = slice(first, first + self.rng.integers(2, 20))
        chance[:, spell] = np.eye(self.regimes)[:, [freed]]
        return self._fitted(chance)

    def scattered(self, theta: Array) -> Array:
        """Many rows go to a regime at random."""
        guess = self._chance(theta).argmax(axis=0)
        moved = self.rng.random(len(guess)) < 0.4
        guess[moved] = self.rng.integers(self.regimes, size=moved.sum())
        return self._fitted(guess == np.arange(self.regimes)[:, None])

    def _chance(self, theta: Array) -> Array:
        moves = filtered(theta, self.em.data)[0].smoothed()
        return moves.reshape(self.regimes, -1, moves.shape[1]).sum(axis=1)

    def _merged(self, theta: Array) -> tuple[Array, int]:
        """Each regime's chance by row, once one has given its rows to a regime much like it."""
        chance, freed = self._chance(theta), int(self.rng.integers(self.regimes))
        signals = np.array([s[self.nearest] / (s.std() or 1) for s in self.signals])
        means = chance @ signals.T / (chance.sum(axis=1, keepdims=True) + 1e-9)
        distance = np.linalg.norm(means - means[freed], axis=1)
        distance *= self.rng.lognormal(0, 0.5, self.regimes)
        distance[freed] = np.inf
        chance[distance.argmin()] += chance[freed]
        chance[freed] = 0.0
        return chance, freed

    def _blend(self) -> Array:
        noise = self.rng.normal(size=len(self.sample.linear.z))
        parts = np.array([s / (s.std() or 1) for s in (*self.signals, noise)])
        return _smoothed(self.rng.normal(size=len(parts)) @ parts, self.rng.choice([1, 3, 7, 15]))

    def _fitted(self, chance: Array, doubt: float = 0.005) -> Array:
        """Each regime's chance by row becomes parameters, by an M step from a neutral point."""
        chance = np.maximum(chance, doubt)
        moves = chance = chance / chance.sum(axis=0)
        for lag in range(1, max(self.em.lags, 1) + 1):
            moves = (moves[:, None] * np.roll(chance, lag, axis=1)).reshape(-1, chance.shape[1])
        return self.em.maximize(self.neutral, moves * self.trusted, self.errors)


def _signals(sample: Sample, switches: dict[str, int]) -> list[Array]:
    """By scored row: the linear model's score in each kind of parameter that switches."""
    linear = sample.linear
    z, lags, regressors = (_tamed(part) for part in (linear.z, linear.lags, linear.regressors))
    e = replace(linear, z=z, lags=lags, regressors=regressors).residuals()
    signals = {
        "level": [z, e],
        "sigma": [np.abs(e)],
        "ar": list(linear.standardized(lags[:, :2]).T * e),
        "beta": list(linear.standardized(regressors[:, :3]).T * e),
    }
    return [s for name, some in signals.items() if name in switches for s in some]


def _tamed(columns: Array) -> Array:
    """Wild values are drawn in, or one of them would be all that a signal shows."""
    low, high = np.quantile(columns, [0.05, 0.95], axis=0)
    reach = np.where(high > low, 2 * (high - low), np.inf)
    return np.clip(columns, low - reach, high + reach)


def _clusters(z: Array, cuts: int) -> Array | None:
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


def _smoothed(signal: Array, width: int) -> Array:
    width = min(width, len(signal))
    return np.convolve(signal - signal.mean(), np.ones(width), mode="same")
