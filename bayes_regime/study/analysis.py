"""The whole study in one call: choose, fit, backtest, check and forecast."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_regime.arrays import Seed
from bayes_regime.checks import listing, one_of, seed_from
from bayes_regime.core.estimation import usual_settings
from bayes_regime.core.family import title
from bayes_regime.core.problem import pose
from bayes_regime.core.solution import announce, solve
from bayes_regime.errors import InputError
from bayes_regime.files import write_text
from bayes_regime.inference.parallel import run_all
from bayes_regime.limits import MAX_HORIZON, whole_number
from bayes_regime.model import Model
from bayes_regime.results import display
from bayes_regime.results.fit import Fit
from bayes_regime.results.forecast import Forecast, at_least, pooled
from bayes_regime.results.forecast import forecast as forecast_from
from bayes_regime.series.calendar import show_date
from bayes_regime.series.design import Design
from bayes_regime.series.observations import Observations, observe
from bayes_regime.series.transform import Transform
from bayes_regime.study import choices, recipe, report, verdict
from bayes_regime.study.backtest import LINEAR, Backtest, Plan, run_backtest
from bayes_regime.study.candidates import FAILURES, reason
from bayes_regime.study.choices import Step
from bayes_regime.study.comparison import compare, rank

_LEAST_ROWS = 30
_PATHS = 4000


@dataclass(frozen=True)
class Brief:
    """What was asked for."""

    horizon: int
    method: Any
    seed: int
    shocks: Any = "resampled"
    n_jobs: int | None = None
    progressbar: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(display.Printable):
    """A finished study. Made by `analyze`.

    Attributes
    ----------
    forecast
        From the best model or combination.
    fits
        The finalists by name, fitted on all the rows.
    comparison
        The finalists and the baselines: `compare`'s columns, the backtest's scores, and each
        model's ``weight`` in the forecast.
    steps
        Each ``step`` taken, with its ``decision`` and ``reason``.
    selection
        Every candidate that was tried, as `select` scores it within its family.
    backtest
        The `Backtest` behind the scores.
    answer
        The conclusion, in plain sentences.
    """

    forecast: Forecast
    fits: dict[str, Fit]
    comparison: pd.DataFrame
    steps: pd.DataFrame
    selection: pd.DataFrame
    backtest: Backtest
    answer: tuple[str, ...]
    _observations: Observations
    _brief: Brief

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the report: one page that needs no other file."""
        write_text(path, report.render(self))

    def to_recipe(self, path: str | os.PathLike[str]) -> None:
        """Write a recipe that makes this forecast again, and its data in a CSV beside it."""
        weights = self.comparison["weight"].dropna()
        chosen = {name: (self.fits[name].model, w) for name, w in weights.items() if w > 0}
        options = {
            key: getattr(self._brief, key) for key in ("horizon", "method", "seed", "shocks")
        }
        recipe.write(path, chosen, self._observations, options)

    def __sections__(self) -> list[display.Section]:
        lines = [line for sentence in self.answer for line in display.wrapped(sentence)]
        scores = self.comparison.filter(["aicc", "elpd", "crps", "mase", "coverage_90", "weight"])
        return [lines, scores, *self.forecast.__sections__()]


def analyze(
    y: Any,
    exog: Any = None,
    *,
    horizon: int = 12,
    method: Literal["bayes", "mle"] = "bayes",
    n_jobs: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> Analysis:
    """Study a series from the start, and forecast it.

    The last fifth of the rows is set aside. On the rest it chooses the transform and the
    seasonality, tests for nonlinearity, and picks a linear AR, an MSAR, a SETAR and a TVP by AICc.
    Those finalists are backtested on the rows set aside, then fitted on all the rows. The forecast
    is an equal mixture of those that the backtest does not show to be clearly worse. ``exog`` must
    run through the horizon. A count, or a volume that touches zero, is never forecast below zero.

    >>> import bayes_regime as br
    >>> study = br.analyze(br.datasets.load("nile")["flow"], horizon=3, method="mle", random_seed=1)
    >>> list(study.fits)
    ['linear AR', 'MSAR', 'SETAR', 'TVP']
    >>> study.steps["step"].tolist()[:4]
    ['Hold-out', 'Box-Cox', 'Differences', 'Seasonality']
    """
    horizon, method = (
        whole_number("horizon", horizon, 1, MAX_HORIZON),
        one_of("method", method, ("bayes", "mle")),
    )
    brief = Brief(horizon, method, seed_from(random_seed), "resampled", n_jobs, progressbar)
    observations, steps = _studied(observe(y, exog), brief)
    training, step = _set_aside(observations)
    y = observations.y
    shift = None if y.min() < 0 else 0.0 if y.min() > 0 else float(y[y > 0].min())
    base = choices.groundwork(training, shift=shift, shrinks=method == "bayes")
    steps += [step, *base.steps, *choices.nonlinearity(training, base)]
    finalists, selection, picks = _finalists(
        choices.candidates(base, shrinks=method == "bayes"), training, "aicc", brief
    )
    linear, why = choices.linear_finalist(base, method)
    steps += [Step(LINEAR, title(linear), why), *picks]
    return _conclude(observations, {LINEAR: linear} | finalists, selection, steps, None, brief)


def study_candidates(
    models: Mapping[str, Model[Any]],
    weights: Mapping[str, float] | None,
    choose: str,
    observations: Observations,
    brief: Brief,
) -> Analysis:
    """A recipe's study. Without ``weights``, ``choose`` is a criterion or ``"backtest"``."""
    observations, steps = _studied(observations, brief)
    training, step = _set_aside(observations)
    families: dict[str, dict[str, Model[Any]]] = {}
    for name, model in models.items():
        families.setdefault(type(model).__name__, {})[name] = model
    if choose == "backtest" and weights is None:
        finalists, selection, picks = _finalists(families, training, "aicc", brief)
        return _conclude(observations, finalists, selection, [*steps, step, *picks], None, brief)
    step = step._replace(
        reason="The choice below was made with these rows too, so their scores flatter it."
    )
    if weights is not None:
        given = Step("Choice", "given weights", "They are stated in the recipe.")
        return _conclude(
            observations, dict(models), pd.DataFrame(), [*steps, step, given], weights, brief
        )
    finalists, selection, picks = _finalists({"Choice": dict(models)}, observations, choose, brief)
    name = selection.index.get_level_values(1)[0]
    return _conclude(
        observations,
        {name: finalists["Choice"]},
        selection,
        [*steps, step, *picks],
        {name: 1.0},
        brief,
    )


def _studied(observations: Observations, brief: Brief) -> tuple[Observations, list[Step]]:
    """Up to the last known value, after refusing what would otherwise fail only at the end."""
    known = np.flatnonzero(observations.y.notna())
    if len(known) < _LEAST_ROWS:
        raise InputError(
            f"A study needs a minimum of {_LEAST_ROWS} values; the series has {len(known)}."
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
    if y.iloc[first:].count() < _LEAST_ROWS:
        why = f"It is known on only {len(y) - first} rows, and a study needs {_LEAST_ROWS}."
        step = Step(verdict.REGRESSOR, f"{name} is left out", why)
        return replace(observations, exog=exog.drop(columns=name)), [step]
    decision = f"the study starts at {show_date(y.index[first])}"
    step = Step(verdict.REGRESSOR, decision, f"{name} is not known before then.")
    return replace(observations, y=y.iloc[first:], ordinals=ordinals[first:]), [step]


def _least(y: pd.Series) -> float:
    """Zero for what cannot go below it: a count, or a volume that touches zero."""
    natural = y.min() == 0 or (y.min() > 0 and (y.dropna() % 1 == 0).all())
    return 0.0 if natural else -np.inf


def _held_out(observations: Observations) -> int:
    return min(len(observations.y) // 5, 240)


def _set_aside(observations: Observations) -> tuple[Observations, Step]:
    y, rows = observations.y, _held_out(observations)
    decision = f"the last {rows} rows, from {show_date(y.index[-rows])}"
    why = "Every choice below is made without them, so that the backtest on them is honest."
    training = choices.informative(observations.head(len(y) - rows))
    if late := [name for name in observations.exog if name not in training.exog]:
        why += f" These vary only in them, and so played no part in a choice: {listing(late)}."
    return training, Step("Hold-out", decision, why)


def _finalists(
    families: Mapping[str, Mapping[str, Model[Any]]],
    observations: Observations,
    criterion: str,
    brief: Brief,
) -> tuple[dict[str, Model[Any]], pd.DataFrame, list[Step]]:
    finalists, tables, steps = {}, {}, []
    for family, models in families.items():
        try:
            tables[family] = table = rank(models, observations, criterion, brief.n_jobs)
        except InputError as error:
            steps.append(Step(family, "failed", str(error)))
            continue
        finalists[family], failed = table["model"].iloc[0], int(table["loglik"].isna().sum())
        why = (
            f"The lowest {verdict.CRITERIA[criterion]} ({table[criterion].iloc[0]:.1f}) of "
            f"{len(table)} candidates, on the same {table['nobs'].iloc[0]} dates"
        )
        steps.append(
            Step(family, str(table.index[0]), why + (f"; {failed} failed." if failed else "."))
        )
    if not tables:
        raise InputError(steps[0].reason)
    return finalists, pd.concat(tables, names=["family", "candidate"]), steps


def _conclude(
    observations: Observations,
    finalists: dict[str, Model[Any]],
    selection: pd.DataFrame,
    steps: list[Step],
    weights: Mapping[str, float] | None,
    brief: Brief,
) -> Analysis:
    test = run_backtest(
        finalists, observations, _plan(observations, brief), brief.n_jobs, brief.progressbar
    )
    tasks = [(model, observations, brief) for model in finalists.values()]
    results = run_all(
        _fit_and_forecast, tasks, n_jobs=None, label="Finalists", progressbar=brief.progressbar
    )
    fits, forecasts = {}, {}
    for name, result in zip(finalists, results, strict=True):
        if isinstance(result, str):
            steps.append(Step(name, "failed on all the rows", result))
        else:
            fits[name], forecasts[name] = result
    if not fits:
        raise InputError(f"No finalist could forecast the series. {steps[-1].reason}")
    scores = test.scores(by="model")
    if weights is None:
        weights, step = verdict.combination(scores["crps"], forecasts)
        steps.append(step)
    shares = pd.Series(weights, dtype=float).reindex(list(fits), fill_value=0.0)
    if not shares.any():
        raise InputError(f"No chosen model could forecast the series. {steps[-1].reason}")
    shares /= shares.sum()
    forecast = pooled(forecasts, shares[shares > 0], brief.seed)
    comparison = compare(fits).join(scores.drop(columns="n"), how="outer").assign(weight=shares)
    comparison = comparison.reindex(list(dict.fromkeys([*fits, *scores.index])))
    if forecast.draws.min() == _least(observations.y):
        why = "The series is a count or a volume, so paths that would go negative are set to zero."
        steps.append(Step("Lower bound", "zero", why))
    answer = verdict.answer(observations.y, forecast, fits, shares, test, steps)
    announce(forecast.warnings, stacklevel=4)
    table = pd.DataFrame(steps, columns=list(Step._fields))
    return Analysis(forecast, fits, comparison, table, selection, test, answer, observations, brief)


def _plan(observations: Observations, brief: Brief) -> Plan:
    """Up to a dozen origins. Sampling is done once, and the MLE at every fourth."""
    rows, held = len(observations.y), _held_out(observations)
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
        _least(observations.y),
    )


def _fit_and_forecast(
    model: Model[Any], observations: Observations, brief: Brief
) -> tuple[Fit, Forecast] | str:
    settings = replace(usual_settings(model, brief.method), draws=1000)
    try:
        solution = solve(pose(model, observations), settings, brief.seed)
        rows = solution.problem.design.future(brief.horizon)
        forecast = forecast_from(solution, rows, _PATHS, brief.shocks, brief.seed)
        return solution.as_fit(), at_least(_least(observations.y), forecast)
    except FAILURES as error:
        return reason(error)
