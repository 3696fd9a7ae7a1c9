"""Whether a series' noise calls for stochastic volatility or heavy tails."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_regime import stats
from bayes_regime.core.estimation import Settings
from bayes_regime.core.problem import pose
from bayes_regime.core.solution import solve
from bayes_regime.model import Model
from bayes_regime.series.observations import Observations
from bayes_regime.study.candidates import FAILURES, named_models
from bayes_regime.study.choices import Groundwork, Step
from bayes_regime.study.comparison import rank

_STEP, _LEVEL = "Noise", 0.01
_ROWS_FOR_BOTH = 500  # with fewer, either stands in for the other, at a third of the cost


def with_noise(
    tvps: Mapping[str, Any], observations: Observations, base: Groundwork
) -> tuple[dict[str, Model[Any]], Step]:
    """``tvps``, and the best of them with each kind of noise that the linear AR's errors show."""
    try:
        errors = _errors(observations, base)
        spells = stats.ljung_box(np.abs(errors), lags=int(np.clip(len(errors) // 10, 1, 10)))
        shape = stats.jarque_bera(errors)
        tails = np.nanmean(errors**4) > 3 * np.nanmean(errors**2) ** 2
        signs: dict[str, dict[str, Any]] = {}
        if spells.p_value < _LEVEL:
            signs["changing variance"] = {"volatility": "stochastic"}
        if shape.p_value < _LEVEL and tails:
            signs["heavy tails"] = {"errors": "student"}
        leader = rank(tvps, observations)["model"].iloc[0] if signs else None
    except FAILURES as error:
        return dict(tvps), Step(_STEP, "not tested", str(error))
    why = (
        f"On the linear AR's errors, Ljung-Box on their sizes has p = {spells.p_value:.3f}, and "
        f"Jarque-Bera has p = {shape.p_value:.3f}."
    )
    if leader is None:
        return dict(tvps), Step(_STEP, "no sign of changing variance or heavy tails", why)
    changes = list(signs.values())
    if len(changes) > 1 and len(errors) >= _ROWS_FOR_BOTH:
        changes.append(changes[0] | changes[1])
    variants = named_models([replace(leader, **change) for change in changes])
    why += " So the best TVP is also tried with such noise."
    return {**tvps, **variants}, Step(_STEP, " and ".join(signs), why)


def _errors(observations: Observations, base: Groundwork) -> np.ndarray:
    """By row from the first that is scored, in units of sigma; NaN at a gap."""
    solution = solve(pose(base.linear, observations), Settings(), 0)
    scored = solution.problem.sample.scored
    errors = np.full(len(scored), np.nan)
    errors[scored] = solution.shocks
    return errors[scored.argmax() :]
