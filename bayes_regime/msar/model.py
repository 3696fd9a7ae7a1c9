"""The MSAR model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from bayes_regime.arrays import Seed
from bayes_regime.checks import one_of, seed_from, several
from bayes_regime.core.bootstrap import linearity_table
from bayes_regime.core.model import Model
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS, MAX_REGIMES, MAX_STATES, whole_number
from bayes_regime.msar import linearity
from bayes_regime.msar.fit import MSARFit
from bayes_regime.msar.problem import MSARProblem
from bayes_regime.series.observations import observe

_TERMS = ("level", "ar", "beta", "sigma")


@dataclass(frozen=True, kw_only=True, repr=False)
class MSAR(Model[MSARFit]):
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

    regimes: int = 2
    order: int = 1
    form: Literal["mean", "intercept"] = "mean"
    switching: Sequence[str] = ("level", "sigma")
    errors: Literal["normal", "student"] = "normal"
    transition_exog: Sequence[str] = ()
    order_by: Literal["auto", "level", "ar", "beta", "sigma"] = "auto"

    _problem_class = MSARProblem
    _fit_class = MSARFit
    _sampling = (1500, 500, 0.95)  # weakly separated regimes need small steps and many draws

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
        problem: Any = self._problem(observe(y, exog))
        problem.require_estimable()

        def test(null: int, alternative: int) -> tuple[float, tuple[Any, ...]]:
            params = linearity.null_estimate(problem, null)
            observed = linearity.statistic(problem, null, alternative)
            return observed, (self, problem.design, params, null, alternative)

        options = n_boot, seed_from(random_seed), n_jobs, progressbar
        return linearity_table(self.regimes, test, linearity.replicates, *options)

    def _validate(self) -> None:
        switching = {one_of("switching", name, _TERMS) for name in several(self.switching)}
        self._set(
            regimes=whole_number("regimes", self.regimes, 1, MAX_REGIMES),
            order=whole_number("order", self.order, 0, MAX_COEFFICIENTS),
            switching=tuple(name for name in _TERMS if name in switching),
            transition_exog=tuple(dict.fromkeys(map(str, several(self.transition_exog)))),
        )
        one_of("form", self.form, ("mean", "intercept"))
        one_of("errors", self.errors, ("normal", "student"))
        one_of("order_by", self.order_by, ("auto", *self.switching))
        if self.form == "mean" and self.regimes ** (self.order + 1) > MAX_STATES:
            raise InputError(
                f"The mean form with {self.regimes} regimes and order {self.order} has "
                f"{self.regimes}^{self.order + 1} joint states, above the limit of {MAX_STATES:,}. "
                f"Use form='intercept', which has only {self.regimes}."
            )
        if self.regimes == 1 and self.transition_exog:
            raise InputError("One regime has no transitions for transition_exog to drive.")
        if self.regimes > 1 and not self.switching:
            raise InputError(f"switching is empty. Name any of {_TERMS}, or use regimes=1.")

    def _prior_keys(self) -> dict[str, Any]:
        chain = "transition_coef" if self.transition_exog else "transition"
        terms = {"level": self.intercept, "ar": self.order, "beta": True}
        return terms | {"nu": self.errors == "student", chain: self.regimes > 1}

    def _title(self) -> str:
        return f"MS({self.regimes})-" * (self.regimes > 1) + f"AR({self.order})"

    def _drivers(self) -> tuple[str, ...]:
        return tuple(self.transition_exog)
