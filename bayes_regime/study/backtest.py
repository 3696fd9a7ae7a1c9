"""Forecasting the past from rolling origins, to learn which model to believe."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Seed
from bayes_regime.checks import listing, one_of, seed_from
from bayes_regime.core.estimation import Settings
from bayes_regime.core.problem import pose
from bayes_regime.core.simulation import require_room
from bayes_regime.core.solution import Solution, announce, solve
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.parallel import run_all
from bayes_regime.inference.waiting import doing
from bayes_regime.limits import MAX_HORIZON, whole_number
from bayes_regime.model import Model
from bayes_regime.results import display
from bayes_regime.results.forecast import Forecast, at_least, forecasts
from bayes_regime.series.calendar import show_dates
from bayes_regime.series.design import Design, Rows
from bayes_regime.series.observations import Observations
from bayes_regime.study import scores
from bayes_regime.study.auto import Mixture, mixture
from bayes_regime.study.candidates import FAILURES, is_joint, named_models, observe_for, reason
from bayes_regime.study.choices import informative, linear_baseline
from bayes_regime.study.joint_backtest import JointBacktest
from bayes_regime.tvp.model import TVP

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PATHS = 1000
LINEAR = "linear AR"

Outcome = Array | str  # paths (sample, step[, series]), or why there are none
Doubt = tuple[int, RegimeWarning]  # with the number of training rows
Made = dict[str, tuple[dict[int, Outcome], list[Doubt]]]  # by model


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(display.Printable):
    """Forecasts from rolling origins, beside what happened. Made by `backtest`.

    ``conditional`` is True if the forecasts used the realised future values of regressors.

    >>> import bayes_regime as br
    >>> y = br.datasets.load("nile")["flow"]
    >>> test = br.backtest({"level": br.TVP()}, y, horizon=2, start=80, step=5, random_seed=1)
    >>> test.scores(by="model").index.tolist()
    ['level', 'naive', 'linear AR']
    >>> test.weights().to_dict()
    {'level': 1.0}
    """

    _observations: Observations
    _outcomes: dict[str, dict[int, Outcome]]  # by model, then by the number of training rows
    _candidates: tuple[str, ...]
    conditional: bool
    _doubts: dict[str, list[Doubt]]

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """A row for each ``model``, ``origin`` (the last date seen) and ``step``.

        Other columns: ``time``, ``actual``, ``mean``, ``median``, intervals, ``crps``, ``pit``, and
        ``naive_error``, the training window's mean (seasonal) naive error, which scales MASE.
        """
        y, period = self._observations.y, self._observations.calendar.seasonal_period
        changes = {lag: _changes(self._observations, lag).abs() for lag in (1, period or 1)}
        tables = []
        for name, rows, paths in self._successes():
            actual = y.iloc[rows : rows + paths.shape[1]]
            head = {"model": name, "origin": y.index[rows - 1], "time": actual.index}
            head |= {"step": np.arange(len(actual)) + 1, "actual": actual.to_numpy()}
            summary = Forecast(paths, actual.index, y, name).summary(scores.LEVELS)
            tail = {
                "crps": scores.crps(paths, actual.to_numpy()),
                "pit": np.where(actual.isna(), np.nan, (paths < actual.to_numpy()).mean(axis=0)),
                "naive_error": changes[period if period and rows > period else 1]
                .iloc[:rows]
                .mean(),
            }
            tables.append(pd.DataFrame(head | summary.to_dict("list") | tail))
        return pd.concat(tables, ignore_index=True)

    @property
    def failures(self) -> pd.DataFrame:
        """The ``model``, ``origin`` and ``reason`` of each forecast that could not be made."""
        rows = [
            (name, self._observations.y.index[origin - 1], outcome)
            for name, outcomes in self._outcomes.items()
            for origin, outcome in outcomes.items()
            if isinstance(outcome, str)
        ]
        return pd.DataFrame(rows, columns=["model", "origin", "reason"])

    @property
    def warnings(self) -> pd.DataFrame:
        """The ``model``, ``origin``, kind of ``warning`` and ``message`` of each that was given.

        A fit's warnings stand at the origin where it was estimated.
        """
        rows = [
            (name, self._observations.y.index[origin - 1], type(doubt).__name__, str(doubt))
            for name, doubts in self._doubts.items()
            for origin, doubt in doubts
        ]
        return pd.DataFrame(rows, columns=["model", "origin", "warning", "message"])

    def scores(self, by: Literal["step", "model"] = "step") -> pd.DataFrame:
        """By model and step, or by model alone; on the origins that all the models share.

        CRPS scores the whole distribution; MAE, RMSE, MASE, MAPE and RMSPE score the median. For a
        series at or near zero the percentages are NaN, and ``mape_band`` gives the reason.
        """
        keys = ["model", "step"] if one_of("by", by, ("step", "model")) == "step" else ["model"]
        table = scores.score_table(self._scored, keys, scores.mape_objection(self._observations.y))
        return table.assign(conditional=True) if self.conditional else table

    def weights(self) -> pd.Series:
        """The mixture of the given models with the least CRPS here. Baselines take no part."""
        names = [name for name in self._candidates if name in self._origins]
        if not names:
            raise InputError("None of the given models made a forecast. See .failures.")
        if self._scored.empty:
            raise InputError(
                "No origin that all the models share has a known outcome ahead of it, so there is "
                "nothing to weigh them by. See .failures, or start the backtest earlier."
            )
        paths = np.array([np.hstack([self._outcomes[n][o] for o in self._shared]) for n in names])
        y, horizon = self._observations.y.to_numpy(), paths.shape[2] // len(self._shared)
        actual = np.concatenate([y[origin : origin + horizon] for origin in self._shared])
        known = np.isfinite(actual)
        return pd.Series(
            scores.pool_weights(paths[..., known], actual[known]), names, name="weight"
        )

    def plot(self) -> Figure:
        """CRPS by step, and the distribution of each model's PIT values."""
        from bayes_regime.plots.forecasts import backtest_figure

        crps = self.scores()["crps"].unstack("model", sort=False)
        pit = {name: rows["pit"].to_numpy() for name, rows in self._scored.groupby("model")}
        return backtest_figure(
            crps, pit, "Given the realised regressors" if self.conditional else "Accuracy"
        )

    def _successes(self) -> Iterable[tuple[str, int, Array]]:
        for name, outcomes in self._outcomes.items():
            yield from ((name, *item) for item in outcomes.items() if not isinstance(item[1], str))  # type: ignore[misc]

    @cached_property
    def _origins(self) -> dict[str, set[int]]:
        origins: dict[str, set[int]] = {}
        for name, origin, _ in self._successes():
            origins.setdefault(name, set()).add(origin)
        return origins

    @cached_property
    def _shared(self) -> list[int]:
        return sorted(set.intersection(*self._origins.values()))

    @cached_property
    def _scored(self) -> pd.DataFrame:
        dates = self._observations.y.index[np.array(self._shared, int) - 1]
        return self.forecasts[self.forecasts["origin"].isin(dates)].dropna(subset="actual")

    def __sections__(self) -> list[display.Section]:
        y, table = self._observations.y, self.scores(by="model")
        lines = [
            f"Backtest of {y.name or 'y'}: {len(self._shared)} origins, "
            f"up to {self.forecasts['step'].max()} steps ahead"
        ]
        if self.conditional:
            lines.append(
                "These forecasts are conditional on the realised values of the regressors."
            )
        objection = scores.mape_objection(y)
        columns = [
            "crps",
            "mae",
            "rmse",
            "mase",
            *["mape", "mape_band"] * (not objection),
            "coverage_90",
        ]
        notes = [objection] * bool(objection)
        for name, rows in self.failures.groupby("model"):
            notes.append(f"{name} failed at {len(rows)} origins: {rows['reason'].iloc[0]}")
        for (name, kind), rows in self.warnings.groupby(["model", "warning"], sort=False):
            count = rows["origin"].nunique()
            notes.append(f"{name}, {kind} at {count} origins: {rows['message'].iloc[-1]}")
        return [lines, table[columns], [line for note in notes for line in display.wrapped(note)]]


def backtest(
    models: Mapping[str, Model[Any]] | Iterable[Model[Any]],
    y: Any,
    exog: Any = None,
    *,
    horizon: int,
    start: int,
    step: int = 1,
    refit_every: int = 1,
    method: Literal["bayes", "mle"] = "mle",
    shocks: Literal["model", "resampled"] = "model",
    n_jobs: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> Backtest | JointBacktest:
    """Forecast ``horizon`` steps from growing windows of ``start``, ``start + step``, ... rows.

    Models are estimated at every ``refit_every``-th origin, and filtered on in between. Nothing
    after an origin reaches its forecast, not even through the transform or the priors; but future
    regressors are the realised ones. The naive, the seasonal naive and a linear AR chosen on the
    first window stand beside the models. Steps are the series' own rows, so a holiday is not one.
    ``shocks`` is as in `Fit.forecast`. See `Backtest` for an example.

    With an `MSVAR` among the models, ``y`` may be a table, and the result is a `JointBacktest`.
    The other models and the baselines then forecast each series from its own past.
    """
    candidates = named_models(models)
    observations = observe_for(candidates.values(), y, exog)
    horizon, rows = whole_number("horizon", horizon, 1, MAX_HORIZON), len(observations.y)
    if whole_number("start", start, 2) + horizon > rows:
        raise InputError(
            f"start ({start}) plus horizon ({horizon}) is more than the {rows} rows of the series."
        )
    plan = Plan(
        origins=range(start, rows - horizon + 1, whole_number("step", step, 1)),
        horizon=horizon,
        refit_every=whole_number("refit_every", refit_every, 1),
        method=one_of("method", method, ("bayes", "mle")),
        shocks=one_of("shocks", shocks, ("model", "resampled")),
        seed=seed_from(random_seed),
    )
    require_room(PATHS, len(plan.origins) * horizon * len(observations.each))
    announce(observations.doubts, stacklevel=3)
    joint = {name: (model, observations) for name, model in candidates.items() if is_joint(model)}
    made = _forecasts(joint, plan, n_jobs, progressbar) if joint else {}
    each = [
        run_backtest(candidates, own, plan, n_jobs, progressbar, _of_series(i, made))
        for i, own in enumerate(observations.each)
    ]
    if len(each) == 1:
        return each[0]
    return JointBacktest(dict(zip(observations.series, each, strict=True)))


def _of_series(i: int, made: Made) -> Made:
    return {
        name: ({k: v if isinstance(v, str) else v[..., i] for k, v in outcomes.items()}, doubts)
        for name, (outcomes, doubts) in made.items()
    }


@dataclass(frozen=True)
class Plan:
    origins: range
    horizon: int
    refit_every: int
    method: str
    shocks: Any
    seed: int
    least: float = -np.inf  # no forecast goes below it


def run_backtest(
    models: Mapping[str, Model[Any] | str],
    observations: Observations,
    plan: Plan,
    n_jobs: int | None,
    progressbar: bool,
    made: Made | None = None,
) -> Backtest:
    """``made`` holds the forecasts of any models that have been run already."""
    made = made or {}
    sources = {name: (model, observations) for name, model in models.items() if name not in made}
    outcomes: dict[str, dict[int, Outcome]] = {name: {} for name in models}
    for name, lag in (("naive", 1), ("seasonal naive", observations.calendar.seasonal_period)):
        if lag and name not in models and plan.origins[0] > lag:
            outcomes[name] = {rows: _naive(observations, rows, lag, plan) for rows in plan.origins}
    if LINEAR not in models:
        plain = observations.without_exog()
        try:
            with doing("Choosing the linear AR to compare with", aloud=progressbar):
                sources[LINEAR] = (linear_baseline(plain.head(plan.origins[0])), plain)
            outcomes[LINEAR] = {}
        except InputError as error:
            outcomes[LINEAR] = dict.fromkeys(plan.origins, str(error))
    made = made | _forecasts(sources, plan, n_jobs, progressbar)
    outcomes |= {name: paths for name, (paths, _) in made.items()}
    doubts = {name: given for name, (_, given) in made.items()}
    conditional = bool(len(observations.exog.columns))
    return Backtest(observations, outcomes, tuple(models), conditional, doubts)


def _forecasts(
    sources: Mapping[str, tuple[Any, Observations]],
    plan: Plan,
    n_jobs: int | None,
    progressbar: bool,
) -> Made:
    blocks = [
        plan.origins[i : i + plan.refit_every]
        for i in range(0, len(plan.origins), plan.refit_every)
    ]
    names = [name for name in sources for _ in blocks]
    tasks = [(*source, block, plan) for source in sources.values() for block in blocks]
    results = run_all(_block, tasks, n_jobs=n_jobs, label="Backtest", progressbar=progressbar)
    made: Made = {name: ({}, []) for name in sources}
    for name, (paths, given) in zip(names, results, strict=True):
        made[name][0].update(paths)
        made[name][1].extend(given)
    return made


def _block(
    model: Model[Any] | str, observations: Observations, origins: range, plan: Plan
) -> tuple[dict[int, Outcome], list[Doubt]]:
    """One estimation, and the forecasts from each origin that it serves."""
    # A forecast needs far fewer draws than a table of parameters does.
    settings = Settings("bayes", 400, 300, 2) if plan.method == "bayes" else Settings(draws=500)
    outcomes: dict[int, Outcome] = {}
    doubts: list[Doubt] = []
    fit: Solution | Mixture | None = None
    idle: list[str] = []
    for rows in origins:
        seed = int(np.random.default_rng([plan.seed, rows]).integers(2**62))
        seen, before = informative(replace(observations.head(rows), doubts=())), idle
        idle = [name for name in observations.exog if name not in seen.exog]
        try:
            if fit and idle == before:
                fit = fit.through(seen)
            else:
                fit = None  # so that after a failure the next origin estimates again
                if isinstance(model, str):
                    fit = mixture(seen, seed)
                else:
                    fit = solve(pose(_without(idle, model), seen), settings, seed)
                doubts += [(rows, d) for d in (*_left_out(idle), *getattr(fit, "warnings", ()))]
            ahead = partial(_ahead, observations.head(rows + plan.horizon), plan.horizon)
            if isinstance(fit, Mixture):
                each = [fit.forecast(ahead, PATHS, plan.shocks, seed)]
            else:
                each = forecasts(fit, ahead(fit.problem.design), PATHS, plan.shocks, seed)
            each = [at_least(plan.least, forecast) for forecast in each]
            paths = [forecast.draws.to_numpy() for forecast in each]
            outcomes[rows] = np.stack(paths, axis=-1) if is_joint(model) else paths[0]
            doubts += [(rows, doubt) for doubt in each[0].warnings]
        except FAILURES as error:
            outcomes[rows] = reason(error)
    return outcomes, doubts


def _without(names: list[str], model: Model[Any]) -> Model[Any]:
    if not isinstance(model, TVP):
        return model
    return replace(model, constant=[name for name in model.constant if name not in names])


def _left_out(names: list[str]) -> list[RegimeWarning]:
    text = f"Left out here, since it had not yet varied: {listing(names)}."
    return [RegimeWarning(text)] * bool(names)


def _ahead(observations: Observations, horizon: int, design: Design) -> Rows:
    """The rows that came next, which are not the calendar's next where one was a holiday."""
    observations = replace(observations, exog=observations.exog[design.observations.exog.columns])
    rows = replace(design, observations=observations).rows[-horizon:]
    if (missing := np.isnan(rows.regressors).any(axis=1)).any():
        raise InputError(f"The forecast needs the regressors at {show_dates(rows.dates[missing])}.")
    return rows


def _places(observations: Observations, lag: int) -> Array:
    """Each row's place in a cycle of ``lag``, by the calendar."""
    return observations.calendar.seasons(observations.ordinals, lag)


def _changes(observations: Observations, lag: int) -> pd.Series:
    """By row: the change since the last row at the same place in the cycle."""
    return pd.Series(observations.y.to_numpy()).groupby(_places(observations, lag)).diff()


def _naive(observations: Observations, rows: int, lag: int, plan: Plan) -> Outcome:
    """A random walk at ``lag``, with normal steps of the size seen so far."""
    places = _places(observations.head(rows + plan.horizon), lag)
    size = np.sqrt((_changes(observations.head(rows), lag) ** 2).mean())
    last = dict(observations.y.iloc[:rows].groupby(places[:rows]).last())
    paths = size * np.random.default_rng([plan.seed, rows]).standard_normal((PATHS, plan.horizon))
    # Since each place's last value, the walk has taken a step at every gap too.
    seen = observations.y.iloc[:rows].notna().groupby(places[:rows])
    unseen = dict(seen.agg(lambda known: known.to_numpy()[::-1].argmax()))
    for step, place in enumerate(places[rows:]):
        paths[:, step] *= np.sqrt(1 + unseen.pop(place, 0))
        last[place] = paths[:, step] = paths[:, step] + last.get(place, np.nan)
    return (
        np.maximum(paths, plan.least) if np.isfinite(paths).all() else "Too few values are known."
    )
