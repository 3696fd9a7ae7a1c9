"""Models side by side, on the same dates and in the same units."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_regime.checks import listing
from bayes_regime.core.estimation import Settings
from bayes_regime.core.problem import bind, pose
from bayes_regime.core.solution import Solution, solve
from bayes_regime.errors import InputError
from bayes_regime.inference import compat
from bayes_regime.inference.parallel import run_all
from bayes_regime.model import Model
from bayes_regime.results.fit import Fit, solution_of
from bayes_regime.series.calendar import show_dates
from bayes_regime.series.design import Design
from bayes_regime.series.observations import Observations
from bayes_regime.study.candidates import FAILURES, reason

_COLUMNS = ["nobs", "parameters", "loglik", "aic", "aicc", "bic"]


def rank(
    models: Mapping[str, Model[Any]],
    observations: Observations,
    criterion: str = "aicc",
    n_jobs: int | None = None,
) -> pd.DataFrame:
    rows: dict[str, dict[str, Any]] = {}
    problems = {}
    for name, model in models.items():
        try:
            problem = pose(model, observations)
            problem.require_estimable()
            problems[name] = problem
        except InputError as error:
            rows[name] = {"note": f"Failed: {error}"}
    if problems:
        dates = _shared(p.design.dates[p.sample.compared] for p in problems.values())
        tasks = [(p.model, replace(p.design, shared_dates=dates)) for p in problems.values()]
        scores = run_all(_score, tasks, n_jobs=n_jobs, label="Candidates", progressbar=None)
        rows |= zip(problems, scores, strict=True)
    table = pd.DataFrame([rows[name] for name in models], list(models), [*_COLUMNS, "note"])
    if table["loglik"].isna().all():
        raise InputError(f"No candidate could be fitted. {table.index[0]}: {table['note'].iloc[0]}")
    table.insert(len(_COLUMNS), "model", list(models.values()))
    table = table.astype({"nobs": "Int64", "parameters": "Int64"})
    table = table.sort_values(criterion, kind="stable")
    return table.iloc[table["note"].str.startswith(("Failed", "Unranked")).argsort(kind="stable")]


def _score(model: Model[Any], design: Design) -> dict[str, Any]:
    try:
        fit = solve(bind(model, design), Settings(), seed=0)
    except FAILURES as error:
        return {"note": f"Failed: {reason(error)}"}
    kinds = dict.fromkeys(type(warning).__name__ for warning in fit.warnings)
    note = ", ".join(kinds)
    if has_collapsed(fit):
        note = "Unranked: a scale has collapsed onto its floor, so the likelihood is arbitrary."
    return _row(fit, fit.best_density) | {"note": note}


def has_collapsed(mle: Solution) -> bool:
    return bool(mle.problem.parameters.collapsed(mle.record.params).any())


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Fits of one series, scored on the dates that all of them score.

    ``loglik``, ``aic``, ``aicc`` and ``bic`` are at each model's MLE. Bayesian fits add ``elpd``
    (higher is better) with ``elpd_se``, and ``high_k``: the rows whose Pareto k is above 0.7, where
    it is unreliable. This elpd leaves out one one-step density at a time, but that row still serves
    as a lag, and later rows still inform the parameters. Rows that came by
    `Fit.update` are predicted outright. For true out-of-sample skill, use `backtest`.

    >>> import bayes_regime as br
    >>> y = br.datasets.load("nile")["flow"]
    >>> models = {"level": br.TVP(), "AR": br.MSAR(regimes=1, order=2)}
    >>> fits = {name: model.fit(y, method="mle") for name, model in models.items()}
    >>> br.compare(fits)["nobs"].tolist()
    [98, 98]
    """
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(f, Fit) for f in fits.values())
    ):
        raise InputError("compare takes a dict of fits by name. For unfitted models, use select.")
    solved = {name: solution_of(fit) for name, fit in fits.items()}
    dates = _shared(
        fit.problem.design.dates[fit.problem.sample.compared] for fit in solved.values()
    )
    series = {
        name: fit.problem.design.observations.as_table().y.loc[dates].sort_index(axis=1)
        for name, fit in solved.items()
    }
    first, *others = series
    for name in others:
        ours, theirs = series[name], series[first]
        if ours.shape != theirs.shape or (ours.shape[1] > 1 and list(ours) != list(theirs)):
            raise InputError(
                f"{name!r} is a fit of {listing(ours)}, and {first!r} of {listing(theirs)}, so "
                "their likelihoods cannot be compared. backtest scores each series' forecasts."
            )
        differs = ~np.isclose(ours, theirs, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
        if differs.any():
            raise InputError(
                f"{name!r} and {first!r} were fitted to different values, at "
                f"{show_dates(dates[differs], 3)}, so their likelihoods cannot be compared. Give "
                "each model the same series, and put logs and differences in its transform."
            )
    rows = {
        name: _row(fit, fit.best_density.loc[dates])
        | (_elpd(fit, dates) if fit.record.method == "bayes" else {})
        for name, fit in solved.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def _row(fit: Solution, density: pd.Series) -> dict[str, Any]:
    head = {"nobs": len(density), "parameters": fit.n_parameters, "loglik": float(density.sum())}
    return head | fit.criteria(density)


def _elpd(fit: Solution, dates: pd.Index) -> dict[str, float]:
    problem, training, rng = fit.problem, fit.training, fit.record.rng("elpd")
    design = problem.design
    used = (
        design.dates.isin(training.design.dates[training.sample.counted]) & problem.sample.counted
    )
    at = design.dates.isin(dates)
    chunks = problem.sample.chunks(
        problem.sample.affordable(fit.draws, max(20_000_000 // len(dates), 200))
    )
    parts = [
        problem.process.comparable(chunk, used, rng)[:, at[problem.sample.counted]]
        for chunk in chunks
    ]
    densities = np.concatenate(parts) + design.log_jacobian[at]
    # Only a row that the posterior has seen needs leaving out.
    elpd, k = special.logsumexp(densities, axis=0) - np.log(len(densities)), np.zeros(len(dates))
    if (seen := used[at]).any():
        elpd[seen], k[seen] = compat.loo(densities[None][..., seen])
    return {
        "elpd": elpd.sum(),
        "elpd_se": np.sqrt(len(elpd) * elpd.var()),
        "high_k": (k > 0.7).sum(),
    }


def _shared(indexes: Iterable[pd.Index]) -> pd.Index:
    dates = reduce(lambda kept, other: kept[kept.isin(other)], indexes)
    if not len(dates):
        raise InputError("The models score no date in common, so they cannot be compared.")
    return dates
