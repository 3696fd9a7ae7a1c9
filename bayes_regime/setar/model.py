"""The SETAR model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_regime.arrays import Seed
from bayes_regime.checks import flag, number, seed_from, several
from bayes_regime.core.bootstrap import linearity_table
from bayes_regime.core.model import Model
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number
from bayes_regime.series.observations import observe
from bayes_regime.setar import linearity
from bayes_regime.setar.fit import SETARFit
from bayes_regime.setar.problem import SETARProblem


@dataclass(frozen=True, kw_only=True, repr=False)
class SETAR(Model[SETARFit]):
    """Self-exciting threshold autoregression: an earlier value of the series sets the regime.

    ::

        y_t = level_k + beta_k' x_t + season_t + sum_i ar_ki y_{t-i} + sigma e_t
        where threshold_{k-1} < y_{t-delay} <= threshold_k

    Parameters
    ----------
    regimes
        2 or 3.
    order
        Lags of y: one number, or one for each regime.
    delay
        A number, a sequence to choose from, or None for 1 to ``order``.
    threshold
        Fixes the thresholds, in the units of the series after its transform.
    trim
        The least share of the rows that a regime keeps when thresholds are estimated.
    switching_sigma
        Whether each regime has its own scale.

    See `Model` for ``intercept``, ``seasonal``, ``transform`` and ``priors``.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_regime as br
    >>> y = np.log10(br.datasets.load("lynx")["lynx"])
    >>> br.SETAR(order=2, delay=2).fit(y, method="mle").params["threshold"].round(3)
    array([3.31])
    """

    regimes: int = 2
    order: int | Sequence[int] = 1
    delay: int | Sequence[int] | None = None
    threshold: float | Sequence[float] | None = None
    trim: float = 0.15
    switching_sigma: bool = False

    _problem_class = SETARProblem
    _fit_class = SETARFit
    _sampling = (1000, 300, 0.95)  # rival splits give the scales modes of different widths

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
        problem: Any = self._problem(observe(y, exog))
        problem.require_estimable()

        def test(null: int, alternative: int) -> tuple[float, tuple[Any, ...]]:
            observed = linearity.statistic(problem, null, alternative, problem.design.z)
            fitted = linearity.null_model(problem, null)
            return observed, (self, problem.design, fitted, null, alternative)

        options = n_boot, seed_from(random_seed), n_jobs, progressbar
        return linearity_table(self.regimes, test, linearity.replicates, *options)

    def _validate(self) -> None:
        regimes = whole_number("SETAR's regimes", self.regimes, 2, 3)
        orders = tuple(whole_number("order", p, 0, MAX_COEFFICIENTS) for p in several(self.order))
        if len(orders) not in (1, regimes):
            raise InputError(
                f"order is one number, or one for each of {regimes} regimes; got {orders}."
            )
        self._set(
            regimes=regimes,
            order=orders if len(orders) > 1 else orders[0],
            trim=number("trim", self.trim, -1e-12, 1 / regimes),
            switching_sigma=flag("switching_sigma", self.switching_sigma),
        )
        if self.delay is not None:
            delays = sorted(
                {
                    whole_number("delay", d, 1, MAX_COEFFICIENTS)
                    for d in several(self.delay) or [None]
                }
            )
            self._set(delay=tuple(delays) if len(delays) > 1 else delays[0])
        if self.threshold is not None:
            cuts = tuple(number("threshold", cut) for cut in several(self.threshold))
            if len(cuts) != regimes - 1 or list(cuts) != sorted(set(cuts)):
                raise InputError(
                    f"{regimes} regimes need {regimes - 1} increasing thresholds; got {cuts}."
                )
            self._set(threshold=cuts)
        for name, prior in (self.priors or {}).items():
            if name in ("level", "ar", "beta") and prior.distribution != "Normal":
                raise InputError(
                    f"SETAR's prior for {name} must be Normal, not {prior.distribution}: the "
                    "coefficients are integrated out in closed form, and only a Normal allows that."
                )

    def _prior_keys(self) -> dict[str, Any]:
        return {
            "level": self.intercept,
            "ar": max(self._orders()),
            "beta": True,
            "threshold": self.threshold is None,
        }

    def _title(self) -> str:
        return f"SETAR({self.regimes}; {', '.join(map(str, self._orders()))})"

    def _orders(self) -> tuple[int, ...]:
        return several(self.order) * (self.regimes // len(several(self.order)))

    def _delays(self) -> tuple[int, ...]:
        return several(self.delay or range(1, max(*self._orders(), 1) + 1))
