"""Seasons as columns: an effect for each period of a short cycle, and harmonics for the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS
from bayes_regime.series.calendar import Calendar

_HARMONICS = 10  # for each cycle, at most
_TESTED, _LEVEL = 4, 0.005  # how a long cycle is found


class Wave(NamedTuple):
    cycle: float
    turns: int  # in one cycle
    kind: str  # "cos" or "sin"

    def __str__(self) -> str:
        return f"{self.kind} {self.turns}/{self.cycle:g}"


@dataclass(frozen=True)
class Seasons:
    period: int | None = None  # with one effect for each of its rows
    cycles: tuple[float, ...] = ()  # with harmonics

    @classmethod
    def given(cls, seasonal: Any) -> "Seasons":
        """From a model's option, unless that is ``"auto"``."""
        if seasonal is None or (isinstance(seasonal, int) and seasonal <= MAX_COEFFICIENTS):
            return cls(seasonal)
        return cls(None, tuple(map(float, np.atleast_1d(seasonal))))

    @cached_property
    def waves(self) -> tuple[Wave, ...]:
        """Without those that a shorter cycle has already."""
        return tuple(self._waves())

    def _waves(self) -> Iterator[Wave]:
        taken = [k / self.period for k in range(self.period)] if self.period else []
        for cycle in self.cycles:
            for turns in range(1, min(int(cycle / 2), _HARMONICS) + 1):
                if not np.isclose(taken, turns / cycle, atol=0, rtol=1e-9).any():
                    taken.append(turns / cycle)
                    kinds = ("cos",) if 2 * turns == cycle else ("cos", "sin")
                    yield from (Wave(cycle, turns, kind) for kind in kinds)

    @property
    def size(self) -> int:
        return (self.period or 0) + len(self.waves)

    def columns(self, calendar: Calendar, ordinals: Array) -> Array:
        """(row, column): coordinates in `season_basis`, then the `waves`."""
        parts = [np.empty((len(ordinals), 0))]
        if self.period:
            parts.append(season_basis(self.period)[calendar.seasons(ordinals, self.period)])
        time = calendar.elapsed(ordinals) if self.cycles else 0
        for cycle, turns, kind in self.waves:
            parts.append(getattr(np, kind)(2 * np.pi * turns * (time % cycle) / cycle))
        return np.column_stack(parts)

    def require_suited_to(self, calendar: Calendar) -> None:
        if calendar.unit == "trading day" and 7 in (self.period, *self.cycles):
            week = calendar.seasonal_period
            raise InputError(
                f"This series has {week} rows in a week, so its period is {week}, not 7."
            )


def season_basis(period: int) -> Array:
    """(period, period - 1): orthonormal columns that each sum to zero (Helmert's)."""
    k = np.arange(1, period)
    steps = np.triu(np.ones((period, period - 1))) - np.eye(period, period - 1, -1) * k
    return steps / np.sqrt(k * (k + 1))


def find_seasons(y: Array, calendar: Calendar, ordinals: Array) -> Seasons:
    """The calendar's short cycle, given three of it, and each long one that repeats itself."""
    period, span = calendar.seasonal_period, (ordinals[-1] - ordinals[0]) / calendar.step + 1
    found = Seasons(period if period and len(y) >= 3 * period else None)
    for cycle in calendar.long_cycles:
        trial = Seasons(found.period, (*found.cycles, cycle))
        covered = found.period and cycle < 1.1 * found.period  # a year of 52 weeks
        if span >= 1.99 * cycle and not covered and _repeats(y, calendar, ordinals, trial):
            found = trial
    return found


def _repeats(y: Array, calendar: Calendar, ordinals: Array, seasons: Seasons) -> bool:
    """Whether the last cycle's first harmonics are much the same from one turn to the next.

    Slow swings give each turn large harmonics too, but different ones. So the F tests here compare
    the turns with each other, and need no model of the autocorrelation.
    """
    known, cycle = np.isfinite(y), seasons.cycles[-1]
    time = calendar.elapsed(ordinals[known])
    own = sum(wave.cycle == cycle for wave in seasons.waves)
    trend = np.linspace(-1, 1, len(y))[known]
    x = np.column_stack([np.ones(len(time)), trend, seasons.columns(calendar, ordinals[known])])
    # One wild value would make its turn differ from all the others.
    values = np.clip(y[known], *np.quantile(y[known], [0.005, 0.995]))
    terms = np.linalg.lstsq(x, values - values.mean())[0]
    rest, waves = values - values.mean() - x @ terms, x[:, -own:][:, : 2 * _TESTED]
    turn = ((time[-1] - time) // cycle).astype(int)
    whole = np.flatnonzero(np.bincount(turn) >= 0.7 * cycle)
    if len(whole) < 2:
        return False
    sums = np.array([np.bincount(turn, rest * wave) for wave in waves.T])[:, whole]
    apart = (2 * sums / np.bincount(turn)[whole]).reshape(_TESTED, -1)
    shared, df = terms[-own:][: 2 * _TESTED].reshape(_TESTED, 2), 2 * (len(whole) - 1)
    # All the harmonics' scatter serves each, as if it fell off as fast as a random walk's does.
    turns = np.arange(1, _TESTED + 1)
    scatter = (np.maximum(turns / turns[:, None], 1) ** 2 * (apart**2).sum(axis=1)).mean(axis=1)
    ratio = len(whole) * (shared**2).mean(axis=1) * df / (scatter + 1e-300)
    return bool(_TESTED * special.fdtrc(2, _TESTED * df, ratio.max()) < _LEVEL)
