"""Reasons not to trust a fit or a forecast that are the same in every family."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count, interval, take, thin
from bayes_regime.core.chance import Given
from bayes_regime.core.noise import NORMAL
from bayes_regime.core.origin import from_a_wild_value, unbroken
from bayes_regime.core.problem import Problem
from bayes_regime.errors import (
    DomainWarning,
    EmptyRegimeWarning,
    ExplosiveWarning,
    IdentificationWarning,
    OutlierWarning,
    RegimeWarning,
)
from bayes_regime.series.calendar import show_date, show_dates
from bayes_regime.series.design import Design, Rows
from bayes_regime.series.transform import difference_lags

_NOTABLE = 0.01  # the share of paths from which trouble is worth a warning
_WILD = 6.0  # robust standard deviations


def runs_away(paths: Array, past: Array, noise: Any) -> Array:
    """(path[, series]): further from the data than ten times their range, as no random walk is."""
    low, high = np.nanmin(past, axis=0), np.nanmax(past, axis=0)
    reach = 10 * np.maximum(high - low, noise) * np.sqrt(1 + paths.shape[1] / len(past))
    return ((paths < low - reach) | (paths > high + reach)).any(axis=1)


def explosive_share(problem: Problem, draws: Draws) -> float:
    """The share of draws that are unstable, and that run away within the sample's own length.

    A steady trend gives an autoregression a root just above one, and does not run away.
    """
    draws = thin(draws, 200)
    unstable = ~problem.process.is_stable(draws)
    if not unstable.any():
        return 0.0
    suspects, head, rng = take(thin(draws, len(unstable)), unstable), unbroken(problem), Given()
    steps = int(np.clip(len(problem.design.z), 50, 2000))
    rows = problem.design.rows[np.resize(np.flatnonzero(problem.sample.predictable), steps)]
    state = head.process.last_state(suspects, np.arange(count(suspects)), rng)
    z = problem.process.advance(suspects, state, rows, rng).z
    away = problem.design.apart(runs_away(z, problem.design.z, 0.0))
    return float(np.any(away, axis=0).sum() / len(unstable))


def explosive_fit(problem: Problem, draws: Draws) -> list[RegimeWarning]:
    if explosive_share(problem, draws) <= 0.5:
        return []
    on = " of the differenced series" if problem.design.offset else ""
    return [
        ExplosiveWarning(
            f"The estimated AR terms{on} are explosive, so forecasts will run away. Use a "
            "lower order, firmer priors on them, or a transform that removes the growth."
        )
    ]


def on_floor(problem: Problem, params: Params) -> list[RegimeWarning]:
    collapsed = problem.parameters.collapsed(params)
    return [
        EmptyRegimeWarning(
            f"{f'Regime {k}' if collapsed.ndim else 'The noise'} has collapsed: its rows are "
            "fitted almost exactly, and its scale rests on its floor. If those are filled-in "
            "values, mark them as gaps with NaN. If they are real, as the zeros of a count "
            "are, use one scale for all regimes."
        )
        for k in np.flatnonzero(collapsed)
    ]


def too_many_regimes(regimes: int, gain: float) -> IdentificationWarning:
    fewer = f"{regimes - 1} regimes" if regimes > 2 else "one regime"
    return IdentificationWarning(
        f"The data do not support {regimes} regimes: they raise the log-likelihood by only "
        f"{max(gain, 0):.1f} over {fewer}. Do not interpret them. Use fewer, or run linearity_test."
    )


def outliers_in_fit(problem: Problem, params: Params) -> list[RegimeWarning]:
    """Normal errors let a few rows decide the scale, and through it every interval."""
    if problem.process.errors(as_draws(params)) is not NORMAL:
        return []
    found: list[RegimeWarning] = []
    for own, rows, distance, wild in _surprises(problem, params):
        share = (distance[wild] ** 2).sum() / (distance**2).sum() if wild.any() else 0.0
        message = (
            f"{share:.0%} of the squared error{f' of {own.name}' * bool(problem.design.series)} "
            f"comes from {show_dates(own.dates[rows[wild]])}, so the estimates "
            "and the width of every interval rest on that. Correct a wrong value, or mark it as a "
            "gap with NaN. If it is real, give it a regressor, or use Student-t errors."
        )
        found += [OutlierWarning(message)] * bool(share >= 0.5)
    return found


def wild_start(problem: Problem, params: Params) -> list[RegimeWarning]:
    """A forecast carries on from its last rows, even one that the fit gave no weight."""
    design, lags = problem.design, max(problem.sample.presample, int(problem.process.has_state))
    first, found = len(unbroken(problem).design.z) - lags, set()
    for own, rows, _, is_wild in _surprises(problem, params):
        wild = rows[is_wild]
        # A difference is wild again when an outlier leaves it, but that row's own level is sound.
        echo = np.isin(wild, np.add.outer(wild, difference_lags(own.transform)))
        found |= set(wild[(wild >= first) | ((wild >= first - own.offset) & ~echo)])
    return [from_a_wild_value(design.dates[sorted(found)])] if found else []


def difference_slips(design: Design) -> list[RegimeWarning]:
    seen, lag = design.observations, max(own.transform.seasonal_diff for own in design.each)
    skipped = np.flatnonzero(np.diff(seen.ordinals) > seen.calendar.step)
    if not lag or not len(skipped):
        return []
    holidays = show_dates(seen.y.index[skipped], 2)
    return [
        RegimeWarning(
            f"seasonal_diff counts rows, so after a holiday (see {holidays}) it pairs different "
            f"days of the cycle. Use seasonal={lag}, which follows the calendar."
        )
    ]


def _surprises(problem: Problem, params: Params) -> Iterator[tuple[Design, Array, Array, Array]]:
    """By series: the rows scored, their scales from the nearest prediction, and which are wild."""
    design, rows = problem.design, np.flatnonzero(problem.sample.scored)
    step = problem.process.one_step(as_draws(params))
    distances = np.abs((design.z[rows] - step.location) / step.scale)[0].min(0)
    for own, distance in zip(design.each, design.apart(distances), strict=True):
        seen = np.isfinite(own.z[rows])
        yield own, rows[seen], distance[seen], _are_wild(distance[seen])


def _are_wild(distance: Array) -> Array:
    if len(distance) < 15:
        return np.zeros(len(distance), bool)
    # Where large errors are commonplace, one more is no surprise.
    usual = np.sort(distance)[-max(len(distance) // 50, 2) - 1]
    return distance > max(_WILD * np.median(distance) / 0.6745, 1.5 * usual)


def explosive_forecast(
    problem: Problem, draws: Draws, rows: Rows, paths: Array, exploded: float
) -> list[RegimeWarning]:
    unstable, transform = explosive_share(problem, draws), problem.design.transform
    if exploded >= _NOTABLE:
        extent = f"{exploded:.1%} of the forecast paths explode"
    elif unstable > 0.5:
        extent = f"The forecast explodes beyond this horizon ({exploded:.1%} of paths within it)"
    else:
        return _stray_mean(paths, rows)
    seen = problem.sample.linear.regressors
    if (np.abs(rows.regressors - seen.mean(axis=0)) > 3 * np.ptp(seen, axis=0)).any():
        cause = "the future regressors are far outside the range that was fitted"
    elif unstable > 0:
        cause = f"the AR terms are explosive in {unstable:.0%} of the parameter draws"
        if problem.design.offset:
            cause += ", and undoing the differences adds the growth up"
    elif any((d.transform.boxcox, d.transform.power) != (None, None) for d in problem.design.each):
        cause = f"inverting the transform ({transform}) magnifies the upper tail"
    else:
        cause = "an explosive regime, drifting coefficients or heavy tails"
    return [
        ExplosiveWarning(
            f"{extent}. Cause: {cause}. Trust neither the mean nor the outer bands. Use a "
            "lower order, firmer priors on the AR terms, or a shorter horizon."
        )
    ]


def _stray_mean(paths: Array, rows: Rows) -> list[RegimeWarning]:
    (lower, upper), mean = interval(paths, 0.95), paths.mean(axis=0)
    stray = np.abs(mean - np.clip(mean, lower, upper)) > 1e-12 * np.abs(mean)
    stray = stray.reshape(len(rows), -1).any(axis=1)
    if not stray.any():
        return []
    return [
        ExplosiveWarning(
            f"The forecast's mean lies outside its own 95% band at "
            f"{show_date(rows.dates[stray.argmax()])}: a few extreme paths decide it. Use the "
            "median and the quantiles, which still hold."
        )
    ]


def left_domain(problem: Problem, outside: float) -> list[RegimeWarning]:
    if outside < _NOTABLE:
        return []
    return [
        DomainWarning(
            f"{outside:.1%} of the forecast paths leave the domain in which the transform "
            f"({problem.design.transform}) can be inverted, and are held at its edge there. "
            "Quantiles inside that share still hold. The log (boxcox=0) has no such edge."
        )
    ]
