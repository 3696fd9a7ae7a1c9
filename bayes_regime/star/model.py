"""The STAR model."""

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
from bayes_regime.star import linearity
from bayes_regime.star.estimate import STAREstimator
from bayes_regime.star.fit import STARFit
from bayes_regime.star.likelihood import likelihood
from bayes_regime.star.options import STAROptions, title
from bayes_regime.star.parameters import parameters, sample_of
from bayes_regime.star.process import STARProcess, STARRegimes


@dataclass(frozen=True, kw_only=True, repr=False)
class STAR(STAROptions, Model[STARFit]):
    """Logistic smooth-transition autoregression: two regimes, with a gradual passage between them.

    ::

        y_t = (1 - w_t) m_t(0) + w_t m_t(1) + season_t + sigma e_t
        m_t(k) = level_k + beta_k' x_t + sum_i ar_ki y_{t-i}
        w_t = 1 / (1 + exp(-speed (z_t - threshold) / trigger_sd)), by default z_t = y_{t-delay}

    Each regime's coefficients are its own, not increments: ``level`` is (regime), ``ar`` is
    (regime, lag) and ``beta`` is (regime, regressor). ``trigger_sd`` is the standard deviation of z
    on the rows that were fitted, so that ``speed`` has no units. It is kept in ``params``; `fix`
    and `simulate` work it out if it is not given.

    Parameters
    ----------
    order
        Lags of y in each regime.
    delay
        A number, a sequence to choose from, or None for 1 to ``order``. It may be 0 with
        ``threshold_exog``.
    threshold_exog
        A column of ``exog`` that is z in place of y, as in `SETAR`.
    momentum
        Whether z is the change from one row before the delay, and not the level.
    errors
        ``"normal"``, or ``"student"`` for Student-t errors with ``nu`` degrees of freedom.

    See `Model` for ``intercept``, ``seasonal``, ``transform`` and ``priors``.

    Examples
    --------
    >>> import bayes_regime as br
    >>> params = {"level": [1, -1], "ar": [0.9, -0.2], "sigma": 0.5, "threshold": 0, "speed": 3}
    >>> y = br.STAR().simulate(2000, params, random_seed=1)["y"]
    >>> round(br.STAR().fit(y, method="mle").params["speed"].item())
    3
    """

    __family__ = Family(
        title=title,
        sample=sample_of,
        parameters=parameters,
        likelihood=likelihood,
        estimator=STAREstimator,
        process=STARProcess,
        regimes=STARRegimes,
        fit=STARFit,
        drivers=lambda options: trigger_of(options).drivers,
        draws=1000,
        correlated=False,  # the ridge among the coefficients turns with the speed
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
        """The F test of `stats.smooth_transition`, for this model's terms and threshold variable.

        The one row, ``"1v2"``, has the largest ``statistic`` over the delays. Its ``p_value`` is by
        residual bootstrap from the linear model, and allows for that choice.

        >>> import numpy as np
        >>> import bayes_regime as br
        >>> y = np.log10(br.datasets.load("lynx")["lynx"])
        >>> br.STAR(order=2).linearity_test(y, n_boot=99, random_seed=1).round(2)
             statistic  p_value
        1v2       4.92     0.01
        """
        options = n_boot, seed_from(random_seed), n_jobs, progressbar
        return linearity_table(pose(self, observe(y, exog)), linearity.test, *options)
