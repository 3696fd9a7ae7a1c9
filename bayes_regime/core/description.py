"""What a fit says about itself when it is printed."""

from collections.abc import Iterable

import pandas as pd

from bayes_regime.arrays import Params, as_draws
from bayes_regime.checks import listing
from bayes_regime.core.display import Section, plus, short, warning_lines, weighted_sum, wrapped
from bayes_regime.core.problem import Problem
from bayes_regime.core.record import Record
from bayes_regime.core.regression import by_regime
from bayes_regime.series.calendar import show_date


def describe(
    training: Problem,
    problem: Problem,
    record: Record,
    table: pd.DataFrame,
    loglik: float,
    warnings: Iterable[Warning],
) -> list[Section]:
    design = problem.design
    dates = design.dates[problem.scored]
    how = {
        "bayes": f"Bayesian, {record.chains} chains of {record.size // record.chains:,} draws",
        "mle": "maximum likelihood",
        "fixed": "at given parameters",
    }
    heading = [
        f"{problem.model._title()} for {design.name}: {how[record.method]}",
        f"{len(dates):,} rows scored, {show_date(dates[0])} to {show_date(dates[-1])}; "
        f"log-likelihood {loglik:,.2f}",
    ]
    if training is not problem:
        heading.append(f"Estimated on the rows up to {show_date(training.design.dates[-1])}")
    if symbol(problem) == "z":
        heading.append(f"z is {design.name} after: {design.transform}")
    equation = [line for text in problem.equation(record.params) for line in wrapped(text)]
    notes = [*design.observations.notes, *record.notes]
    if record.method == "mle":
        notes.append("Intervals come from the estimate's approximate distribution, not MCMC draws.")
        if held := list(table.index[table["sd"].isna()]):
            notes.append(f"Held at their estimates, with no standard error: {listing(held)}.")
    if record.method == "bayes":
        table = table.round({"ess_bulk": 0, "ess_tail": 0})
        table = table.astype({"ess_bulk": "Int64", "ess_tail": "Int64"})
        notes += ["Priors:", *(f"  {p.describe()}" for p in training.estimated)]
    table = table[["mean"]] if record.method == "fixed" else table
    if "p_value" in table:
        table = table.round({"p_value": 3})
    lines = [line for note in notes for line in wrapped(note)]
    return [heading, equation, table, lines, warning_lines(warnings)]


def symbol(problem: Problem) -> str:
    return "y" if str(problem.design.transform) == "none" else "z"


def regime_equation(problem: Problem, params: Params, regime: int, *, mean_form: bool) -> str:
    """One regime's line, for MSAR and SETAR."""
    z, names, draws = symbol(problem), problem.design.regressors, as_draws(params)

    def of(name: str, width: int | None = None) -> pd.Series:
        return by_regime(draws, name, problem.model.regimes, width)[0, regime]

    slopes = zip(of("beta", len(names)), (f"{name}[t]" for name in names), strict=True)
    mean = plus(weighted_sum([(of("level"), ""), *slopes]), "season[t]" * ("season" in params))
    past = "({0}[t-{1}] - m[t-{1}])" if mean_form else "{0}[t-{1}]"
    ar = weighted_sum([(a, past.format(z, i + 1)) for i, a in enumerate(of("ar", problem.order))])
    noise = f"{short(of('sigma'))} e[t]"
    if mean_form and problem.order:
        return f"{z}[t] = {plus('m[t]', ar, noise)},  m[t] = {mean or 0}"
    return f"{z}[t] = {plus(mean, ar, noise)}"
