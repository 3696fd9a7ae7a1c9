"""How good forecasts turned out to be."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from bayes_regime.arrays import Array

LEVELS = (0.5, 0.8, 0.9, 0.95)
_MAPE_BANDS = {10: "under 10%", 20: "10% to 20%", 50: "20% to 50%", np.inf: "above 50%"}


def crps(paths: Array, actual: Array) -> Array:
    """E|X - y| - E|X - X'| / 2 by step, as the integral of the pinball loss over the quantiles.

    Written so, a few runaway paths cannot cancel the other digits away.
    """
    levels = (np.arange(len(paths))[:, None] + 0.5) / len(paths)
    error = actual - np.sort(paths, axis=0)
    return 2 * (error * (levels - (error < 0))).mean(axis=0)


def mape_objection(y: pd.Series) -> str:
    """Why percentage errors would mislead for this series; empty if they would not."""
    size = y.abs()
    if y.min() < 0 < y.max() or size.min() <= 0.05 * size.median():
        return (
            f"MAPE and RMSPE are withheld: the series is at or near zero (from {y.min():.3g} to "
            f"{y.max():.3g}), where a percentage error says nothing."
        )
    return ""


def score_table(forecasts: pd.DataFrame, by: list[str], objection: str) -> pd.DataFrame:
    actual = forecasts["actual"]
    error = (actual - forecasts["median"]).abs()
    percent = 100 * error / (np.nan if objection else actual.abs())
    columns = {
        "crps": forecasts["crps"],
        "mae": error,
        "rmse": error**2,
        "mase": error / forecasts["naive_error"],
        "mape": percent,
        "rmspe": percent**2,
    }
    for level in (f"{100 * level:g}" for level in LEVELS):
        columns[f"coverage_{level}"] = actual.between(
            forecasts[f"lower_{level}"], forecasts[f"upper_{level}"]
        )
    groups = pd.DataFrame(columns).groupby([forecasts[key] for key in by], sort=False)
    table = groups.mean()
    table[["rmse", "rmspe"]] **= 0.5
    bands = pd.cut(table["mape"], [0, *_MAPE_BANDS], right=False, labels=list(_MAPE_BANDS.values()))
    table.insert(table.columns.get_loc("mape") + 1, "mape_band", objection or bands.astype(str))
    table.insert(0, "n", groups.size())
    return table


def pool_weights(paths: Array, actual: Array) -> Array:
    """The mixture of models with the least CRPS, from ``paths`` (model, sample, forecast).

    A mixture's CRPS is w'a - w'Bw / 2, with a_i = E|X_i - y| and B_ij = E|X_i - X_j'|.
    """
    reach = 100 * (np.ptp(actual) or 1.0)
    errors = np.clip(paths - actual, -reach, reach)
    others = np.roll(errors, 1, axis=1)
    a = np.abs(errors).mean(axis=(1, 2))
    b = np.array([np.abs(one - others).mean(axis=(1, 2)) for one in errors])
    a, b = a / a.min(), (b + b.T) / 2 / a.min()
    result = minimize(
        lambda w: (w @ a - w @ b @ w / 2, a - b @ w),
        np.full(len(a), 1 / len(a)),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(a),
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
    )
    weights = np.where(result.x > 1e-6, result.x, 0.0)
    return weights / weights.sum()
