"""Autoregressions, with or without regimes, for series that trends and seasons do not describe.

Most series give no sign of needing one, and cost only a regression here.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, as_draws, lagged
from bayes_regime.core.estimation import Settings
from bayes_regime.core.prepare import choose_differences
from bayes_regime.core.problem import bind
from bayes_regime.core.solution import Solution, solve
from bayes_regime.errors import BoundaryWarning, OutlierWarning
from bayes_regime.inference.vectormath import LOG_2PI
from bayes_regime.model import Model
from bayes_regime.msar.model import MSAR
from bayes_regime.setar.model import SETAR
from bayes_regime.study.candidates import FAILURES

_FEWEST_ROWS, _LONGEST = 50, 4
_STRONG = 3.0  # a log Bayes factor, here from BIC
_OF_CHANGES = 1 / 3
_SIGN = 0.002  # the level of the tests that call for regimes


def challenger(leader: Solution, seed: int) -> tuple[Solution, float] | None:
    """The one with the strongest evidence against ``leader``, if strong; and its share."""
    design, sample = leader.problem.design, leader.problem.sample
    lags = lagged(design.z, _LONGEST + 1)
    at = sample.scored & np.isfinite(lags.sum(axis=1))
    if at.sum() < _FEWEST_ROWS + design.seasons.size:
        return None
    density = leader.problem.process.comparable(as_draws(leader.record.params), sample.counted)[0]
    bar = _evidence(density[at[sample.counted]].sum(), leader.n_parameters, at.sum())
    design = replace(design, shared_dates=design.dates[at])
    found: list[tuple[float, Solution | None]] = []
    known = np.column_stack([np.ones(len(at)), design.rows.regressors, design.rows.season])
    for options, family in _suspects(design.z[at], known[at], lags[at], bar + _STRONG):
        if not found:
            diff = min(choose_differences(design.z, design.rows.regressors), 1)
            wanted = bool(diff and design.regressors)
            transform = replace(design.transform, diff=diff, diff_exog=wanted)
        model = family(seasonal=leader.problem.model.seasonal, transform=transform, **options)
        found.append(_tried(model, replace(design, transform=transform), at.sum(), seed))
    if not found:
        return None
    # The first is the linear one, which regimes must beat as well.
    height, best = max(found, key=lambda pair: pair[0] + _STRONG * (pair is found[0]))
    if best is None or height < bar + _STRONG:
        return None
    # A model of the changes extends their mean for ever, which a good fit does not justify.
    share = _OF_CHANGES if transform.diff else special.expit((height - bar - 12) / 6)
    return best, float(share)


def _evidence(loglik: float, parameters: int, rows: int) -> float:
    return float(loglik - parameters * np.log(rows) / 2)


def _suspects(z: Array, known: Array, lags: Array, bar: float) -> Iterator[tuple[Any, Any]]:
    """The options and family of each model that least squares says may clear ``bar``."""
    rows, scale = len(z), z.std() or 1.0
    z, lags = (z - z.mean()) / scale, (lags - z.mean()) / scale
    # With the lags last, one QR gives the errors at every order.
    basis = np.linalg.qr(np.hstack([known, lags[:, :_LONGEST]]))[0]
    errors = z - (basis * (z @ basis)).cumsum(axis=1).T[-_LONGEST:]
    sizes = np.maximum((errors**2).mean(axis=1), 1e-20) * scale**2
    heights = [
        _evidence(-rows * (LOG_2PI + 1 + np.log(size)) / 2, known.shape[1] + order + 1, rows)
        for order, size in enumerate(sizes, 1)
    ]
    order = int(np.argmax(heights)) + 1
    error, basis = errors[order - 1], basis[:, : known.shape[1] + order]
    # Regimes bend the regression, or make its large errors come together or fall to one side.
    near = lags[:, : min(order, 2)]
    bent = _explains(np.hstack([near**2, near**3, near[:, :1] * near[:, -1:] ** 2]), error, basis)
    unit = error / (error.std() or 1.0)
    shape = rows * ((unit**3).mean() ** 2 / 6 + ((unit**4).mean() - 3) ** 2 / 24)
    mixed = special.chdtrc(2, shape) < _SIGN
    if bent or mixed or max(heights) > bar:
        yield {"regimes": 1, "order": order, "form": "intercept"}, MSAR
    if bent or mixed:
        yield {"order": order, "form": "intercept"}, MSAR
    if bent:
        yield {"order": order, "delay": range(1, min(order, 2) + 1)}, SETAR


def _explains(columns: Array, error: Array, basis: Array) -> bool:
    """The Lagrange multiplier test of adding them to the regression on ``basis``."""
    columns = columns - basis @ (basis.T @ columns)
    terms, _, rank, _ = np.linalg.lstsq(columns, error, rcond=1e-9)
    explained = len(error) * (error @ columns @ terms) / (error @ error or 1.0)
    return bool(special.chdtrc(rank, explained) < _SIGN)


def _tried(model: Model[Any], design: Any, rows: int, seed: int) -> tuple[float, Solution | None]:
    try:
        fit = solve(bind(model, design), Settings(draws=200), seed)
    except FAILURES:
        return -np.inf, None
    own = fit.warnings[len(design.observations.doubts) :]
    if any(not isinstance(doubt, BoundaryWarning | OutlierWarning) for doubt in own):
        return -np.inf, None
    return _evidence(fit.record.history[-1][1], fit.n_parameters, rows), fit
