"""The TVP model."""

from dataclasses import dataclass

from bayes_regime.core.family import Family
from bayes_regime.model import Model
from bayes_regime.tvp.estimate import TVPEstimator
from bayes_regime.tvp.fit import TVPFit
from bayes_regime.tvp.likelihood import likelihood
from bayes_regime.tvp.options import TVPOptions, title
from bayes_regime.tvp.parameters import parameters
from bayes_regime.tvp.process import TVPProcess
from bayes_regime.tvp.state import sample_of


@dataclass(frozen=True, kw_only=True, repr=False)
class TVP(TVPOptions, Model[TVPFit]):
    """Regression whose coefficients drift. With an intercept alone, the local level model.

    ::

        y_t = x_t' b_t + season_t + sigma e_t
        random_walk:  b_t = b_{t-1} + state_sigma u_t
        ar1:          b_t = state_mean + persistence (b_{t-1} - state_mean) + state_sigma u_t

    x_t is the intercept, ``order`` lags of y, and ``exog``. The coefficients are named
    ``intercept``, ``lag1``, ... and by column.

    Parameters
    ----------
    order
        Lags of y.
    dynamics
        ``"random_walk"`` or ``"ar1"``.
    constant
        Names of coefficients that do not drift.
    initial
        The (mean, covariance) of b_0, one step before the first row. The default is exact diffuse
        for a random walk, and stationary for ``"ar1"``.

    See `Model` for ``intercept``, ``seasonal``, ``transform`` and ``priors``.

    Examples
    --------
    >>> import bayes_regime as br
    >>> fit = br.TVP().fit(br.datasets.load("nile")["flow"], method="mle")
    >>> round(float(fit.params["sigma"]) ** 2, -1)
    15100.0
    """

    __family__ = Family(
        title=title,
        sample=sample_of,
        parameters=parameters,
        likelihood=likelihood,
        estimator=TVPEstimator,
        process=TVPProcess,
        fit=TVPFit,
    )
