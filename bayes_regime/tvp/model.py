"""The TVP model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayes_regime.checks import one_of, several
from bayes_regime.core.model import Model
from bayes_regime.errors import InputError
from bayes_regime.inference.priors import frozen_numbers
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number
from bayes_regime.tvp.fit import TVPFit
from bayes_regime.tvp.problem import TVPProblem


@dataclass(frozen=True, kw_only=True, repr=False)
class TVP(Model[TVPFit]):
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

    order: int = 0
    dynamics: Literal["random_walk", "ar1"] = "random_walk"
    constant: Sequence[str] = ()
    initial: tuple[Any, Any] | None = None

    _problem_class = TVPProblem
    _fit_class = TVPFit
    _sampling = (1500, 500, 0.95)  # a scale near zero has a long tail, beside a sharp wall

    def _validate(self) -> None:
        self._set(
            order=whole_number("order", self.order, 0, MAX_COEFFICIENTS),
            constant=tuple(dict.fromkeys(map(str, several(self.constant)))),
        )
        one_of("dynamics", self.dynamics, ("random_walk", "ar1"))
        if self.initial is None:
            return
        if len(several(self.initial)) != 2:
            raise InputError(f"initial must be a pair, (mean, covariance); got {self.initial!r}.")
        self._set(initial=tuple(frozen_numbers("initial", part) for part in self.initial))
        cov = np.array(self.initial[1])
        cov = cov if cov.ndim > 1 else np.diag(cov.ravel())
        symmetric = cov.ndim == 2 and cov.shape == cov.T.shape and np.allclose(cov, cov.T, atol=0)
        if not symmetric or np.linalg.eigvalsh(cov).min() < -1e-12 * np.abs(cov).max():
            raise InputError(
                "The covariance in initial must be symmetric and positive semi-definite."
            )

    def _prior_keys(self) -> dict[str, Any]:
        reverts = self.dynamics == "ar1"
        return {"state_sigma": True, "persistence": reverts, "state_mean": reverts}

    def _title(self) -> str:
        return f"TVP-AR({self.order})" if self.order else "TVP"
