"""The MSVAR model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Seed
from bayes_regime.chain.model import MarkovModel
from bayes_regime.checks import listing, seed_from, several
from bayes_regime.core import simulation
from bayes_regime.core.family import Family
from bayes_regime.errors import InputError
from bayes_regime.inference.priors import frozen_numbers
from bayes_regime.limits import MAX_ROWS, MAX_SERIES, whole_number
from bayes_regime.msvar.estimate import MSVAREstimator
from bayes_regime.msvar.fit import MSVARFit
from bayes_regime.msvar.likelihood import likelihood, named_likelihood
from bayes_regime.msvar.options import MSVAROptions, title
from bayes_regime.msvar.parameters import parameters
from bayes_regime.msvar.process import MSVARProcess, MSVARRegimes
from bayes_regime.msvar.sample import sample_of
from bayes_regime.series.values import numbered_series


@dataclass(frozen=True, kw_only=True, repr=False)
class MSVAR(MSVAROptions, MarkovModel[MSVARFit]):
    """Markov-switching vector autoregression: several series share one hidden regime S_t.

    ``y`` is a DataFrame of up to 20 series, and ``e_t`` has the matrix ``covariance(S_t)``::

        y_t = level(S_t) + sum_i ar_i(S_t) y_{t-i} + beta(S_t) x_t + season_t + e_t

    ``level`` is (regime, series), ``ar`` is (regime, lag, equation, series), ``beta`` is (regime,
    series, regressor) and ``covariance`` is (regime, series, series). A part that does not switch
    has no regime axis. A row in which only some series are seen uses those.

    Parameters
    ----------
    regimes
        How many; 1 is the linear VAR.
    order
        Lags of y; 0 is a hidden Markov model.
    switching
        Which of ``"level"``, ``"ar"``, ``"beta"`` and ``"covariance"`` differ by regime.
    errors
        ``"normal"`` or ``"student"``, for which ``covariance`` is the scale matrix.
    transition, initial, transition_exog
        As in `MSAR`.
    order_by
        The switching parameter that regimes are sorted on, or ``"auto"``. Of its entries, the one
        that best tells them apart is used.
    transform
        One `Transform` for all the series, or a dict of them by name.
    priors
        As in `Model`, but that of ``covariance`` is in two parts: ``"sigma"`` for the scales, and
        ``"correlation"``, which is ``Prior("LKJCorr", eta=...)``.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_regime as br
    >>> y = 100 * np.log(br.datasets.load("us_macro")[["realgdp", "realcons"]]).diff()
    >>> fit = br.MSVAR(order=0, switching="level").fit(y, method="mle", random_seed=1)
    >>> fit.params["level"][:, 0].round(1).tolist()
    [-0.2, 1.0]
    >>> fit.forecast(8, random_seed=1)["realgdp"].draws.shape
    (4000, 8)
    """

    __family__ = Family(
        title=title,
        sample=sample_of,
        parameters=parameters,
        likelihood=likelihood,  # type: ignore[arg-type]
        named_likelihood=named_likelihood,  # type: ignore[arg-type]
        estimator=MSVAREstimator,
        process=MSVARProcess,
        regimes=MSVARRegimes,
        fit=MSVARFit,
        drivers=lambda options: options.transition_exog,
        joint=True,
    )

    def simulate(
        self,
        n: int,
        params: Mapping[str, Any],
        exog: Any = None,
        *,
        series: Sequence[str] | None = None,
        random_seed: Seed = None,
    ) -> pd.DataFrame:
        """``n`` rows from the model: a column for each series, and then ``regime``.

        ``series`` names them, in the order of ``params``; by default they are ``y1``, ``y2`` and so
        on. Transforms by name need it, unless they name every series, in that order.

        >>> import bayes_regime as br
        >>> params = {"level": [0, 3], "covariance": [[1, 0.5], [0.5, 2]]}
        >>> br.MSVAR(regimes=1, order=0).simulate(50, params, series=["a", "b"]).columns.tolist()
        ['a', 'b', 'regime']
        """
        if not isinstance(params, Mapping) or "covariance" not in params:
            raise InputError(
                "Give params as a dict, whose covariance says how many series there are."
            )
        size = np.atleast_1d(frozen_numbers("covariance", params["covariance"])).shape[-1]
        size = whole_number("The number of series", size, 1, MAX_SERIES)
        if series is None:
            named = isinstance(self.transform, Mapping) and len(self.transform) == size
            series = list(self.transform) if named else numbered_series(size)
        names = list(map(str, several(series)))
        if len(names) != size or len({*names, "regime"}) <= size:
            raise InputError(
                f"series must be {size} different names, other than 'regime'; got {listing(names)}."
            )
        rows = whole_number("n", n, 1, MAX_ROWS)
        return simulation.simulate(self, rows, params, exog, seed_from(random_seed), names)
