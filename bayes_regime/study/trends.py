"""The trend models that suit most business series, and how much say each should have.

The constants here were chosen on the odd-numbered series of M3 and Tourism.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.core.estimation import Settings
from bayes_regime.core.problem import Problem, bind, pose
from bayes_regime.core.solution import Solution, solve
from bayes_regime.errors import InputError
from bayes_regime.inference.priors import Prior
from bayes_regime.series.observations import Observations
from bayes_regime.series.transform import Transform
from bayes_regime.study.choices import possible_seasons
from bayes_regime.study.importance import Posterior, integrate
from bayes_regime.tvp.model import TVP
from bayes_regime.tvp.structure import structure_of

BENDS = {None: "no transform", 0.5: "square root", 0.0: "log"}
TRENDS = {None: "level", "damped": "damped trend", "linear": "linear trend"}
_SAY = {None: 1.0, "damped": 2.0, "linear": 2.0}
# HalfNormal scales, in typical changes from row to row. A slope that follows every turn of a
# series forecasts it badly, so these are firmer than TVP's defaults.
_SCALES = {"sigma": 1.0, "state_sigma": 0.6, "slope_sigma": 0.045, "season_sigma": 0.1}
_DAMPING = Prior("Beta", alpha=8, beta=1.2)
_CLEAR = 10  # a difference in log evidence
_FEWEST_SCORED = 3


def structural_candidates(observations: Observations) -> dict[str, TVP]:
    """A level, a damped and a linear trend under each transform, with any season that it shows."""
    problems = candidates(observations, np.random.default_rng(0))[0]
    return {", ".join(labels(problem.model)): problem.model for problem in problems}


def labels(model: TVP) -> tuple[str, str]:
    bend: Any = model.transform.boxcox if model.transform else None
    return TRENDS[model.trend], BENDS[bend]


def weighed(observations: Observations, rng: np.random.Generator) -> list[tuple[Solution, float]]:
    """The candidates that have a say, estimated, with their shares; the likeliest first."""
    problems, known = candidates(observations, rng)
    if problems[0].design.cycles:  # harmonics are too many to integrate
        solutions = [solve(p, Settings(draws=100), int(rng.integers(2**62))) for p in problems]
        evidence = np.array([solution.best_density.sum() for solution in solutions])
    else:
        posteriors = [known.get(p) or integrate(p, rng) for p in problems]
        evidence = np.array([posterior.evidence for posterior in posteriors])
    shares = _shares(evidence, [p.model for p in problems], problems[0].sample.scored.sum())
    order = [i for i in np.argsort(-evidence).tolist() if shares[i]]
    if problems[0].design.cycles:
        return [(solutions[i], shares[i]) for i in order]
    return [(posteriors[i].solution(8 + int(150 * shares[i]), rng), shares[i]) for i in order]


def _shares(evidence: Array, models: list[TVP], rows: int) -> Array:
    """Fixed, unless a candidate is clearly worse: than another trend, or by much on each row.

    Weights in proportion to the evidence forecast worse: it judges one step ahead, and the past.
    """
    alike = np.array([[a.transform == b.transform for a in models] for b in models])
    as_a_trend = np.where(alike, evidence, -np.inf).max(axis=1) - evidence - _CLEAR
    by_row = (evidence.max() - evidence - _CLEAR) / rows - 0.2
    penalty = np.maximum(as_a_trend, 0) / 5 + 10 * np.maximum(by_row, 0)
    shares = np.array([_SAY[model.trend] for model in models]) * np.exp(-penalty)
    shares[shares < 0.01 * shares.sum()] = 0
    return shares / shares.sum()


def candidates(
    observations: Observations, rng: np.random.Generator
) -> tuple[list[Problem], dict[Problem, Posterior]]:
    """All on the same scored rows; and the posteriors that were found on the way."""
    transforms = _transforms(observations.y)
    known: dict[Problem, Posterior] = {}
    plain = TVP(constant=list(observations.exog), transform=transforms[0])
    first, seasonal = None, possible_seasons(observations)
    if isinstance(seasonal, tuple):
        problem = pose(replace(plain, trend="damped", seasonal=seasonal), observations)
        problem.require_estimable()
        first = _firm(problem, "damped")
    elif seasonal:
        first, known = _with_season(plain, observations, seasonal, rng)
    first = first or _richest(plain, observations)
    trends = [None, "damped", "linear"][: 2 + (first.model.trend == "linear")]
    problems = [first]
    for transform in transforms:
        own = first
        if transform != first.model.transform:
            design = replace(first.design, transform=transform or Transform())
            own = Problem(replace(first.model, transform=transform), design)
            problems.append(_firm(own, first.model.trend))
        if not first.design.cycles:
            problems += [_firm(own, trend) for trend in trends if trend != first.model.trend]
    return problems, known


def _transforms(y: pd.Series) -> list[Transform | None]:
    """The middle one first. The log would make too much of a zero."""
    if y.min() > 0:
        return [Transform(boxcox=0.5), None, Transform(boxcox=0)]
    if y.min() == 0 < y.max():
        return [Transform(boxcox=0.5, shift=max(y[y > 0].min(), _rounded(y.mean() / 10))), None]
    return [None]


def _richest(model: TVP, observations: Observations) -> Problem:
    """With a linear trend if the rows allow it. Its scored rows are those that all will share."""
    for problem in _trended(model, observations):
        if problem.sample.scored.sum() >= _FEWEST_SCORED:
            dates = problem.design.dates[problem.sample.scored]
            return _firm(problem, problem.model.trend, replace(problem.design, shared_dates=dates))
    raise InputError(
        f"The {observations.y.count()} known values do not determine the effect of each regressor: "
        "there are too few, or one regressor repeats others. Leave some out."
    )


def _trended(model: TVP, observations: Observations) -> Iterator[Problem]:
    for trend in ("linear", "damped") * bool(observations.y.count() > len(model.constant) + 2):
        problem = pose(replace(model, trend=trend), observations)  # type: ignore[arg-type]
        if structure_of(problem.model, problem.sample).is_determined:
            yield problem


def _with_season(
    plain: TVP, observations: Observations, period: int, rng: np.random.Generator
) -> tuple[Problem | None, dict[Problem, Posterior]]:
    """Unless the evidence is against it. A needless season costs less than a missed one."""
    try:
        problem = _richest(replace(plain, seasonal=period, seasonal_drift=True), observations)
    except InputError:  # gaps hide some period altogether
        return None, {}
    design = replace(problem.design, seasons=replace(problem.design.seasons, period=None))
    rival = _firm(Problem(replace(plain, trend=problem.model.trend), design), problem.model.trend)
    found, benefit = integrate(problem, rng), min(3, problem.sample.scored.sum() / 8)
    if found.evidence + benefit < integrate(rival, rng).evidence:
        return None, {}
    return problem, {problem: found}


def _firm(problem: Problem, trend: Any, design: Any = None) -> Problem:
    """With that trend, under priors for forecasting that are scaled as ``problem``'s sigma is."""
    model, change = problem.model, float(problem.parameters.space["sigma"].unit)
    absent = {"slope_sigma": not trend, "season_sigma": not model.seasonal_drift}
    priors = {
        name: Prior("HalfNormal", sigma=_rounded(share * change))
        for name, share in _SCALES.items()
        if not absent.get(name)
    }
    priors |= {"damping": _DAMPING} if trend == "damped" else {}
    return bind(replace(model, trend=trend, priors=priors), design or problem.design)


def _rounded(value: float) -> float:
    """To digits that a recipe can show."""
    return float(f"{value:.4g}")
