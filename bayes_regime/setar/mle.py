"""Conditional least squares over every split and delay."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Params
from bayes_regime.core.regression import season_positions
from bayes_regime.core.sample import Sample, shared
from bayes_regime.inference.optimizer import Estimate, inverse_root
from bayes_regime.inference.vectormath import LOG_2PI
from bayes_regime.setar.options import SETAROptions, orders_of
from bayes_regime.setar.parameters import coefficient_places, own_columns, parameters
from bayes_regime.setar.splits import Splits, splits_by_delay
from bayes_regime.setar.sums import running_sums, squared_errors

MAX_PAIRS = 100_000  # for each delay


class Best(NamedTuple):
    deviance: float
    split: Array


@dataclass(frozen=True, eq=False)
class Search:
    """The search for one delay. ``columns`` are by scored row, laid out as in `sums`."""

    splits: Splits
    columns: Array
    own: Array  # how many columns each regime regresses on
    shared: int
    floor: float | None = None  # the least variance of a regime, if the scale switches

    @cached_property
    def sums(self) -> Array:
        return running_sums(self.columns[self.splits.order])

    def deviance(self, splits: Array) -> Array:
        """-2 log-likelihood of each split, up to a constant; n log(SSR / n) with one scale."""
        edges, rows = self.splits.edges(splits), len(self.columns)
        squares = squared_errors(self.sums, edges, self.own, self.shared, self.floor is not None)
        if self.floor is None:
            return rows * np.log(squares.sum(axis=1) / rows)
        counts = np.diff(edges)
        variance = np.maximum(squares / counts, self.floor)
        return (counts * np.log(variance) + squares / variance).sum(axis=1) - rows

    def best(self) -> Best:
        """Past the grid's limit, each cut is then moved in turn over every value."""
        splits, complete = self.splits.candidates(MAX_PAIRS)
        best = self._least(splits)
        while not complete:
            before = best.deviance
            for which in (0, 1):
                best = self._least(self.splits.moving(best.split, which))
            complete = best.deviance >= before
        return best

    def _least(self, splits: Array) -> Best:
        if not len(splits):
            return Best(np.inf, splits)
        deviance = self.deviance(splits)
        return Best(float(deviance.min()), splits[deviance.argmin()])


@shared
def search_columns(options: SETAROptions, sample: Sample) -> Array:
    """By scored row and at unit size: `own_columns`, the seasons, then z."""
    linear = sample.linear
    constant, own = np.hsplit(own_columns(options, sample), [int(options.intercept)])
    z = (linear.z - linear.centre) / linear.spread
    return np.column_stack([constant, linear.standardized(own), linear.season, z])


def searches(options: SETAROptions, sample: Sample) -> dict[int, Search]:
    """By delay."""
    sizes = own_columns(options, sample).shape[1] - sample.order + np.array(orders_of(options))
    floor = (parameters(options, sample).space["sigma"].floor / sample.linear.spread) ** 2
    rest = sizes, sample.linear.season.shape[1], floor if options.switching_sigma else None
    columns, each = search_columns(options, sample), splits_by_delay(options, sample)
    return {delay: Search(splits, columns, *rest) for delay, splits in each.items()}


def profile(options: SETAROptions, sample: Sample, params: Params) -> pd.DataFrame:
    """By ``cut`` and gap (``threshold``, ``until``): Hansen's ``statistic``, against the MLE."""
    search = searches(options, sample)[int(params["delay"])]
    best = np.searchsorted(search.splits.values, params["threshold"], side="right")
    least, rows, tables = search.deviance(best[None])[0], len(search.columns), []
    for cut in range(len(best)):
        splits = search.splits.moving(best, cut)
        splits = splits[(np.delete(splits, cut, axis=1) == np.delete(best, cut)).all(axis=1)]
        ratio = search.deviance(splits) - least
        statistic = ratio if options.switching_sigma else rows * np.expm1(ratio / rows)
        low, high = search.splits.gap(splits[:, cut])
        columns = {"threshold": low, "until": high, "statistic": statistic}
        tables.append(pd.DataFrame({"cut": cut, **columns}))
    return pd.concat(tables, ignore_index=True)


def critical_value(prob: float) -> float:
    """The edge of the likelihood-ratio set, for `profile`'s statistic."""
    return float(-2 * np.log(1 - np.sqrt(prob)))


def _design_matrix(options: SETAROptions, sample: Sample, regime: Array) -> Array:
    """(scored row, theta without sigma)"""
    space, places = parameters(options, sample).space, coefficient_places(options, sample)
    design = np.zeros((len(regime), space.size))
    np.put_along_axis(design, places[regime], own_columns(options, sample), axis=1)
    design[:, season_positions(space)] = sample.linear.season
    return design[:, : -space["sigma"].size]


def estimate(options: SETAROptions, sample: Sample) -> Estimate:
    found = ((delay, search, search.best()) for delay, search in searches(options, sample).items())
    delay, search, best = min(found, key=lambda each: each[2].deviance)
    return given_split(options, sample, delay, search, best.split)


def given_split(
    options: SETAROptions, sample: Sample, delay: int, search: Search, split: Array
) -> Estimate:
    """Standard errors are those of least squares, with n - k degrees of freedom."""
    space, z = parameters(options, sample).space, sample.linear.z
    splits, sigma = search.splits, space["sigma"]
    threshold = np.array(splits.given or splits.gap(split)[0])
    regime = np.searchsorted(threshold, splits.delayed)
    group = regime if sigma.size > 1 else np.zeros(len(z), int)  # rows that share a scale
    counts = np.bincount(group)

    (shift, matrix), size = space.affine, space.size - sigma.size
    design = _design_matrix(options, sample, regime)
    x, target = design @ matrix[:size, :size], z - design @ shift[:size]
    scales = np.ones(sigma.size)
    for _ in range(50 if sigma.size > 1 else 1):
        raw = np.linalg.lstsq(x / scales[group, None], target / scales[group], rcond=1e-10)[0]
        squares = np.bincount(group, (target - x @ raw) ** 2)
        scales, before = np.maximum(np.sqrt(squares / counts), sigma.floor), scales
        if np.allclose(scales, before, rtol=1e-10, atol=0):
            break

    spare = counts - (size if sigma.size == 1 else search.own + search.shared * counts / len(z))
    weighted = x * (np.sqrt(np.maximum(spare, 1) / counts) / scales)[group, None]
    information = np.diag(np.r_[np.zeros(size), 2 * counts * (1 - sigma.floor / scales) ** 2])
    information[:size, :size] = weighted.T @ weighted
    boundary = np.r_[np.zeros(size, bool), scales <= sigma.floor]
    root, flat = inverse_root(information[~boundary][:, ~boundary], ~boundary)

    theta = np.r_[shift[:size] + matrix[:size, :size] @ raw, scales]
    errors = z - design @ theta[:size]
    grams = np.array([design[group == g].T @ design[group == g] for g in range(sigma.size)])
    moments = np.array([design[group == g].T @ errors[group == g] for g in range(sigma.size)])

    def loglik(thetas: Array) -> Array:
        step, scale = thetas[:, :size] - theta[:size], thetas[:, size:]
        moved = squares - 2 * step @ moments.T + ((step @ grams) * step).sum(axis=2).T
        return -(counts * (np.log(scale) + LOG_2PI / 2) + moved / scale**2 / 2).sum(axis=1)

    return Estimate(
        space,
        space.unconstrain(np.r_[raw, scales - sigma.floor]),
        root,
        boundary,
        loglik,
        (("least squares", float(loglik(theta[None])[0])),),
        flat=flat,
        fixed={"threshold": threshold, "delay": np.array(delay)},
        slack={} if splits.given else {"threshold": splits.gap(split)[1] - threshold},
    )
