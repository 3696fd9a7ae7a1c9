"""SETAR's options and their checks. `SETAR` documents them."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayes_regime.checks import flag, number, several
from bayes_regime.core.options import Options, require_prior_keys, store
from bayes_regime.core.trigger import check_trigger, trigger_of
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number


@dataclass(frozen=True, kw_only=True, repr=False)
class SETAROptions(Options):
    regimes: int = 2
    order: int | Sequence[int] = 1
    delay: int | Sequence[int] | None = None
    threshold: float | Sequence[float] | None = None
    trim: float = 0.15
    switching_sigma: bool = False
    threshold_exog: str | None = None
    momentum: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        regimes = whole_number("SETAR's regimes", self.regimes, 2, 3)
        orders = tuple(whole_number("order", p, 0, MAX_COEFFICIENTS) for p in several(self.order))
        if len(orders) not in (1, regimes):
            raise InputError(
                f"order is one number, or one for each of {regimes} regimes; got {orders}."
            )
        store(
            self,
            regimes=regimes,
            order=orders if len(orders) > 1 else orders[0],
            trim=number("trim", self.trim, -1e-12, 1 / regimes),
            switching_sigma=flag("switching_sigma", self.switching_sigma),
        )
        check_trigger(self)
        if self.threshold is not None:
            cuts = tuple(number("threshold", cut) for cut in several(self.threshold))
            if len(cuts) != regimes - 1 or list(cuts) != sorted(set(cuts)):
                raise InputError(
                    f"{regimes} regimes need {regimes - 1} increasing thresholds; got {cuts}."
                )
            store(self, threshold=cuts)
        for name, prior in (self.priors or {}).items():
            if name in ("level", "ar", "beta") and prior.distribution != "Normal":
                raise InputError(
                    f"SETAR's prior for {name} must be Normal, not {prior.distribution}: the "
                    "coefficients are integrated out in closed form, and only a Normal allows that."
                )
        terms = {"level": self.intercept, "ar": max(orders), "beta": True}
        searched = self.threshold is None
        require_prior_keys(self, **terms, threshold=searched, sigma=True)


def orders_of(options: SETAROptions) -> tuple[int, ...]:
    return several(options.order) * (options.regimes // len(several(options.order)))


def delays_of(options: SETAROptions) -> tuple[int, ...]:
    return trigger_of(options).delays


def given_thresholds(options: SETAROptions) -> tuple[float, ...] | None:
    return None if options.threshold is None else several(options.threshold)


def title(options: SETAROptions) -> str:
    orders = ", ".join(map(str, orders_of(options)))
    return trigger_of(options).title(f"SETAR({options.regimes}; {orders})")
