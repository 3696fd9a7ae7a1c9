"""One model on many series."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_regime.arrays import Seed
from bayes_regime.checks import listing, one_of, seed_from
from bayes_regime.core import display
from bayes_regime.core.model import Model
from bayes_regime.errors import ConvergenceWarning, InputError
from bayes_regime.inference.parallel import run_all
from bayes_regime.limits import MAX_HORIZON, whole_number
from bayes_regime.study.candidates import FAILURES, named_models, reason

_LONG = ("unique_id", "ds", "y")


@dataclass(frozen=True, eq=False, repr=False)
class ManyForecasts(display.Printable):
    """Made by `forecast_many`.

    Attributes
    ----------
    forecasts
        A row for each ``unique_id`` and future date ``ds``: the ``step``, the columns of
        `Forecast.summary`, whether the fit ``converged``, and the kinds of its ``warnings``.
    failures
        The ``unique_id`` and ``reason`` of each series that has no forecast.
    """

    forecasts: pd.DataFrame
    failures: pd.DataFrame

    def _sections(self) -> list[display.Section]:
        fits = self.forecasts.drop_duplicates("unique_id")
        heading = (
            f"Forecasts of {len(fits):,} series, of which {int(fits['converged'].sum()):,} "
            f"converged; {len(self.failures):,} more failed"
        )
        shown = self.forecasts.filter(
            ["unique_id", "ds", "median", "lower_80", "upper_80", "converged"]
        )
        failed = [f"{name}: {why}" for name, why in self.failures.head().to_numpy()]
        return [
            [heading],
            shown.head(12),
            [line for text in failed for line in display.wrapped(text)],
        ]


def forecast_many(
    model: Model[Any],
    data: pd.DataFrame,
    *,
    horizon: int,
    method: Literal["bayes", "mle"] = "mle",
    n_jobs: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> ManyForecasts:
    """Fit ``model`` to each series and forecast it. A series that fails stops nothing.

    ``data`` has a column for each series, or is long, with columns ``unique_id``, ``ds`` and ``y``.
    Each series is forecast from its own last value. Its random numbers depend only on the seed and
    its name, so results are the same on any joblib backend and with any ``n_jobs``.

    >>> import bayes_regime as br
    >>> data = br.datasets.load("us_macro")[["infl", "unemp"]]
    >>> many = br.forecast_many(br.MSAR(regimes=1, order=2), data, horizon=4, random_seed=1)
    >>> len(many.forecasts), len(many.failures)
    (8, 0)
    """
    named_models([model])
    options = (
        whole_number("horizon", horizon, 1, MAX_HORIZON),
        one_of("method", method, ("bayes", "mle")),
    )
    series, seed = _split(data), seed_from(random_seed)
    tasks = [(model, name, y, *options, seed) for name, y in series.items()]
    results = run_all(_forecast_one, tasks, n_jobs=n_jobs, label="Series", progressbar=progressbar)
    tables = [result for result in results if not isinstance(result, str)]
    failed = [pair for pair in zip(series, results, strict=True) if isinstance(pair[1], str)]
    empty = pd.DataFrame(columns=["unique_id", "ds", "step", "median", "converged", "warnings"])
    return ManyForecasts(
        pd.concat(tables, ignore_index=True) if tables else empty,
        pd.DataFrame(failed, columns=["unique_id", "reason"]),
    )


def _split(data: Any) -> dict[Any, pd.Series]:
    if not isinstance(data, pd.DataFrame) or data.empty:
        raise InputError(
            "data must be a DataFrame with a column for each series, or with columns unique_id, "
            "ds and y."
        )
    if data.columns.has_duplicates:
        twice = list(data.columns[data.columns.duplicated()])
        raise InputError(f"data has several columns named {listing(twice)}.")
    if "unique_id" not in data:
        dated = [name for name, column in data.items() if _holds_dates(name, column)]
        return dict((data.set_index(dated[0]) if dated else data).items())
    if not set(_LONG) <= set(data):
        raise InputError(
            f"A long table needs columns {listing(_LONG)}; it has {listing(list(data))}."
        )
    return dict(
        iter(
            data.set_index("ds").groupby("unique_id", sort=False, dropna=False, observed=True)["y"]
        )
    )


def _holds_dates(name: Any, column: pd.Series) -> bool:
    typed = column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
    return typed or str(name).casefold() in ("ds", "date", "year")


def _forecast_one(
    model: Model[Any], name: Any, y: pd.Series, horizon: int, method: Any, seed: int
) -> pd.DataFrame | str:
    rng = np.random.default_rng([seed, *str(name).encode()])
    known = y.index[y.notna()]
    try:
        y = y[y.index <= known.max()] if len(known) else y
        fit = model.fit(y.rename(name), method=method, cores=1, random_seed=rng, progressbar=False)
        forecast = fit.forecast(horizon, draws=2000, random_seed=rng)
    except FAILURES as error:
        return reason(error)
    table = forecast.summary().rename_axis("ds").reset_index()
    table.insert(0, "unique_id", [name] * horizon)
    table.insert(2, "step", np.arange(horizon) + 1)
    kinds = dict.fromkeys(type(warning) for warning in (*fit.warnings, *forecast.warnings))
    return table.assign(
        converged=ConvergenceWarning not in kinds, warnings=", ".join(k.__name__ for k in kinds)
    )
