"""The TVP model."""

from dataclasses import dataclass

from bayes_regime.core.family import Family
from bayes_regime.core.sample import Sample
from bayes_regime.model import Model
from bayes_regime.tvp.estimate import TVPEstimator
from bayes_regime.tvp.fit import TVPFit
from bayes_regime.tvp.likelihood import likelihood
from bayes_regime.tvp.options import TVPOptions, is_structural, is_volatile, title
from bayes_regime.tvp.parameters import parameters
from bayes_regime.tvp.process import TVPProcess
from bayes_regime.tvp.sample import sample_of
from bayes_regime.tvp.structural_process import StructuralProcess
from bayes_regime.tvp.volatile_process import volatile_process

# A gradient costs some ten times as much there, and the few parameters mix well.
_ON_THE_GRID = {"draws": 1000, "tune": 300, "target_accept": 0.9}


def _process(options: TVPOptions, sample: Sample) -> TVPProcess:
    if is_volatile(options):
        return volatile_process(options, sample)
    return (StructuralProcess if is_structural(options) else TVPProcess)(options, sample)


@dataclass(frozen=True, kw_only=True, repr=False)
class TVP(TVPOptions, Model[TVPFit]):
    """Regression whose coefficients drift. With an intercept alone, the local level model.

    ::

        y_t = x_t' b_t + season_t + sigma e_t
        random_walk:  b_t = b_{t-1} + state_sigma u_t
        ar1:          b_t = state_mean + persistence (b_{t-1} - state_mean) + state_sigma u_t
        trend:        intercept_t = intercept_{t-1} + slope_{t-1} + state_sigma u_t
                      slope_t = damping slope_{t-1} + slope_sigma v_t
        volatility:   sigma exp(h_t / 2) e_t is the noise, where
                      h_t = volatility_persistence h_{t-1} + volatility_sigma w_t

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
    trend
        ``"linear"`` gives the intercept a slope that drifts, from a diffuse start. ``"damped"``
        lets it fade towards zero, from a stationary start.
    seasonal_drift
        Whether the seasonal effects follow random walks, from a diffuse start. Each takes a step of
        ``season_sigma`` at every row, less the mean of those steps, so that they sum to zero.
    volatility
        ``"stochastic"`` lets the noise's scale wander about ``sigma``, from a stationary start.
        With ``intercept=False`` and no regressors, that is the plain stochastic-volatility model.
    errors
        ``"normal"``, or ``"student"`` for a Student-t e_t with ``nu`` degrees of freedom.

    See `Model` for ``intercept``, ``seasonal``, ``transform`` and ``priors``.

    Examples
    --------
    >>> import bayes_regime as br
    >>> fit = br.TVP().fit(br.datasets.load("nile")["flow"], method="mle")
    >>> round(float(fit.params["sigma"]) ** 2, -1)
    15100.0
    >>> model = br.TVP(trend="damped", seasonal=12, seasonal_drift=True)
    >>> scales = {"sigma": 1, "state_sigma": 0.5, "slope_sigma": 0.1, "season_sigma": 0.2}
    >>> model.simulate(48, scales | {"damping": 0.9}, random_seed=1).columns.tolist()
    ['y', 'intercept', 'slope', 'season']
    >>> noise = {"sigma": 1, "volatility_persistence": 0.95, "volatility_sigma": 0.3}
    >>> br.TVP(intercept=False, volatility="stochastic").simulate(50, noise).columns.tolist()
    ['y', 'volatility']
    """

    __family__ = Family(
        title=title,
        sample=sample_of,
        parameters=parameters,
        likelihood=likelihood,
        estimator=TVPEstimator,
        process=_process,
        fit=TVPFit,
        sampling=lambda options: _ON_THE_GRID if is_volatile(options) else {},
    )
