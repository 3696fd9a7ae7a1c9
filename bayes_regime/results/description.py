"""What a fit says about itself when it is printed."""

import pandas as pd

from bayes_regime.arrays import Params, as_draws
from bayes_regime.checks import listing
from bayes_regime.core.family import title
from bayes_regime.core.regression import by_regime
from bayes_regime.core.sample import Sample
from bayes_regime.core.solution import Solution
from bayes_regime.results.display import Section, plus, short, warning_lines, weighted_sum, wrapped
from bayes_regime.series.calendar import show_date


def describe(solution: Solution, table: pd.DataFrame, loglik: float) -> list[Section]:
    problem, training, record = solution.problem, solution.training, solution.record
    design = problem.design
    dates = design.dates[problem.sample.scored]
    how = {
        "bayes": f"Bayesian, {record.chains} chains of {record.size // record.chains:,} draws",
        "mle": "maximum likelihood",
        "fixed": "at given parameters",
    }
    heading = [
        f"{title(problem.model)} for {design.name}: {how[record.method]}",
        f"{len(dates):,} rows scored, {show_date(dates[0])} to {show_date(dates[-1])}; "
        f"log-likelihood {loglik:,.2f}",
    ]
    if training is not problem:
        heading.append(f"Estimated on the rows up to {show_date(training.design.dates[-1])}")
    for own in (own for own in design.each if str(own.transform) != "none"):
        z = f"z({own.name})" if design.series else "z"
        heading.append(f"{z} is {own.name} after: {own.transform}")
    equation = [line for text in problem.process.equation(record.params) for line in wrapped(text)]
    notes = [*design.observations.notes, *record.notes]
    if record.method == "mle":
        notes.append("Intervals come from the estimate's approximate distribution, not MCMC draws.")
        if held := list(table.index[table["sd"].isna()]):
            notes.append(
                f"No standard error, and held at or beside their estimates: {listing(held)}."
            )
    if record.method == "bayes":
        table = table.round({"ess_bulk": 0, "ess_tail": 0})
        table = table.astype({"ess_bulk": "Int64", "ess_tail": "Int64"})
        notes += ["Priors:", *(f"  {p.describe()}" for p in training.parameters.priors)]
    table = table[["mean"]] if record.method == "fixed" else table
    if "p_value" in table:
        table = table.round({"p_value": 3})
    lines = [line for note in notes for line in wrapped(note)]
    return [heading, equation, table, lines, warning_lines(solution.warnings)]


def symbol(sample: Sample) -> str:
    return "y" if str(sample.design.transform) == "none" else "z"


def regime_equation(
    sample: Sample, params: Params, regime: int = 0, regimes: int = 1, *, mean_form: bool = False
) -> str:
    """One regime's line, from the parameters of `coefficient_space`."""
    z, names, draws = symbol(sample), sample.design.regressors, as_draws(params)

    def of(name: str, width: int | None = None) -> pd.Series:
        return by_regime(draws, name, regimes, width)[0, regime]

    slopes = zip(of("beta", len(names)), (f"{name}[t]" for name in names), strict=True)
    mean = plus(
        weighted_sum([(of("level"), ""), *slopes]), "season[t]" * bool(sample.design.seasons.size)
    )
    past = "({0}[t-{1}] - m[t-{1}])" if mean_form else "{0}[t-{1}]"
    ar = weighted_sum([(a, past.format(z, i + 1)) for i, a in enumerate(of("ar", sample.order))])
    noise = f"{short(of('sigma'))} e[t]"
    if mean_form and sample.order:
        return f"{z}[t] = {plus('m[t]', ar, noise)},  m[t] = {mean or 0}"
    return f"{z}[t] = {plus(mean, ar, noise)}"
