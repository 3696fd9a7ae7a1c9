"""Whether values that come without dates are the fitted ones over again."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError

_REVISED = 0.05  # the share of a repeat that may differ
_ODDS = 1000  # on a repeat, against a coincidence


def count_repeated(old: Array, new: Array) -> int:
    """How many of ``new`` restate ``old`` from its start. Any other repeat is refused.

    Neither holds NaN.
    """
    shared = min(len(old), len(new))
    from_start = _same(old[:shared], new[:shared]).all()
    if from_start and shared == len(old) > 2:
        return shared
    if not (_repeats(old, new) or _repeats(old, new[::-1])):
        return 0
    if from_start:
        return shared
    raise InputError(
        "y_new has no dates, and repeats a stretch of the fitted rows. Pass only the new values, "
        "oldest first, or give them dates. If the figures were revised, fit the model to the "
        "revised series."
    )


def _repeats(old: Array, new: Array) -> bool:
    """Judged on the changes from row to row, so that counts and flat stretches may well agree."""
    if min(len(old), len(new)) < 2:
        return False
    _, kind, counts = np.unique(np.diff(old).astype("f4"), return_inverse=True, return_counts=True)
    share = counts[kind] / len(kind)
    if len(old) > 20 and counts.max() == 1 and len(np.unique(old)) == len(old):
        share = share / _ODDS  # nothing ever recurs in such a series
    agreed, differed = np.log((1 - _REVISED) / share), np.log(_REVISED)
    starts = {0}
    for row, value in enumerate(new[:3]):
        starts.update(np.flatnonzero(_same(old[row:], value))[-100:].tolist())
    for start in starts:
        same = _same(old[start : start + len(new)], new[: len(old) - start])
        both = same[1:] & same[:-1]
        evidence = np.where(both, agreed[start : start + len(both)], differed).sum()
        if evidence > np.log(_ODDS * len(starts)):
            return True
    return False


def _same(old: Array, new: Array) -> Array:
    return np.isclose(old, new, rtol=1e-12, atol=0)
