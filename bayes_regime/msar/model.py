"""The MSAR model."""

from dataclasses import dataclass

from bayes_regime.chain.fit import MarkovFit
from bayes_regime.chain.model import MarkovModel
from bayes_regime.core.family import Family
from bayes_regime.msar.estimate import MSAREstimator
from bayes_regime.msar.likelihood import likelihood
from bayes_regime.msar.options import MSAROptions, title
from bayes_regime.msar.parameters import parameters, sample_of
from bayes_regime.msar.process import MSARProcess, MSARRegimes


@dataclass(frozen=True, kw_only=True, repr=False)
class MSAR(MSAROptions, MarkovModel[MarkovFit]):
    """Markov-switching autoregression: the regime S_t is a hidden Markov chain.

    With ``m_t(k) = level_k + beta_k' x_t + season_t``, the two forms are::

        mean:       y_t - m_t(S_t) = sum_i ar_i (y_{t-i} - m_{t-i}(S_{t-i})) + sigma e_t
        intercept:  y_t = m_t(S_t) + sum_i ar_i y_{t-i} + sigma e_t

    Parameters
    ----------
    regimes
        How many; 1 is the linear AR.
    order
        Lags of y; may be 0.
    form
        In ``"mean"`` (Hamilton's) the series jumps to a new regime's mean. In ``"intercept"`` it
        drifts there, and the filter is much cheaper at high orders.
    switching
        Which of ``"level"``, ``"ar"``, ``"beta"`` and ``"sigma"`` differ by regime.
    errors
        ``"normal"`` or ``"student"``.
    transition_exog
        Columns of ``exog`` that drive the move into their own row, by a multinomial logit.
    order_by
        The switching parameter that regimes are sorted on, or ``"auto"``.
    transition
        A matrix (from, to) in which a number is fixed and NaN is estimated. Or ``"breaks"``: the
        chain starts in regime 0, moves only to the next, and ends in the last, so that
        `MarkovFit.break_dates` dates ``regimes - 1`` breaks. Its forecast assumes no further one.
    initial
        The regimes' probabilities at the first scored row, in place of the stationary ones.

    See `Model` for ``intercept``, ``seasonal``, ``transform`` and ``priors``.

    Examples
    --------
    >>> import bayes_regime as br
    >>> y = br.datasets.load("us_gnp")["growth"]
    >>> fit = br.MSAR(regimes=2, order=4, switching=("level",)).fit(y, method="mle")
    >>> fit.params["transition"].round(2)
    array([[0.75, 0.25],
           [0.1 , 0.9 ]])
    """

    __family__ = Family(
        title=title,
        sample=sample_of,
        parameters=parameters,
        likelihood=likelihood,
        estimator=MSAREstimator,
        process=MSARProcess,
        regimes=MSARRegimes,
        fit=MarkovFit,
        drivers=lambda options: options.transition_exog,
    )
