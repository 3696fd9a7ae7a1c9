"""The verb that Markov-switching models add."""

from typing import Any

import pandas as pd

from bayes_regime.arrays import Seed
from bayes_regime.chain import linearity
from bayes_regime.checks import seed_from
from bayes_regime.core.bootstrap import linearity_table
from bayes_regime.core.family import family_of
from bayes_regime.core.problem import pose
from bayes_regime.model import F, Model
from bayes_regime.series.observations import observe


class MarkovModel(Model[F]):
    """The base of `MSAR` and `MSVAR`."""

    def linearity_test(
        self,
        y: Any,
        exog: Any = None,
        *,
        n_boot: int = 199,
        n_jobs: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> pd.DataFrame:
        """Likelihood ratios against fewer regimes, with p-values by parametric bootstrap.

        The row is ``"1v2"``; three regimes add ``"1v3"`` and ``"2v3"``. Columns are ``statistic``
        and ``p_value``. Every replicate repeats the whole search for both maxima.

        >>> import bayes_regime as br
        >>> y = br.datasets.load("nile")["flow"]
        >>> br.MSAR(order=0).linearity_test(y, n_boot=19, random_seed=1)["p_value"].tolist()
        [0.05]
        """
        options = n_boot, seed_from(random_seed), n_jobs, progressbar
        problem = pose(self, observe(y, exog, several=family_of(self).joint))
        return linearity_table(problem, linearity.test, *options)
