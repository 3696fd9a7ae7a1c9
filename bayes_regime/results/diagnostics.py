"""Checks of a fitted model: tests on its residuals, and series replicated from it."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from bayes_regime import stats
from bayes_regime.arrays import Array, count, interval, take
from bayes_regime.core.chance import Chance
from bayes_regime.core.problem import Problem
from bayes_regime.core.simulation import replicate
from bayes_regime.core.solution import Solution
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_DRAWS, whole_number

Test = Callable[[], stats.TestResult]


def residual_tests(
    residuals: Array, predictors: Array, order: int, period: int | None
) -> dict[str, Test]:
    """``residuals`` has NaN in its gaps; ``predictors`` may explain their variance."""
    rows = int(np.isfinite(residuals).sum())
    lags = order + max(min(max(10, period or 0), rows // 5), 2)
    return {
        "kolmogorov_smirnov": lambda: stats.kolmogorov_smirnov(residuals),
        "jarque_bera": lambda: stats.jarque_bera(residuals),
        "ljung_box": lambda: stats.ljung_box(residuals, lags=lags, fitted=order),
        "ljung_box_squares": lambda: stats.ljung_box(residuals**2, lags=lags),
        "breusch_pagan": lambda: stats.breusch_pagan(residuals, predictors),
        "durbin_watson": lambda: stats.durbin_watson(residuals),
    }


def tabulate(tests: Mapping[str, Test]) -> pd.DataFrame:
    """A test that cannot be run keeps its row, with the reason."""
    rows = {}
    for name, test in tests.items():
        try:
            result = test()
            rows[name] = (result.statistic, result.p_value, result.df, result.conclusion)
        except InputError as error:
            rows[name] = (np.nan, np.nan, None, f"Does not apply: {error}")
    columns = ["statistic", "p_value", "df", "conclusion"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("test")


def hedged(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """A test that finds nothing says so if the fit itself has absorbed what it looks for."""
    regimes = problem.regimes is not None and problem.model.regimes > 1
    own = regimes | ((table.index == "durbin_watson") & bool(problem.sample.order))
    note = " The test is conservative on this model's residuals."
    table.loc[own & (table["p_value"] >= 0.05), "conclusion"] += note
    return table


def features(series: Array) -> pd.DataFrame:
    """One row for each series (row of the input), which may have gaps."""
    centred = series - np.nanmean(series, axis=1, keepdims=True)
    largest = np.nanmax(np.abs(centred), axis=1, keepdims=True)
    sd = largest * np.nanstd(centred / largest, axis=1, keepdims=True)
    unit = centred / sd
    return pd.DataFrame(
        {
            "sd": sd[:, 0],
            "skewness": np.nanmean(unit**3, axis=1),
            "kurtosis": np.nanmean(unit**4, axis=1),
            "autocorrelation": pd.DataFrame(unit[:, 1:] * unit[:, :-1]).mean(axis=1),
            "min": np.nanmin(series, axis=1),
            "max": np.nanmax(series, axis=1),
        }
    )


def replicated(solution: Solution, size: int, seed: int) -> list[tuple[pd.Series, pd.DataFrame]]:
    """By series: the `features` of the data, and of draws from the fit with the same gaps."""
    problem, draws, rng = solution.problem, solution.draws, Chance(seed)
    which = rng.integers(count(draws), size=whole_number("draws", size, 2, MAX_DRAWS))
    z = problem.design.z[problem.sample.first_row :]
    series = np.where(np.isnan(z), np.nan, replicate(problem, take(draws, which), rng))
    pairs = zip(problem.design.apart(z), problem.design.apart(series), strict=True)
    return [(features(seen[None]).iloc[0], features(drawn)) for seen, drawn in pairs]


def check_table(observed: pd.Series, replicated: pd.DataFrame) -> pd.DataFrame:
    lower, upper = interval(replicated.to_numpy(), 0.9)
    below = (replicated < observed).mean().where(observed.notna())
    columns = {"observed": observed, "median": replicated.median(), "lower": lower, "upper": upper}
    table = pd.DataFrame(columns | {"p_value": 2 * np.minimum(below, 1 - below)})
    return table.rename_axis(columns="conservative p-values")
