"""Permutation entropy: how evenly a series uses the possible patterns of rises and falls."""

from dataclasses import dataclass, field
from functools import lru_cache
from math import factorial, log
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_regime.checks import one_of
from bayes_regime.limits import whole_number
from bayes_regime.stats.inputs import read, require
from bayes_regime.stats.regression import complete_rows
from bayes_regime.stats.result import TestResult, bound_note, conclude

DIMENSIONS = (3, 4, 5, 6, 7)
ROUNDING = 1e-13


@dataclass(frozen=True, kw_only=True, repr=False)
class EntropyResult(TestResult):
    """The entropy at the chosen ``dimension``, and the ``entropies`` of all those tried."""

    dimension: int
    entropies: pd.Series = field(compare=False)


def permutation_entropy(
    y: ArrayLike,
    *,
    dimension: int | None = None,
    normalize: Literal["factorial", "observed"] = "factorial",
) -> EntropyResult:
    """Entropy of the orderings of m consecutive values: 0 for a steady rise, near 1 for noise.

    The statistic is -sum(p log p) / log(m!), where p is the share of complete windows that are in
    each order. Of two equal values the earlier counts as lower. m is ``dimension``, from 2 to 7;
    by default it is the one from 3 to 7 with the least entropy.

    Dividing by log(m!) favours a large m on a short series, which cannot show all m! orderings;
    few of them then repeat, so the test has little power unless ``dimension`` is set low.
    ``normalize="observed"`` divides by the log of the number seen instead, as R's pdc does.

    The null is independent, identically distributed values. The p-value comes from 999 shuffles
    (199 above 5,000 rows), in each of which m is chosen again. Shuffles that tie with the series
    are ranked by their entropy at the other dimensions.

    >>> import numpy as np
    >>> from bayes_regime import stats
    >>> walk = np.random.default_rng(0).normal(size=300).cumsum()
    >>> result = stats.permutation_entropy(walk)
    >>> result.dimension, result.p_value
    (7, 0.001)
    """
    one_of("normalize", normalize, ["factorial", "observed"])
    tried = DIMENSIONS if dimension is None else (whole_number("dimension", dimension, 2, 7),)
    ranks = _ranks(read(y, "y", minimum=10).to_numpy())
    starts = _windows(ranks, tried)
    require(
        len(starts[max(tried)]),
        8,
        f"complete windows of {max(tried)} values in y",
        "Use a smaller dimension, or give a longer series with fewer gaps.",
    )
    found = _entropies(ranks, starts, normalize)
    entropies, score = pd.Series(found, index=tried, name="entropy"), _score(found)
    statistic, chosen = float(entropies.min()), int(entropies.idxmin())
    # Sorted, since the shuffles of any series with these ties and gaps are the same.
    ranks[~np.isnan(ranks)] = np.sort(ranks[~np.isnan(ranks)])
    shuffled = _shuffled_scores(ranks.tobytes(), tried, normalize)
    p_value = float((1 + np.sum(shuffled <= score + ROUNDING)) / (len(shuffled) + 1))
    return EntropyResult(
        name="Permutation entropy",
        statistic=statistic,
        p_value=p_value,
        conclusion=conclude(
            p_value,
            "serial dependence",
            f"the entropy is {statistic:.3f} at dimension {chosen}",
            bound_note(p_value, 1 / (len(shuffled) + 1), np.inf),
        ),
        dimension=chosen,
        entropies=entropies.rename_axis("dimension"),
    )


def _ranks(values: np.ndarray) -> np.ndarray:
    """Rank the values. Those that differ only by rounding tie, as they might in other units."""
    order = np.argsort(values)
    ordered = values[order]
    ranks = np.empty(len(values))
    ranks[order] = np.r_[0, np.cumsum(np.diff(ordered) > ROUNDING * np.abs(ordered[1:]))]
    return np.where(np.isnan(values), np.nan, ranks)


def _windows(values: np.ndarray, tried: tuple[int, ...]) -> dict[int, np.ndarray]:
    """Return the first row of each complete window, by dimension."""
    return {m: complete_rows(values, m - 1) - (m - 1) for m in tried}


def _score(entropies: list[float]) -> float:
    """Return the least entropy, with ties broken: on a short series most shuffles tie."""
    return min(entropies) + 1e-8 * sum(entropies)


def _entropies(values: np.ndarray, starts: dict[int, np.ndarray], normalize: str) -> list[float]:
    """Return the entropy for each m in ``starts``, over the windows that begin at those rows.

    An ordering is numbered by how many earlier values exceed each value of the window, which are
    the digits of a number in the factorial base. One more value adds one more digit.
    """
    entropies = []
    codes = above = np.zeros(len(values), dtype=int)
    for m in range(2, max(starts) + 1):
        above = above[1:] + (values[: 1 - m] > values[m - 1 :])
        codes = codes[:-1] * m + above
        if m in starts:
            counts = np.bincount(codes[starts[m]])
            shares = counts[counts > 0] / len(starts[m])
            patterns = factorial(m) if normalize == "factorial" else len(shares)
            entropy = float(-shares @ np.log(shares))
            entropies.append(entropy / log(patterns) if len(shares) > 1 else 0.0)
    return entropies


@lru_cache(maxsize=8)
def _shuffled_scores(ranks: bytes, tried: tuple[int, ...], normalize: str) -> np.ndarray:
    """Return the score of each shuffle. The gaps stay where they are."""
    values = np.frombuffer(ranks)
    starts = _windows(values, tried)
    rng = np.random.default_rng(0)
    present = ~np.isnan(values)
    shuffled = values.copy()
    scores = []
    for _ in range(999 if len(values) <= 5_000 else 199):
        shuffled[present] = rng.permutation(values[present])
        scores.append(_score(_entropies(shuffled, starts, normalize)))
    return np.array(scores)
