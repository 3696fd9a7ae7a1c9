"""Tables of parameters: a fit's summary, and posterior beside MLE."""

import numpy as np
import pandas as pd
from scipy import special

from bayes_regime.arrays import Array, as_draws, interval
from bayes_regime.core.convergence import entries, flat
from bayes_regime.core.solution import Solution


def posterior_table(values: pd.DataFrame, prob: float) -> pd.DataFrame:
    lower, upper = interval(values.to_numpy(), prob)
    return pd.DataFrame({"mean": values.mean(), "sd": values.std(), "lower": lower, "upper": upper})


def table(solution: Solution, prob: float) -> pd.DataFrame:
    values, record, training = solution.entries, solution.record, solution.training
    if record.method == "bayes":
        return posterior_table(values, prob).join(solution.convergence)
    if record.method == "fixed":
        return posterior_table(values, prob).fillna(0.0)
    parameters = training.parameters.estimated
    seen = np.isfinite(training.design.z[training.sample.scored]).sum()
    df = (seen - training.parameters.count) / len(training.design.each)  # of one equation
    mean, sd = (flat(parameters, as_draws(point))[0] for point in (record.params, record.errors))
    lower, upper = interval(values.to_numpy(), prob)
    # Draws hold a direction that the data leave open, and would give it a tight interval.
    lower, upper = np.where(upper - lower < 1e-2 * prob * sd, np.nan, [lower, upper])
    for label, ends in training.estimator.intervals(record.params, prob).items():
        lower[values.columns == label], upper[values.columns == label] = ends
    testable = [x for p in parameters if p.support in ("real", "correlation") for x in p.labels]
    t = mean / np.where(values.columns.isin(testable), sd, np.nan)
    columns = {"mean": mean, "sd": sd, "lower": lower, "upper": upper, "t": t}
    return pd.DataFrame(columns | {"p_value": 2 * special.stdtr(df, -np.abs(t))}, values.columns)


def cross_check(solution: Solution) -> pd.DataFrame:
    posterior, mle, training = solution.posterior, solution.training_mle.record, solution.training
    shown = training.parameters.estimated
    aligned = training.estimator.aligned(mle.params, mle.errors, posterior.record.params)
    estimate, error = (entries(shown, as_draws(point)).iloc[0] for point in aligned)
    table = posterior_table(entries(shown, posterior.draws), 0.9).add_prefix("posterior_")
    mean, sd = table["posterior_mean"], table["posterior_sd"]
    gap = (mean - estimate).where(~np.isclose(mean, estimate, rtol=1e-12, atol=0), 0.0)
    held = error.isna()
    # A held estimate has no error of its own, and at a boundary a posterior must lie to one side.
    apart = gap.abs() > np.where(held, 2.5 * sd, np.fmin(sd, error))
    findings: dict[str, Array] = {
        "posterior higher": apart & (gap > 0),
        "posterior lower": apart & (gap < 0),
        "posterior wider": sd > 1.5 * error,
        "posterior narrower": sd < error / 1.5,
    }
    notes = pd.DataFrame(findings).apply(lambda row: ", ".join(row.index[row]), axis=1)
    return table.assign(
        mle=estimate,
        mle_se=error,
        difference=(gap / sd).fillna(0.0),
        agree=notes == "",
        note=notes.str.replace(", posterior", " and"),
    )
