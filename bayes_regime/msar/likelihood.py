"""MSAR's kernel, and the data packed for it."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.chain.parameters import chain_data, switching
from bayes_regime.core.regression import season_positions
from bayes_regime.core.sample import Sample, shared
from bayes_regime.inference.jit import Likelihood, pack
from bayes_regime.msar.filter import loglik
from bayes_regime.msar.options import MSAROptions
from bayes_regime.msar.parameters import parameters


@shared
def likelihood(options: MSAROptions, sample: Sample) -> Likelihood:
    space, rows, z = parameters(options, sample).space, sample.design.rows, sample.design.z

    def places(name: str) -> Array:
        at = season_positions(space) if name == "season" else space.positions(name)
        common = np.tile(at, (options.regimes, 1))
        return at.reshape(options.regimes, -1) if name in switching(options, sample) else common

    ones = np.ones((len(z), 1))
    columns = {"level": ones[:, : options.intercept], "beta": rows.regressors}
    columns |= {"season": rows.season} | ({} if sample.memory else {"ar": sample.lags})
    data = pack(
        np.nan_to_num(z),
        np.nan_to_num(np.hstack(list(columns.values()))).T,
        sample.scored,
        np.hstack([places(name) for name in columns]),
        places("ar")[:, : sample.memory],
        places("sigma").T,
        space.positions("nu"),
        chain_data(options, sample, space),
    )
    return Likelihood(loglik, data)
