"""The cuts of a series into segments that leave the least sum of squares about their means."""

import numpy as np

from bayes_regime.arrays import Array

_BLOCK_CELLS = 100_000  # segments held at once


def best_cuts(columns: Array, most: int, shortest: int, places: Array | None = None) -> list[Array]:
    """For 0 to ``most`` cuts, or as many as fit: the first row of each new segment.

    ``columns`` is (row, column). Segments have at least ``shortest`` rows, and lie between
    ``places``, which rise from 0 to the number of rows. A segment explains its sum squared over its
    length, so this is Bellman's recursion on running sums, with no table of all segments.
    """
    places = np.arange(len(columns) + 1) if places is None else places
    sums = np.vstack([np.zeros(columns.shape[1]), (columns - columns.mean(axis=0)).cumsum(axis=0)])
    sums, size = sums[places].T, len(places)
    # best[m, t] is the most that m segments explain of the rows before place t.
    best, begins = np.full((most + 2, size), -np.inf), np.zeros((most + 2, size), int)
    best[0, 0], block = 0.0, max(_BLOCK_CELLS // size, 1)
    for first in range(int(np.searchsorted(places, shortest)), size, block):
        ends = slice(first, first + block)
        starts = slice(np.searchsorted(places, places[ends][-1] - shortest, side="right"))
        length = places[ends, None] - places[starts]
        explained = sum((s[ends, None] - s[starts]) ** 2 for s in sums) / np.maximum(length, 1)
        explained[length < shortest] = -np.inf
        for m in range(1, most + 2):
            total = explained + best[m - 1, starts]
            begins[m, ends] = chosen = total.argmax(axis=1)
            best[m, ends] = total[np.arange(len(total)), chosen]
    found = []
    for segments in np.flatnonzero(np.isfinite(best[:, -1])):
        cuts = [size - 1]
        for m in range(segments, 1, -1):
            cuts.append(begins[m, cuts[-1]])
        found.append(places[cuts[:0:-1]])
    return found
