"""One model on many series, or for each a mixture of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_regime.arrays import Seed
from bayes_regime.checks import number, one_of, seed_from, several
from bayes_regime.errors import ConvergenceWarning, InputError, RegimeWarning
from bayes_regime.inference.parallel import run_all
from bayes_regime.limits import MAX_HORIZON, whole_number
from bayes_regime.model import Model
from bayes_regime.results import display
from bayes_regime.results.forecast import Forecast
from bayes_regime.series.observations import observe
from bayes_regime.study.auto import AUTO, auto_forecast
from bayes_regime.study.candidates import FAILURES, is_joint, named_models, reason
from bayes_regime.study.members import Member, split

_PATHS = 2000
_SAID = ["unique_id", "kind", "message"]
_Outcome = tuple[Forecast, tuple[RegimeWarning, ...], dict[str, str]]  # the last: more columns


@dataclass(frozen=True, eq=False, repr=False)
class ManyForecasts(display.Printable):
    """Made by `forecast_many`.

    Attributes
    ----------
    forecasts
        A row for each ``unique_id`` and future date ``ds``: the ``step``, the columns of
        `Forecast.summary`, any quantiles, whether the fit ``converged``, and the kinds of its
        ``warnings``. With ``"auto"``, ``model`` says what was chosen.
    failures
        The ``unique_id`` and ``reason`` of each series that has no forecast.
    warnings
        The ``unique_id``, ``kind`` and ``message`` of each warning about the other series.
    """

    forecasts: pd.DataFrame
    failures: pd.DataFrame
    warnings: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_SAID))

    def __sections__(self) -> list[display.Section]:
        fits = self.forecasts.drop_duplicates("unique_id")
        heading = (
            f"Forecasts of {len(fits):,} series, of which {int(fits['converged'].sum()):,} "
            f"converged; {len(self.failures):,} more failed"
        )
        shown = self.forecasts.filter(
            ["unique_id", "ds", "median", "lower_80", "upper_80", "converged"]
        )
        failed = [f"{name}: {why}" for name, why in self.failures.head().to_numpy()]
        if warned := self.warnings["unique_id"].nunique(dropna=False):
            failed.append(f"There are warnings about {warned:,} series: see `warnings`.")
        return [
            [heading],
            shown.head(12),
            [line for text in failed for line in display.wrapped(text)],
        ]


@dataclass(frozen=True)
class _Request:
    """What is asked of every series."""

    model: Any
    horizon: int
    method: Any
    shocks: Any
    quantiles: dict[str, float]  # by column
    seed: int


def forecast_many(
    model: Model[Any] | Literal["auto"],
    data: Any,
    *,
    horizon: int,
    exog: Any = None,
    quantiles: Sequence[float] | float = (),
    shocks: Literal["model", "resampled"] = "model",
    method: Literal["bayes", "mle"] = "mle",
    n_jobs: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> ManyForecasts:
    """Fit ``model`` to each series and forecast it. A series that fails stops nothing.

    Each series is forecast from its own last value, on its own calendar. Its random numbers depend
    only on the seed and its name, so results are the same on any joblib backend and with any
    ``n_jobs``.

    Parameters
    ----------
    model
        A model, or ``"auto"``: for each series, a mixture of levels and trends under up to three
        transforms, with drifting seasons and regimes where it shows them. That needs 7 values,
        carries the uncertainty in the parameters, and ignores ``method``.
    data
        A pandas, polars, PyArrow or xarray table. It has a column for each series, or is long,
        with columns ``unique_id``, ``ds`` and ``y``. A long table of just an id, a date and a value
        may have other names.
    exog
        A long table of ``unique_id``, ``ds`` and the regressors, future rows included. Without
        ``unique_id``, every series has the same regressors.
    quantiles
        Each adds a column to the forecasts, such as ``q0.1``.
    shocks
        As in `Fit.forecast`.

    Examples
    --------
    >>> import bayes_regime as br
    >>> data = br.datasets.load("us_macro")[["infl", "unemp"]]
    >>> many = br.forecast_many(br.MSAR(regimes=1, order=2), data, horizon=4, random_seed=1)
    >>> len(many.forecasts), len(many.failures)
    (8, 0)
    >>> many = br.forecast_many("auto", data, horizon=4, quantiles=[0.1], random_seed=1)
    >>> many.forecasts.columns[-4:].tolist()
    ['q0.1', 'converged', 'warnings', 'model']
    """
    require_model(model)
    levels = [number("each of quantiles", level, 0, 1) for level in several(quantiles)]
    request = _Request(
        model,
        whole_number("horizon", horizon, 1, MAX_HORIZON),
        one_of("method", method, ("bayes", "mle")),
        one_of("shocks", shocks, ("model", "resampled")),
        {f"q{level:g}": level for level in levels},
        seed_from(random_seed),
    )
    members = split(data, exog)
    tasks = [(request, member) for member in members]
    results = run_all(_forecast_one, tasks, n_jobs=n_jobs, label="Series", progressbar=progressbar)
    failed = np.array([isinstance(result, str) for result in results], bool)
    ids = _as_given([member.name for member in members])
    columns = ["ds", "step", "median", *request.quantiles, "converged", "warnings"]
    columns += ["model"] * (model == AUTO)
    done = [result for result in results if not isinstance(result, str)]
    tables = [table for table, _ in done] or [pd.DataFrame(columns=columns)]
    forecasts = pd.concat(tables, ignore_index=True)
    forecasts.insert(0, "unique_id", ids[~failed].repeat(request.horizon).reset_index(drop=True))
    failures = ids[failed].to_frame("unique_id").assign(reason=list(compress(results, failed)))
    said = [
        (name, *each) for name, (_, own) in zip(ids[~failed], done, strict=True) for each in own
    ]
    return ManyForecasts(
        forecasts, failures.reset_index(drop=True), pd.DataFrame(said, columns=_SAID)
    )


def require_model(model: Any) -> None:
    if isinstance(model, str):
        one_of("model, unless it is one such as br.TVP(),", model, (AUTO,))
    elif is_joint(*named_models([model]).values()):
        raise InputError(
            "An MSVAR fits its series together, and this fits each alone. Use its own fit and "
            "forecast on a table of the series, or use MSAR here."
        )


def series_rng(seed: int, name: Any) -> np.random.Generator:
    return np.random.default_rng([seed, *str(name).encode()])


def _as_given(names: list[Any]) -> pd.Series:
    """Ids of several types stay objects, so that 7 never becomes 7.0."""
    return pd.Series(names, dtype=None if len(set(map(type, names))) == 1 else object)


def _forecast_one(request: _Request, member: Member) -> tuple[pd.DataFrame, list[Any]] | str:
    """Its rows, and each warning's kind and message; or why it failed."""
    rng = series_rng(request.seed, member.name)
    try:
        forecast, doubts, chosen = (_auto if request.model == AUTO else _fit)(request, member, rng)
    except FAILURES as error:
        return reason(error)
    summary, levels = forecast.summary(), forecast.quantile(list(request.quantiles.values()))
    said = dict.fromkeys((type(w).__name__, str(w)) for w in (*doubts, *forecast.warnings))
    kinds = dict.fromkeys(kind for kind, _ in said)
    columns = {"ds": summary.index, "step": np.arange(request.horizon) + 1}
    columns |= zip(summary, summary.to_numpy().T, strict=True)
    columns |= zip(request.quantiles, levels.to_numpy().T, strict=True)
    columns["converged"] = ConvergenceWarning.__name__ not in kinds
    return pd.DataFrame(columns | {"warnings": ", ".join(kinds)} | chosen), list(said)


def _fit(request: _Request, member: Member, rng: np.random.Generator) -> _Outcome:
    fit = request.model.fit(
        *member.data(), method=request.method, cores=1, random_seed=rng, progressbar=False
    )
    forecast = fit.forecast(request.horizon, draws=_PATHS, shocks=request.shocks, random_seed=rng)
    return forecast, fit.warnings, {}


def _auto(request: _Request, member: Member, rng: np.random.Generator) -> _Outcome:
    observations = observe(*member.data())
    forecast, chosen = auto_forecast(
        observations, request.horizon, seed_from(rng), shocks=request.shocks, paths=_PATHS
    )
    return forecast, observations.doubts, {"model": chosen}
