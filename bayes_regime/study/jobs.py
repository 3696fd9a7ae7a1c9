"""What the command line's verbs do: each calls the Python function, and says what to write."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from bayes_regime.chain.fit import MarkovFit
from bayes_regime.chain.options import chain_of
from bayes_regime.checks import listing, one_of, seed_from
from bayes_regime.core.family import family_of
from bayes_regime.core.solution import announce
from bayes_regime.errors import InputError
from bayes_regime.files import as_csv, write_text
from bayes_regime.results.display import table_text, warning_lines, wrapped
from bayes_regime.results.fit import Fit, solution_of
from bayes_regime.results.forecast import Forecast
from bayes_regime.results.joint_fit import JointFit
from bayes_regime.results.joint_forecast import JointForecast
from bayes_regime.results.regimes import RegimeFit
from bayes_regime.series.design import Delayed
from bayes_regime.series.observations import Observations, observe
from bayes_regime.series.several import design_of
from bayes_regime.series.transform import Transform
from bayes_regime.study.analysis import Analysis, study_candidates
from bayes_regime.study.auto import AUTO, auto_forecast
from bayes_regime.study.brief import Brief
from bayes_regime.study.candidates import is_joint
from bayes_regime.study.comparison import rank
from bayes_regime.study.many import ManyForecasts, forecast_many
from bayes_regime.study.recipe import Recipe, data_file
from bayes_regime.study.report import labelled
from bayes_regime.study.source import Source

Files = dict[str, Callable[[Path], Any]]  # names, and how to write each
_MOST_NOTES = 30
_RESPONSES = 20  # steps after a shock


@dataclass
class Outcome:
    """Nothing is printed until the files are written, so a closed pipe cannot cost them."""

    paragraphs: list[str] = field(default_factory=list)
    files: Files = field(default_factory=dict)

    def __add__(self, other: "Outcome") -> "Outcome":
        return Outcome(self.paragraphs + other.paragraphs, self.files | other.files)


def run_recipe(recipe: Recipe, n_jobs: int | None, taken: Iterable[str]) -> Outcome:
    y, exog = recipe.source.table() if recipe.is_joint else recipe.source.series()
    exog, seed = _with_scenario(y, exog, recipe), seed_from(recipe.seed)
    observations = observe(y, exog, several=recipe.is_joint)
    if recipe.is_study and not recipe.is_joint:
        brief = Brief(recipe.horizon, recipe.method, seed, recipe.shocks, n_jobs, progressbar=True)
        study = study_candidates(recipe.models, recipe.weights, recipe.choose, observations, brief)
        return _heading(recipe) + of_study(study, taken)
    model, choice = _chosen(recipe, observations, n_jobs)
    if model == AUTO:
        forecast, chosen = auto_forecast(observations, recipe.horizon, seed, shocks=recipe.shocks)
        announce((*observations.doubts, *forecast.warnings), stacklevel=2)
        return _heading(recipe) + _notes([f"Chosen: {chosen}"]) + _of_forecast(forecast)
    # Missing regressors are reported before the fit, which may be long.
    assumed = _assumptions(model, observations, recipe.horizon)
    cores = joblib.effective_n_jobs(n_jobs) if n_jobs else n_jobs
    fit = model.fit(y, exog, method=recipe.method, cores=cores, random_seed=seed)
    forecast = fit.forecast(recipe.horizon, shocks=recipe.shocks, random_seed=seed)
    return _heading(recipe) + choice + _of_fit(fit) + _lines(assumed) + _of_forecast(forecast)


def _chosen(recipe: Recipe, observations: Observations, n_jobs: int | None) -> tuple[Any, Outcome]:
    """The recipe's one model, or the best of its joint candidates."""
    if not recipe.is_study:
        return next(iter(recipe.models.values())), Outcome()
    joint = all(map(is_joint, recipe.models.values()))
    if not joint or recipe.weights or recipe.choose == "backtest":
        raise InputError(
            "With an MSVAR among the candidates, all must be MSVARs, without weights, and choose "
            "must be aic, aicc or bic. To score them beside other models, use br.backtest."
        )
    ranked = rank(recipe.models, observations, recipe.choose, n_jobs)
    table = ranked.drop(columns="model").rename_axis("model")
    text = f"{table_text(table)}\nChosen by {recipe.choose}: {table.index[0]}"
    return ranked["model"].iloc[0], Outcome([text], {"comparison.csv": _csv(table)})


def _assumptions(model: Any, observations: Observations, horizon: int) -> list[str]:
    """The future values of exog that a forecast uses: of a delayed column, only the first few."""
    delayed = tuple(d for d in family_of(model).drivers(model) if isinstance(d, Delayed))
    design = design_of(observations, Transform(), drivers=delayed)
    ahead = design.future(horizon)
    paths = dict(zip(design.regressors, ahead.regressors.T, strict=True))
    if delayed:
        path = ahead.drivers[delayed[0].lag :, 0]
        paths[delayed[0].name] = path[~np.isnan(path)]
    return [
        f"The forecast assumes {name} = {listing(f'{v:g}' for v in x[: None if np.ptp(x) else 1])}"
        for name, x in paths.items()
        if len(x)
    ]


def run_many(recipe: Recipe, n_jobs: int | None, scheduler: str | None) -> Outcome:
    if recipe.is_study or recipe.scenario:
        raise InputError(
            "For many series, use a recipe with one [model] and no [scenario]. Future regressors "
            "are rows of the file in which the series is blank."
        )
    (model,), panel = recipe.models.values(), recipe.source.panel()
    with ExitStack() as stack:
        if scheduler:
            stack.enter_context(_dask_client(scheduler))
            stack.enter_context(joblib.parallel_config(backend="dask"))
        many = forecast_many(
            model,
            panel.data,
            horizon=recipe.horizon,
            exog=panel.exog,
            shocks=recipe.shocks,
            method=recipe.method,
            n_jobs=n_jobs,
            random_seed=recipe.seed,
        )
    failed = [*panel.faults.items(), *many.failures.itertuples(index=False)]
    many = ManyForecasts(
        many.forecasts, pd.DataFrame(failed, columns=many.failures.columns), many.warnings
    )
    if many.forecasts.empty:
        raise InputError("No series could be forecast. {}: {}".format(*failed[0]))
    files = {
        "forecasts.csv": _csv(many.forecasts, index=False),
        "failures.csv": _csv(many.failures, index=False),
    }
    return _heading(recipe) + _notes(panel.notes) + Outcome([str(many)], files)


def forecast_saved(
    fit: Fit, source: Source | None, horizon: int, shocks: Any, seed: int | None
) -> Outcome:
    outcome, future = Outcome(), None
    if source:
        known = solution_of(fit).problem.design.observations
        source = _continuing(source, known)
        future = source.regressors_alone()
        if future is None:
            y, exog = _more_of(known, source)
            fit = fit.update(y, exog)
            what = "The file" if known.series else f"The column {y.name!r}"
            whose = listing(own.y.name or "the series" for own in known.each)
            taken = f"{what} is taken as new rows of {whose}."
            said = [taken, *warning_lines(fit.warnings)]
            outcome = (
                _notes(y.attrs["notes"]) + _lines(said) + Outcome([], {"updated.nc": fit.save})
            )
        else:
            outcome = _notes(future.attrs["notes"])
    return outcome + _of_forecast(fit.forecast(horizon, future, shocks=shocks, random_seed=seed))


def of_study(study: Analysis, taken: Iterable[str]) -> Outcome:
    """``taken`` names files that the recipe and its data must not replace."""
    recipe, taken = Path("recipe.toml"), set(taken)
    while taken & {recipe.name, data_file(recipe).name}:
        recipe = recipe.with_stem(f"{recipe.stem}_again")
    files = {
        "report.html": study.to_html,
        "forecast.csv": _csv(study.forecast.summary()),
        "comparison.csv": _csv(study.comparison.rename_axis("model")),
        recipe.name: study.to_recipe,
    }
    for name, fit in study.fits.items():
        stem = "_".join("".join(c if c.isalnum() else " " for c in name.lower()).split())[:60]
        while f"fit_{stem}.nc" in files:
            stem += "_again"
        files[f"fit_{stem}.nc"] = fit.save
        if fit.method == "bayes" and "aic" in study.comparison:  # else there is no MLE
            files[f"fit_{stem}_mle.nc"] = solution_of(fit).mle.as_fit().save
    steps = _lines(labelled(step.step, step.decision) for step in study.steps.itertuples())
    return _notes(study._observations.notes) + steps + Outcome([str(study)], files)


def _continuing(source: Source, known: Observations) -> Source:
    """The file, read as more of the fitted data: the same columns, on the same clock."""
    zone, name = known.calendar.zone, known.each[0].y.name
    source = replace(source, usual_column=name, exog=_regressors(known), zoned=bool(zone))
    if not zone or "timezone" in source.reading:
        return source
    alone = source.regressors_alone()
    dates = (_more_of(known, source)[0] if alone is None else alone).index
    if not isinstance(dates, pd.DatetimeIndex):
        return source
    if not known.calendar.is_intraday and dates.is_normalized:  # they name days, in any zone
        return source
    return replace(source, reading=source.reading | {"timezone": zone})


def _more_of(known: Observations, source: Source) -> tuple[Any, pd.DataFrame | None]:
    if not known.series:
        return source.series()
    if source.column or source.columns:
        raise InputError(
            f"This fit is of {listing(known.series)}, which are read by those names. Leave out "
            "--column."
        )
    return replace(source, columns=known.series).table()


def _regressors(known: Observations) -> tuple[str, ...]:
    """The user's columns: a categorical one in place of its indicators."""
    made = {
        f"{name}={level}": name for name, levels in known.categories.items() for level in levels
    }
    return tuple(dict.fromkeys(made.get(name, name) for name in known.exog))


def _with_scenario(y: Any, exog: pd.DataFrame | None, recipe: Recipe) -> Any:
    """It fills in what the data lack, and its last value is held to the horizon."""
    for name in recipe.scenario:
        one_of("a key of scenario", name, recipe.source.exog)
    if exog is None or not recipe.scenario:
        return exog
    observations = observe(y, exog, several=recipe.is_joint)
    calendar, steps = observations.calendar, np.arange(recipe.horizon)
    ordinals, _ = observations.ahead(recipe.horizon)
    # A month that the file has already may be dated by another of its days.
    own = dict(zip(calendar.ordinals(exog.index), exog.index, strict=True))
    dates = [own.get(*pair) for pair in zip(ordinals, calendar.labels(ordinals), strict=True)]
    future = {name: np.take(path, steps, mode="clip") for name, path in recipe.scenario.items()}
    worded = dict.fromkeys(exog.select_dtypes("category"), "category")
    filled = exog.astype(dict.fromkeys(worded, object)).combine_first(pd.DataFrame(future, dates))
    return filled[exog.columns].astype(worded).rename_axis(exog.index.name)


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


def _of_fit(fit: Fit) -> Outcome:
    shown = [str(fit)]
    files: Files = {"fit.nc": fit.save}
    files["summary.csv"] = _csv(fit.summary().rename_axis("parameter"))
    if fit.method == "bayes":
        check = fit.cross_check()
        table = table_text(check[["posterior_mean", "posterior_sd", "mle", "mle_se", "note"]])
        heading = "Cross-check: the posterior beside the MLE"
        shown.append("\n".join([heading, table, *warning_lines(solution_of(fit).mle.warnings)]))
        files["fit_mle.nc"] = solution_of(fit).mle.as_fit().save
        files["cross_check.csv"] = _csv(check.rename_axis("parameter"))
    if isinstance(fit, RegimeFit) and fit.model.regimes > 1:
        files["regimes.csv"] = _csv(fit.regime_probabilities().add_prefix("regime_"))
    if isinstance(fit, MarkovFit) and chain_of(fit.model).breaks:
        dates = fit.break_dates()
        shown.append(f"The first date of each new regime, with 90% intervals\n{table_text(dates)}")
        files["breaks.csv"] = _csv(dates)
    elif isinstance(fit, RegimeFit) and fit.model.regimes > 1:
        shown.append(f"Durations, with 90% intervals\n{table_text(fit.durations())}")
    figures = {"fit.png": _png(fit.plot), "residuals.png": _png(partial(fit.plot, "residuals"))}
    if isinstance(fit, JointFit) and fit.model.order:
        options: dict[str, Any] = {
            "horizon": _RESPONSES,
            "random_seed": solution_of(fit).record.seed,
        }
        files["impulse_responses.csv"] = _csv(fit.impulse_response(**options))
        figures["impulse_responses.png"] = _png(partial(fit.plot_impulse_response, **options))
    return Outcome(shown, files | figures)


def _of_forecast(forecast: Forecast | JointForecast) -> Outcome:
    table = forecast.summary()
    if forecast.regime_probabilities is not None:
        chances = forecast.regime_probabilities.add_prefix("regime_")
        table[chances.columns] = chances.loc[table.index.get_level_values(-1)].to_numpy()
    files = {"forecast.csv": _csv(table), "forecast.png": _png(forecast.plot)}
    return Outcome([str(forecast)], files)


def _heading(recipe: Recipe) -> Outcome:
    return _lines([recipe.title, f"Data: {recipe.source.file or recipe.source.dataset}"])


def _notes(notes: Iterable[str]) -> Outcome:
    notes = list(notes)
    if len(notes) > _MOST_NOTES:  # each of many series may have its own
        notes[_MOST_NOTES:] = [f"There are {len(notes) - _MOST_NOTES:,} more notes like these."]
    return _lines(line for note in notes for line in wrapped(note))


def _lines(lines: Iterable[str]) -> Outcome:
    paragraph = "\n".join(lines)
    return Outcome([paragraph] if paragraph else [])


def _csv(table: pd.DataFrame, index: bool = True) -> Callable[[Any], None]:
    return lambda path: write_text(path, as_csv(table, index))


def _png(plot: Callable[[], Any]) -> Callable[[Any], None]:
    return lambda path: plot().savefig(path, dpi=130)
