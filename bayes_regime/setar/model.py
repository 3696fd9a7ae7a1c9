"""The SETAR model."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_regime.arrays import Seed
from bayes_regime.checks import seed_from
from bayes_regime.core.bootstrap import linearity_table
from bayes_regime.core.family import Family
from bayes_regime.core.problem import pose
from bayes_regime.core.trigger import trigger_of
from bayes_regime.model import Model
from bayes_regime.series.observations import observe
from bayes_regime.setar import linearity
from bayes_regime.setar.estimate import SETAREstimator
from bayes_regime.setar.fit import SETARFit
from bayes_regime.setar.likelihood import likelihood
from bayes_regime.setar.options import SETAROptions, title
from bayes_regime.setar.parameters import parameters, sample_of
from bayes_regime.setar.process import SETARProcess, SETARRegimes


@dataclass(frozen=True, kw_only=True, repr=False)
class SETAR(SETAROptions, Model[SETARFit]):
    """Threshold autoregression: an earlier value of the series, or of another, sets the regime.

    ::

        y_t = level_k + beta_k' x_t + season_t + sum_i ar_ki y_{t-i} + sigma e_t
        where threshold_{k-1} < z_t <= threshold_k, and by default z_t = y_{t-delay}

    Parameters
    ----------
    regimes
        2 or 3.
    order
        Lags of y: one number, or one for each regime.
    delay
        A number, a sequence to choose from, or None for 1 to ``order``. It may be 0 with
        ``threshold_exog``.
    threshold
        Fixes the thresholds, in the units of z: by default, the series after its transform.
    trim
        The least share of the rows that a regime keeps when thresholds are estimated.
    switching_sigma
        Whether each regime has its own scale.
    threshold_exog
        A column of ``exog`` that sets the regime in place of y. It is no regressor, and is not
        transformed. A forecast needs its future values only beyond the delay. With ``order=0``
        and ``delay=0`` the model is Hansen's threshold regression.
    momentum
        Whether z is the change from one row before the delay, and not the level.

    See `Model` for ``intercept``, ``seasonal``, ``transform`` and ``priors``.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_regime as br
    >>> y = np.log10(br.datasets.load("lynx")["lynx"])
    >>> br.SETAR(order=2, delay=2).fit(y, method="mle").params["threshold"].round(3)
    array([3.31])
    >>> print(br.SETAR(order=2, delay=1, momentum=True).fit(y, method="mle").params["threshold"])
    [-0.1319...]
    """

    __family__ = Family(
        title=title,
        sample=sample_of,
        parameters=parameters,
        likelihood=likelihood,
        estimator=SETAREstimator,
        process=SETARProcess,
        regimes=SETARRegimes,
        fit=SETARFit,
        drivers=lambda options: trigger_of(options).drivers,
        draws=1000,
        tune=300,
    )

    def linearity_test(
        self,
        y: Any,
        exog: Any = None,
        *,
        n_boot: int = 999,
        n_jobs: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> pd.DataFrame:
        """Hansen's F tests against fewer regimes, with p-values by residual bootstrap.

        The row is ``"1v2"``; three regimes add ``"1v3"`` and ``"2v3"``. Columns are ``statistic``
        and ``p_value``. Every replicate repeats the search over thresholds and delays. All regimes
        take the longest order and one scale.

        >>> import numpy as np
        >>> import bayes_regime as br
        >>> y = np.log10(br.datasets.load("lynx")["lynx"])
        >>> br.SETAR(order=2, delay=2).linearity_test(y, n_boot=99, random_seed=1).round(2)
             statistic  p_value
        1v2      36.95     0.01
        """
        options = n_boot, seed_from(random_seed), n_jobs, progressbar
        return linearity_table(pose(self, observe(y, exog)), linearity.test, *options)
