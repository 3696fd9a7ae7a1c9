"""The coverage of every interval that a fit gives, the size of its tests, and its false alarms."""

import itertools
import warnings
from functools import partial

import numpy as np
import pandas as pd

import bayes_regime as br
from benchmarks.calibration.cases import with_cases
from benchmarks.calibration.cells import CONDITIONS, Finding, measure, rate
from benchmarks.calibration.truths import HORIZON, RESPONSE_STEPS, TRUTHS

SERIES, METHODS = 200, ("mle", "bayes")
SHORT_RUN = {"bayes": {"chains": 2, "draws": 200, "tune": 200}, "mle": {"draws": 400}}
QUIET = {"cores": 1, "progressbar": False}


def covered(table, truth, prefix=""):
    return (table[f"{prefix}lower"] <= truth) & (truth <= table[f"{prefix}upper"])


def data(truth):
    """With row labels, which say that the regressors' extra rows are the future."""
    exog = (
        None
        if truth.exog is None
        else pd.DataFrame(truth.exog).rename(columns=lambda i: f"x{i + 1}")
    )
    return pd.Series(truth.y), exog


def one_fit(name, condition, method, seed):
    """Every fit counts, whether or not it warned."""
    rng = np.random.default_rng(seed)
    truth, options = with_cases("TRUTHS", TRUTHS)[name](condition, rng), SHORT_RUN[method]
    with warnings.catch_warnings(action="ignore", category=br.RegimeWarning):
        fit = truth.model.fit(*data(truth), method=method, random_seed=rng, **options, **QUIET)
        row = {("coverage", key): value for key, value in intervals(fit, truth, rng)}
    if condition != "outlier":  # which these tests should find
        tests = fit.diagnostics()["p_value"].iloc[:6]
        checks = fit.predictive_check(draws=100, random_seed=rng)["p_value"]
        row |= {("size", f"diagnostics: {test}"): p < 0.05 for test, p in tests.items()}
        row["size", "predictive check"] = (checks < 0.05).mean()
    return row | {("warned", type(warning).__name__): True for warning in fit.warnings}


def intervals(fit, truth, rng):
    summary = fit.summary()
    for label, value in truth.params.items():
        yield f"parameter: {label}", covered(summary.loc[label], value)
    if truth.durations is not None:
        table = fit.durations()
        for column, values in zip(("duration", "share"), truth.durations, strict=True):
            for k, inside in covered(table, values, f"{column}_").items():
                yield f"duration: {column}[{k}]", inside
    for kind in ("smoothed", "filtered") if truth.path is not None else ():
        table = fit.coefficients(kind).dropna()
        for name, values in zip(table.columns.unique(0), truth.path[table.index].T, strict=True):
            yield f"coefficient path: {name}, {kind}", covered(table[name], values).mean()
    table = fit.impulse_response(RESPONSE_STEPS, shocks=[1], random_seed=rng)
    for (regime, step), value in truth.responses.items():
        inside = covered(table.loc[regime, 1.0, step], value)
        yield f"impulse response: regime {regime}, step {step}", inside
    for shocks in ("model", "resampled"):
        forecast = fit.forecast(HORIZON, draws=1000, shocks=shocks, random_seed=rng)
        low, high = forecast.quantile([0.05, 0.95]).to_numpy().T
        inside = ((low <= truth.futures) & (truth.futures <= high)).mean(axis=0)
        for step in (1, HORIZON):
            yield f"forecast: step {step}, {shocks} shocks", inside[step - 1]


def one_alarm(name, method, seed):
    """At default settings, on 300 rows that the model describes."""
    rng = np.random.default_rng(seed)
    truth = with_cases("TRUTHS", TRUTHS)[name]("clean", rng, rows=300)
    with warnings.catch_warnings(action="ignore", category=br.RegimeWarning):
        fit = truth.model.fit(*data(truth), method=method, random_seed=rng, **QUIET)
        found = (*fit.warnings, *fit.forecast(HORIZON, random_seed=rng).warnings)
    return {"warned": bool(found), "why": " ".join(map(str, found))}


def exception(name, condition, kind, quantity, table):
    """Why a cell need not hold. It counts only where the library's own result says so."""
    if kind == "size":
        regimes = not name.startswith("TVP")
        said = regimes or quantity.endswith(("durbin_watson", "check"))
        return "conservative" if said and table[kind, quantity].mean() < 0.05 else ""
    warned = table.get(("warned", "OutlierWarning"), pd.Series()).count() / len(table)
    named = condition == "outlier" and warned >= 0.9
    return f"normal errors; {warned:.0%} of fits name the outlier" if named else ""


def findings(only=None, methods=METHODS):
    for method, name in itertools.product(methods, with_cases("TRUTHS", TRUTHS)):
        if only not in (None, name):
            continue
        size = with_cases("SERIES", {}).get(name, SERIES)
        for condition in CONDITIONS:
            run = partial(one_fit, name, condition, method)
            table = measure(name, f"{method} {condition}", run, size)
            for (kind, quantity), values in table.items():
                if kind != "warned":
                    why = exception(name, condition, kind, quantity, table)
                    yield Finding(name, quantity, method, condition, kind, *rate(values), why)
        table = measure(name, f"{method} alarms", partial(one_alarm, name, method), size)
        # A level and a slope can stand in for each other: the estimate really is on the boundary.
        true = table["why"][table["warned"]].str.startswith("Estimated on the boundary").all()
        why = "a scale is estimated at zero" if true and name == "TVP trend" else ""
        alarms = rate(table["warned"])
        yield Finding(name, "any warning", method, "clean", "false alarms", *alarms, why)
