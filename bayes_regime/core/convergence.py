"""Draws entry by entry, and whether the chains agree on them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Draws, count
from bayes_regime.checks import listing
from bayes_regime.core.record import Record
from bayes_regime.errors import ConvergenceWarning, RegimeWarning
from bayes_regime.inference import compat
from bayes_regime.inference.parameter import Parameter

MAX_R_HAT = 1.01
MIN_ESS = 400


def entries(parameters: Sequence[Parameter], draws: Draws) -> pd.DataFrame:
    """Draws by labelled entry, without those that the model's structure fixes."""
    labels = [label for p in parameters for label in np.array(p.labels)[p.estimated].tolist()]
    return pd.DataFrame(flat(parameters, draws), columns=labels)


def flat(parameters: Sequence[Parameter], draws: Draws) -> Array:
    size = count(draws)
    return np.hstack([draws[p.name].reshape(size, -1)[:, p.estimated] for p in parameters])


def convergence(values: pd.DataFrame, chains: int) -> pd.DataFrame:
    shaped = values.to_numpy().reshape(chains, -1, values.shape[1])
    moving = np.ptp(shaped, axis=(0, 1)) > 0
    # Where every draw of every chain is the same, such as a delay beyond doubt, all agree.
    size = float(len(values))
    table = pd.DataFrame({"ess_bulk": size, "ess_tail": size, "r_hat": 1.0}, values.columns)
    for name, column in compat.convergence(shaped[:, :, moving]).items():
        table.loc[moving, name] = column
    # Chains that never left their starts disagree without bound, where ArviZ may answer NaN.
    stuck = (np.ptp(shaped, axis=1) == 0).all(axis=0) & (moving | ~moving.any())
    table.loc[stuck] = [chains, chains, np.inf]
    return table


def sampler_trouble(table: pd.DataFrame, record: Record) -> list[RegimeWarning]:
    messages = []
    high = table["r_hat"][table["r_hat"] > MAX_R_HAT].sort_values(ascending=False)
    if len(high):
        messages.append(
            f"The chains disagree: R-hat is up to {high.iloc[0]:.3f}, above {MAX_R_HAT}, for "
            f"{listing(list(high.index), 4)}. Raise draws and tune. If that does not help, the "
            "posterior has several modes: use fewer regimes or switching terms, or firmer priors."
        )
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    low = ess[ess < MIN_ESS].sort_values()
    if len(low):
        messages.append(
            f"The effective sample size (ESS) is as low as {low.iloc[0]:.0f}, below {MIN_ESS}, for "
            f"{listing(list(low.index), 4)}, so their intervals are noisy. Raise draws."
        )
    divergent = int(np.sum(record.sample_stats.get("diverging", 0)))
    if divergent:
        messages.append(
            f"Sampling met {divergent} divergence{'s' * (divergent > 1)} in {record.size:,} draws, "
            "so part of the posterior may be missed. Raise target_accept (try 0.99), or use firmer "
            "priors."
        )
    return [ConvergenceWarning(message) for message in messages]
