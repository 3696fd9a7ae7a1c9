"""What a study is asked for, and which rows serve each part of it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_regime.checks import listing
from bayes_regime.core.solution import announce
from bayes_regime.errors import InputError
from bayes_regime.series.calendar import show_date
from bayes_regime.series.design import Design
from bayes_regime.series.observations import Observations
from bayes_regime.series.transform import Transform
from bayes_regime.study import choices, verdict
from bayes_regime.study.auto import FEWEST_ROWS, least
from bayes_regime.study.backtest import Plan
from bayes_regime.study.choices import Step

FULL_STUDY = 30  # rows; with fewer, nothing is chosen by tests or criteria


@dataclass(frozen=True)
class Brief:
    """What was asked for."""

    horizon: int
    method: Any
    seed: int
    shocks: Any = "resampled"
    n_jobs: int | None = None
    progressbar: bool = False


def studied(observations: Observations, brief: Brief) -> tuple[Observations, list[Step]]:
    """Up to the last known value, after refusing what would otherwise fail only at the end."""
    known = np.flatnonzero(observations.y.notna())
    if len(known) < FEWEST_ROWS:
        raise InputError(
            f"A study needs a minimum of {FEWEST_ROWS} values; the series has {len(known)}."
        )
    observations = observations.head(known[-1] + 1)
    Design(observations, Transform()).future(brief.horizon)
    announce(observations.doubts, stacklevel=4)
    steps = []
    for name in observations.exog:
        observations, step = _from_the_start_of(name, observations)
        steps += step
    return observations, steps


def _from_the_start_of(name: str, observations: Observations) -> tuple[Observations, list[Step]]:
    """The rows since a regressor began; or, if those are too few, all of them without it."""
    y, exog, ordinals = observations.y, observations.exog, observations.ordinals
    first = int(np.searchsorted(ordinals, exog[name].first_valid_index()))
    if not first:
        return observations, []
    if y.iloc[first:].count() < FULL_STUDY:
        why = f"It is known on only {len(y) - first} rows, and a full study needs {FULL_STUDY}."
        step = Step(verdict.REGRESSOR, f"{name} is left out", why)
        return replace(observations, exog=exog.drop(columns=name)), [step]
    decision = f"the study starts at {show_date(y.index[first])}"
    step = Step(verdict.REGRESSOR, decision, f"{name} is not known before then.")
    return replace(observations, y=y.iloc[first:], ordinals=ordinals[first:]), [step]


def is_full(observations: Observations) -> bool:
    return bool(observations.y.count() >= FULL_STUDY)


def held_out(observations: Observations) -> int:
    return min(len(observations.y) // 5, 240)


def set_aside(observations: Observations) -> tuple[Observations, Step]:
    y, rows = observations.y, held_out(observations)
    decision = f"the last {rows} rows, from {show_date(y.index[-rows])}"
    why = "Every choice below is made without them, so that the backtest on them is honest."
    training = choices.informative(observations.head(len(y) - rows))
    if late := [name for name in observations.exog if name not in training.exog]:
        why += f" These vary only in them, and so played no part in a choice: {listing(late)}."
    return training, Step("Hold-out", decision, why)


def backtest_plan(observations: Observations, brief: Brief) -> Plan | None:
    """Up to a dozen origins. Sampling is done once, and the MLE at every fourth."""
    rows, held = len(observations.y), held_out(observations)
    if held < 2 or observations.y.iloc[:-held].count() < FEWEST_ROWS:
        return None
    horizon = min(brief.horizon, held // 2)
    origins = range(rows - held, rows - horizon + 1, math.ceil((held - horizon + 1) / 12))
    refit_every = len(origins) if brief.method == "bayes" else 4
    return Plan(
        origins,
        horizon,
        refit_every,
        brief.method,
        brief.shocks,
        brief.seed,
        least(observations.y),
    )
