"""The whole study in one call: choose, fit, backtest, check and forecast."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

from bayes_regime.arrays import Seed
from bayes_regime.checks import one_of, seed_from
from bayes_regime.core.estimation import usual_settings
from bayes_regime.core.family import title
from bayes_regime.core.problem import pose
from bayes_regime.core.solution import announce, solve
from bayes_regime.errors import InputError
from bayes_regime.files import write_text
from bayes_regime.inference.parallel import run_all
from bayes_regime.inference.waiting import doing
from bayes_regime.limits import MAX_HORIZON, whole_number
from bayes_regime.model import Model
from bayes_regime.results import display
from bayes_regime.results.fit import Fit, solution_of
from bayes_regime.results.forecast import Forecast, at_least, pooled
from bayes_regime.results.forecast import forecast as forecast_from
from bayes_regime.series.observations import Observations, observe
from bayes_regime.series.transform import Transform
from bayes_regime.study import choices, recipe, report, verdict
from bayes_regime.study.auto import AUTO, auto_forecast, least
from bayes_regime.study.backtest import LINEAR, Backtest, run_backtest
from bayes_regime.study.brief import (
    FULL_STUDY,
    Brief,
    backtest_plan,
    held_out,
    is_full,
    set_aside,
    studied,
)
from bayes_regime.study.candidates import FAILURES, reason
from bayes_regime.study.choices import Step
from bayes_regime.study.comparison import compare, has_collapsed, rank
from bayes_regime.study.noise import with_noise
from bayes_regime.study.pointed import pointed_to
from bayes_regime.study.trends import structural_candidates
from bayes_regime.tvp.options import is_structural

_PATHS = 4000


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(display.Printable):
    """A finished study. Made by `analyze`.

    Attributes
    ----------
    forecast
        From the best model or combination.
    fits
        The finalists by name, fitted on all the rows. The mixture ``"auto"`` has no single fit.
    comparison
        The finalists and the baselines: `compare`'s columns, the backtest's scores, and each
        model's ``weight`` in the forecast.
    steps
        Each ``step`` taken, with its ``decision`` and ``reason``.
    selection
        Every candidate that was tried, as `select` scores it within its family.
    backtest
        The `Backtest` behind the scores; None if the series is too short for one.
    answer
        The conclusion, in plain sentences.
    """

    forecast: Forecast
    fits: dict[str, Fit]
    comparison: pd.DataFrame
    steps: pd.DataFrame
    selection: pd.DataFrame
    backtest: Backtest | None
    answer: tuple[str, ...]
    _observations: Observations
    _brief: Brief

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the report: one page that needs no other file."""
        write_text(path, report.render(self))

    def to_recipe(self, path: str | os.PathLike[str]) -> None:
        """Write a recipe that makes this forecast again, and its data in a CSV beside it."""
        weights = self.comparison["weight"].dropna()
        chosen = {
            name: (self.fits[name].model if name in self.fits else AUTO, weight)
            for name, weight in weights[weights > 0].items()
        }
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
    Where tests point to them, it also tries a STAR, breaks, and a TVP with stochastic volatility or
    heavy tails. The finalists are backtested on the rows set aside, beside the mixture of trend
    models that `forecast_many` calls ``"auto"``, then fitted on all the rows. The forecast pools
    that mixture with the finalists that are not clearly worse. From 7 to 29 values the mixture
    forecasts alone, and the answer says what could not be checked. ``exog`` must run through the
    horizon. A count, or a volume that touches zero, is never forecast below zero.

    >>> import bayes_regime as br
    >>> study = br.analyze(br.datasets.load("nile")["flow"], horizon=3, method="mle", random_seed=1)
    >>> list(study.fits)
    ['linear AR', 'MSAR', 'SETAR', 'TVP', 'breaks']
    >>> study.steps["step"].tolist()[:4]
    ['Hold-out', 'Box-Cox', 'Differences', 'Seasonality']
    """
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    method = one_of("method", method, ("bayes", "mle"))
    brief = Brief(horizon, method, seed_from(random_seed), "resampled", n_jobs, progressbar)
    with doing("Testing the series, and choosing and fitting its models", aloud=progressbar):
        return _study(observe(y, exog), brief)


def _study(observations: Observations, brief: Brief) -> Analysis:
    (observations, steps), method = studied(observations, brief), brief.method
    if not is_full(observations):
        return _short_study(observations, steps, brief)
    training, step = set_aside(observations)
    shift = choices.positive_shift(observations.y)
    base = choices.groundwork(training, shift=shift, shrinks=method == "bayes")
    steps += [step, *base.steps, *choices.nonlinearity(training, base)]
    families = choices.candidates(base, shrinks=method == "bayes")
    families["TVP"] |= _trends(training, base.linear.transform)
    families["TVP"], noise = with_noise(families["TVP"], training, base)
    families |= pointed_to(training, base)
    finalists, selection, picks = _finalists(families, training, "aicc", brief)
    linear, why = choices.linear_finalist(base, method)
    steps += [noise, Step(LINEAR, title(linear), why), *picks]
    weights = None
    if choices.possible_seasons(observations) and not choices.possible_seasons(training):
        why = (
            "It shows only with the rows that were set aside, so the finalists lack it, and the "
            f"forecast is that of {AUTO!r}, which weighs the evidence for it on all the rows."
        )
        steps, weights = [*steps, Step(verdict.UNCHECKED, "the season", why)], {AUTO: 1.0}
    models = {LINEAR: linear, **finalists, AUTO: AUTO}
    return _conclude(observations, models, selection, steps, weights, brief)


def _trends(observations: Observations, transform: Transform | None) -> dict[str, Any]:
    """The mixture's candidates that have a slope or a season, and bend y as ``transform`` does."""
    try:
        models = structural_candidates(observations).values()
    except InputError:
        return {}
    bend = (transform or Transform()).boxcox
    alike = [model for model in models if (model.transform or Transform()).boxcox == bend]
    return {title(model): model for model in alike if is_structural(model)}


def _short_study(observations: Observations, steps: list[Step], brief: Brief) -> Analysis:
    """The mixture, with one of its models fitted to look at. Priors stand in for the choices."""
    y, period = observations.y, observations.calendar.seasonal_period
    brief = replace(brief, shocks="model")  # there are too few residuals to resample
    why = (
        f"With {y.count()} values, fewer than {FULL_STUDY}, tests and criteria say little, so the "
        "forecast leans on priors that suit business series."
    )
    steps.append(Step(verdict.UNCHECKED, "regimes, lags and the choice of a transform", why))
    if period and not choices.possible_seasons(observations):
        why = f"That takes two cycles, or {2 * period} rows. The forecast has none."
        steps.append(Step(verdict.UNCHECKED, "a season", why))
    models: dict[str, Any] = {AUTO: AUTO}
    for model in _trends(choices.informative(observations), None).values():
        models = {"TVP": model} | models if model.trend == "damped" else models
    return _conclude(observations, models, pd.DataFrame(), steps, {AUTO: 1.0}, brief)


def study_candidates(
    models: Mapping[str, Any],
    weights: Mapping[str, float] | None,
    choose: str,
    observations: Observations,
    brief: Brief,
) -> Analysis:
    """A recipe's study. Without ``weights``, ``choose`` is a criterion or ``"backtest"``."""
    observations, steps = studied(observations, brief)
    training, step = set_aside(observations)
    families: dict[str, dict[str, Model[Any]]] = {}
    mixtures = {name: model for name, model in models.items() if model == AUTO}
    for name, model in models.items():
        if name not in mixtures:
            families.setdefault(type(model).__name__, {})[name] = model
    if choose == "backtest" and weights is None:
        finalists, selection, picks = _finalists(families, training, "aicc", brief)
        steps += [step, *picks]
        return _conclude(observations, finalists | mixtures, selection, steps, None, brief)
    if mixtures and weights is None:
        raise InputError(
            f'The mixture "{AUTO}" has no {choose}. Give weights, or choose = "backtest".'
        )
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
        raise InputError(steps[0].reason if steps else f'Give a candidate beside "{AUTO}".')
    return finalists, pd.concat(tables, names=["family", "candidate"]), steps


def _conclude(
    observations: Observations,
    finalists: Mapping[str, Any],
    selection: pd.DataFrame,
    steps: list[Step],
    weights: Mapping[str, float] | None,
    brief: Brief,
) -> Analysis:
    plan, test = backtest_plan(observations, brief), None
    if plan:
        tested = finalists if weights is None or is_full(observations) else weights
        models = {name: finalists[name] for name in tested}
        test = run_backtest(models, observations, plan, brief.n_jobs, brief.progressbar)
    else:
        why = "The series is too short to spare rows for a backtest."
        steps.append(Step(verdict.UNCHECKED, "accuracy out of sample", why))
    tasks = [(model, observations, brief) for model in finalists.values()]
    results = run_all(
        _fit_and_forecast, tasks, n_jobs=None, label="Finalists", progressbar=brief.progressbar
    )
    fits, forecasts = {}, {}
    for name, result in zip(finalists, results, strict=True):
        if isinstance(result, str):
            steps.append(Step(name, "failed on all the rows", result))
        elif isinstance(result[0], str):
            steps.append(
                Step(AUTO, result[0], "A mixture of trend models, weighed on all the rows.")
            )
            forecasts[name] = result[1]
        else:
            fits[name], forecasts[name] = result
    if not forecasts:
        raise InputError(f"No finalist could forecast the series. {steps[-1].reason}")
    scores = test.scores(by="model").drop(columns="n") if test else pd.DataFrame(columns=["crps"])
    if weights is None:
        windows = held_out(observations) / plan.horizon if plan else 0
        weights, step = verdict.combination(scores["crps"], forecasts, windows)
        steps.append(step)
    shares = pd.Series(weights, dtype=float).reindex(list(forecasts), fill_value=0.0)
    if not shares.any():
        raise InputError(f"No chosen model could forecast the series. {steps[-1].reason}")
    shares /= shares.sum()
    forecast = pooled(forecasts, shares[shares > 0], brief.seed)
    names = list(dict.fromkeys([*forecasts, *scores.index]))
    comparison = _in_sample(fits).reindex(names).join(scores).assign(weight=shares)
    if forecast.draws.min() == least(observations.y):
        why = "The series is a count or a volume, so paths that would go negative are set to zero."
        steps.append(Step("Lower bound", "zero", why))
    answer = verdict.answer(observations.y, forecast, fits, shares, test, steps)
    announce(forecast.warnings, stacklevel=5)
    table = pd.DataFrame(steps, columns=list(Step._fields))
    return Analysis(forecast, fits, comparison, table, selection, test, answer, observations, brief)


def _in_sample(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Empty where the rows are too few for the MLEs that the criteria need."""
    try:
        table = compare(fits)
    except InputError:
        return pd.DataFrame()
    arbitrary = [name for name, fit in fits.items() if has_collapsed(solution_of(fit).mle)]
    table.loc[arbitrary, ["loglik", "aic", "aicc", "bic"]] = float("nan")
    return table


def _fit_and_forecast(
    model: Any, observations: Observations, brief: Brief
) -> tuple[Any, Forecast] | str:
    """The fit, or for the mixture its description; and the forecast."""
    try:
        if model == AUTO:
            options = {"shocks": brief.shocks, "paths": _PATHS}
            return auto_forecast(observations, brief.horizon, brief.seed, **options)[::-1]
        settings = replace(usual_settings(model, brief.method), draws=1000)
        solution = solve(pose(model, observations), settings, brief.seed)
        rows = solution.problem.design.future(brief.horizon)
        forecast = forecast_from(solution, rows, _PATHS, brief.shocks, brief.seed)
        return solution.as_fit(), at_least(least(observations.y), forecast)
    except FAILURES as error:
        return reason(error)
