"""What the command line's verbs do: each prints its results, and returns the files to write."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from bayes_regime.checks import listing, one_of, seed_from
from bayes_regime.core.display import table_text, warning_lines
from bayes_regime.core.fit import Fit
from bayes_regime.core.forecast import Forecast
from bayes_regime.core.regimes import RegimeFit
from bayes_regime.errors import InputError
from bayes_regime.files import as_csv, write_text
from bayes_regime.series.observations import Observations, observe
from bayes_regime.study.analysis import Analysis, Brief, study_candidates
from bayes_regime.study.many import forecast_many
from bayes_regime.study.recipe import Recipe
from bayes_regime.study.source import Source

Files = dict[str, Callable[[Path], Any]]  # names, and how to write each


def run_recipe(recipe: Recipe, n_jobs: int | None) -> Files:
    print(
        recipe.title, f"Data: {recipe.source.file or recipe.source.dataset}", sep="\n", end="\n\n"
    )
    y, exog = recipe.source.series()
    observations, seed = _with_scenario(observe(y, exog), recipe), seed_from(recipe.seed)
    if recipe.is_study:
        brief = Brief(recipe.horizon, recipe.method, seed, recipe.shocks, n_jobs, progressbar=True)
        return study_files(
            study_candidates(recipe.models, recipe.weights, recipe.choose, observations, brief)
        )
    (model,) = recipe.models.values()
    problem = model._problem(observations)
    problem.design.future(recipe.horizon)  # missing regressors are reported before the fit
    fit = model._estimate(problem, replace(model._settings(recipe.method), progressbar=True), seed)
    forecast = fit.forecast(recipe.horizon, shocks=recipe.shocks, random_seed=seed)
    print(fit)
    files: Files = {"fit.nc": fit.save, "summary.csv": _csv(fit.summary().rename_axis("parameter"))}
    if fit.method == "bayes":
        check = fit.cross_check()
        _show(
            "Cross-check: the posterior beside the MLE",
            check[["posterior_mean", "posterior_sd", "mle", "mle_se", "note"]],
        )
        print(*warning_lines(fit._mle.warnings), sep="\n", end="\n" * bool(fit._mle.warnings))
        files |= {
            "fit_mle.nc": fit._mle.save,
            "cross_check.csv": _csv(check.rename_axis("parameter")),
        }
    if isinstance(fit, RegimeFit) and model.regimes > 1:  # type: ignore[attr-defined]
        _show("Durations, with 90% intervals", fit.durations())
        files["regimes.csv"] = _csv(fit.regime_probabilities().add_prefix("regime_"))
    if exog is not None:
        ahead = observations.calendar.following(observations.ordinals[-1], recipe.horizon)
        for name, values in observations.exog.loc[ahead].items():
            shown = values if values.nunique() > 1 else values[:1]
            print(f"\nThe forecast assumes {name} = {listing(f'{v:g}' for v in shown)}", end="")
    files |= {"fit.png": _png(fit.plot), "residuals.png": _png(partial(fit.plot, "residuals"))}
    return files | _forecast_files(forecast)


def run_many(recipe: Recipe, n_jobs: int | None, scheduler: str | None) -> Files:
    if recipe.is_study or recipe.source.exog:
        raise InputError("For many series, use a recipe with one [model] and no regressors.")
    (model,), data = recipe.models.values(), recipe.source.table()
    with ExitStack() as stack:
        if scheduler:
            stack.enter_context(_dask_client(scheduler))
            stack.enter_context(joblib.parallel_config(backend="dask"))
        many = forecast_many(
            model,
            data,
            horizon=recipe.horizon,
            method=recipe.method,
            n_jobs=n_jobs,
            random_seed=recipe.seed,
        )
    if many.forecasts.empty:
        raise InputError("No series could be forecast. {}: {}".format(*many.failures.iloc[0]))
    print(many)
    return {
        "forecasts.csv": _csv(many.forecasts, index=False),
        "failures.csv": _csv(many.failures, index=False),
    }


def forecast_saved(fit: Fit, source: Source | None, horizon: int, seed: int | None) -> Files:
    files: Files = {}
    if source:
        known = fit._problem.design.observations
        y, exog = replace(
            source, usual_column=known.y.name, exog=tuple(known.exog.columns)
        ).series()
        print(f"The column {y.name!r} is taken as new rows of {known.y.name or 'the series'}.")
        fit = fit.update(y, exog)
        files["updated.nc"] = fit.save
    return files | _forecast_files(fit.forecast(horizon, random_seed=seed))


def study_files(study: Analysis) -> Files:
    for step in study.steps.itertuples():
        print(f"{step.step}: {step.decision}")
    print(f"\n{study}")
    files: Files = {
        "report.html": study.to_html,
        "forecast.csv": _csv(study.forecast.summary()),
        "comparison.csv": _csv(study.comparison.rename_axis("model")),
        "recipe.toml": study.to_recipe,
    }
    for name, fit in study.fits.items():
        stem = "_".join("".join(c if c.isalnum() else " " for c in name.lower()).split())[:60]
        stem += "_again" * (f"fit_{stem}.nc" in files)
        files[f"fit_{stem}.nc"] = fit.save
        if fit.method == "bayes":
            files[f"fit_{stem}_mle.nc"] = fit._mle.save
    return files


def _with_scenario(observations: Observations, recipe: Recipe) -> Observations:
    """It fills in what the data lack, and its last value is held to the horizon."""
    if not recipe.scenario:
        return observations
    ahead = observations.calendar.following(observations.ordinals[-1], recipe.horizon)
    steps, future = np.arange(recipe.horizon), {}
    for name, values in recipe.scenario.items():
        future[one_of("a key of scenario", name, observations.exog)] = np.take(
            np.ravel(values), steps, mode="clip"
        )
    exog = observations.exog.combine_first(pd.DataFrame(future, ahead))
    return replace(observations, exog=exog[observations.exog.columns])


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install this package with its [dask] extra."
        ) from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None


def _forecast_files(forecast: Forecast) -> Files:
    print(f"\n{forecast}")
    table = forecast.summary()
    if forecast.regime_probabilities is not None:
        table = table.join(forecast.regime_probabilities.add_prefix("regime_"))
    return {"forecast.csv": _csv(table), "forecast.png": _png(forecast.plot)}


def _show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table_text(table)}")


def _csv(table: pd.DataFrame, index: bool = True) -> Callable[[Path], None]:
    return lambda path: write_text(path, as_csv(table, index))


def _png(plot: Callable[[], Any]) -> Callable[[Path], None]:
    return lambda path: plot().savefig(path, dpi=130)
