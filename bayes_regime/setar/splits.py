"""The ways to split the rows into regimes, for one delay.

Sort the rows by their delayed value. A *cut* is a number of sorted rows below a threshold, and a
*split* is one cut for two regimes or two for three. Cuts fall only between distinct values, so
tied rows stay together.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_regime.arrays import Array, spread
from bayes_regime.core.sample import Sample, shared
from bayes_regime.core.trigger import trigger_of
from bayes_regime.setar.options import SETAROptions, given_thresholds, orders_of


@dataclass(frozen=True, eq=False)
class Splits:
    delayed: Array  # by scored row
    least: tuple[int, ...]  # rows that each regime must keep
    given: tuple[float, ...] | None = None  # the only thresholds allowed

    @cached_property
    def order(self) -> Array:
        return np.argsort(self.delayed, kind="stable")

    @cached_property
    def values(self) -> Array:
        return self.delayed[self.order]

    @cached_property
    def cuts(self) -> Array:
        if self.given is None:
            # Differences and logs of rounded data tie only up to rounding error, and that of a
            # difference is set by levels that may be far larger than it.
            middle = self.values[len(self.values) * 3 // 4] - self.values[len(self.values) // 4]
            tie = max(1e-13 * np.abs(self.values).max(), 1e-8 * middle)
            cuts = np.flatnonzero(np.diff(self.values) > tie) + 1
        else:
            cuts = np.unique(np.searchsorted(self.values, self.given, side="right"))
        return cuts[(cuts >= self.least[0]) & (cuts <= len(self.values) - self.least[-1])]

    def candidates(self, most: int, cuts: Array | None = None) -> tuple[Array, bool]:
        """(split, cut), and whether that is all of them.

        If three regimes have more than ``most`` pairs, the cuts are thinned evenly to a grid.
        """
        cuts = self.cuts if cuts is None else cuts
        if len(self.least) == 2:
            return cuts[:, None], True
        size = len(cuts)
        while True:
            grid = cuts[spread(len(cuts), size)] if size < len(cuts) else cuts
            partners = len(grid) - np.searchsorted(grid, grid + self.least[1])
            if partners.sum() <= most:
                break
            size = math.floor(size * min(0.98, math.sqrt(most / partners.sum())))
        lower = np.repeat(np.arange(len(grid)), partners)
        upper = len(grid) - np.repeat(partners.cumsum(), partners) + np.arange(len(lower))
        return np.column_stack([grid[lower], grid[upper]]), size == len(cuts)

    def moving(self, split: Array, which: int) -> Array:
        """The splits that differ from ``split`` in one cut."""
        moved = np.tile(split, (len(self.cuts), 1))
        moved[:, which] = self.cuts
        moved.sort(axis=1)
        return moved[(np.diff(self.edges(moved)) >= self.least).all(axis=1)]

    def edges(self, splits: Array) -> Array:
        """(split, regime + 1): regime k is the sorted rows from edge k up to edge k + 1."""
        edges = np.empty((len(splits), splits.shape[1] + 2), np.int64)
        edges[:, 0], edges[:, 1:-1], edges[:, -1] = 0, splits, len(self.values)
        return edges

    def gap(self, cuts: Array) -> tuple[Array, Array]:
        """Every threshold from the first value up to, but not including, the second."""
        return self.values[cuts - 1], self.values[cuts]


def least_rows(options: SETAROptions, sample: Sample, orders: tuple[int, ...]) -> tuple[int, ...]:
    """Each regime keeps its share, and more rows than it has coefficients."""
    share = math.ceil(options.trim * len(sample.linear.z) - 1e-9) * (options.threshold is None)
    fixed = options.intercept + len(sample.design.regressors) + 1 + options.switching_sigma
    return tuple(max(share, fixed + order) for order in orders)


@shared
def splits_by_delay(options: SETAROptions, sample: Sample) -> dict[int, Splits]:
    least, trigger = least_rows(options, sample, orders_of(options)), trigger_of(options)
    each = zip(trigger.delays, trigger.values(sample.design)[:, sample.scored], strict=True)
    return {delay: Splits(values, least, given_thresholds(options)) for delay, values in each}
