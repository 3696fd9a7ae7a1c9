"""STAR's options and their checks. `STAR` documents them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from bayes_regime.checks import one_of
from bayes_regime.core.options import Options, require_prior_keys, store
from bayes_regime.core.trigger import check_trigger, trigger_of
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number


@dataclass(frozen=True, kw_only=True, repr=False)
class STAROptions(Options):
    order: int = 1
    delay: int | Sequence[int] | None = None
    threshold_exog: str | None = None
    momentum: bool = False
    errors: Literal["normal", "student"] = "normal"

    regimes: ClassVar[int] = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, order=whole_number("order", self.order, 0, MAX_COEFFICIENTS))
        one_of("errors", self.errors, ("normal", "student"))
        check_trigger(self)
        terms = {"level": self.intercept, "ar": self.order, "beta": True, "sigma": True}
        require_prior_keys(self, **terms, threshold=True, speed=True, nu=self.errors == "student")


def title(options: STAROptions) -> str:
    return trigger_of(options).title(f"STAR({options.order})")
