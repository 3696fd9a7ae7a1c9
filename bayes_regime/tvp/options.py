"""TVP's options and their checks. `TVP` documents them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayes_regime.checks import flag, one_of, several
from bayes_regime.core.options import Options, require_prior_keys, store
from bayes_regime.errors import InputError
from bayes_regime.inference.priors import frozen_numbers
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number


@dataclass(frozen=True, kw_only=True, repr=False)
class TVPOptions(Options):
    order: int = 0
    dynamics: Literal["random_walk", "ar1"] = "random_walk"
    constant: Sequence[str] = ()
    initial: tuple[Any, Any] | None = None
    trend: Literal["linear", "damped"] | None = None
    seasonal_drift: bool = False
    volatility: Literal["constant", "stochastic"] = "constant"
    errors: Literal["normal", "student"] = "normal"

    def __post_init__(self) -> None:
        super().__post_init__()
        store(
            self,
            order=whole_number("order", self.order, 0, MAX_COEFFICIENTS),
            constant=tuple(dict.fromkeys(map(str, several(self.constant)))),
            seasonal_drift=flag("seasonal_drift", self.seasonal_drift),
        )
        one_of("dynamics", self.dynamics, ("random_walk", "ar1"))
        one_of("volatility", self.volatility, ("constant", "stochastic"))
        one_of("errors", self.errors, ("normal", "student"))
        _check_structure(self)
        require_prior_keys(
            self,
            state_sigma=True,
            **dict.fromkeys(("persistence", "state_mean"), self.dynamics == "ar1"),
            season=not self.seasonal_drift,
            sigma=True,
            slope_sigma=self.trend,
            damping=self.trend == "damped",
            season_sigma=self.seasonal_drift,
            volatility_persistence=self.volatility == "stochastic",
            volatility_sigma=self.volatility == "stochastic",
            nu=self.errors == "student",
        )
        if self.initial is None:
            return
        if len(several(self.initial)) != 2:
            raise InputError(f"initial must be a pair, (mean, covariance); got {self.initial!r}.")
        store(self, initial=tuple(frozen_numbers("initial", part) for part in self.initial))
        cov = np.array(self.initial[1])
        cov = cov if cov.ndim > 1 else np.diag(cov.ravel())
        symmetric = cov.ndim == 2 and cov.shape == cov.T.shape and np.allclose(cov, cov.T, atol=0)
        if not symmetric or np.linalg.eigvalsh(cov).min() < -1e-12 * np.abs(cov).max():
            raise InputError(
                "The covariance in initial must be symmetric and positive semi-definite."
            )


def _check_structure(options: TVPOptions) -> None:
    if options.trend is not None:
        one_of("trend, unless None,", options.trend, ("linear", "damped"))
        if not options.intercept:
            raise InputError("A trend is the slope of the intercept, so it needs intercept=True.")
    period = options.seasonal
    whole = period == "auto" or (isinstance(period, int) and period <= MAX_COEFFICIENTS)
    if options.seasonal_drift and not whole:
        raise InputError(
            "seasonal_drift needs an effect for each period: give seasonal as a whole number up to "
            f"{MAX_COEFFICIENTS}, or 'auto'. Harmonics do not drift. Got seasonal={period!r}."
        )
    if is_structural(options) and options.dynamics == "ar1":
        raise InputError(
            "A trend and drifting seasons wander, where dynamics='ar1' returns to a mean. Use "
            "dynamics='random_walk' with them."
        )
    prior = (options.priors or {}).get("damping")
    within = prior is None or prior.distribution in ("Beta", "Kumaraswamy", "LogitNormal")
    if prior and not (within or np.max(prior.arguments.get("upper", np.inf)) <= 1):
        raise InputError(
            f"The prior {prior} allows a damping above 1. Use a Beta, or give an upper limit."
        )


def is_structural(options: TVPOptions) -> bool:
    """Whether the state holds more than the coefficients."""
    return bool(options.trend or options.seasonal_drift)


def is_volatile(options: TVPOptions) -> bool:
    """Whether the noise's variance is hidden. Student-t errors draw theirs afresh at each row."""
    return options.volatility == "stochastic" or options.errors == "student"


def title(options: TVPOptions) -> str:
    name = f"TVP-AR({options.order})" if options.order else "TVP"
    parts = [f"{options.trend} trend"] * bool(options.trend)
    parts += ["drifting seasons"] * options.seasonal_drift
    parts += ["stochastic volatility"] * (options.volatility == "stochastic")
    parts += ["t errors"] * (options.errors == "student")
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    return f"{name} with {listed}" if parts else name
