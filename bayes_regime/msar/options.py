"""MSAR's options and their checks. `MSAR` documents them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from bayes_regime.chain.options import chain_of, store_chain
from bayes_regime.checks import one_of, several
from bayes_regime.core.options import Options, require_prior_keys, store
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS, MAX_STATES, whole_number

_TERMS = ("level", "ar", "beta", "sigma")


@dataclass(frozen=True, kw_only=True, repr=False)
class MSAROptions(Options):
    regimes: int = 2
    order: int = 1
    form: Literal["mean", "intercept"] = "mean"
    switching: Sequence[str] = ("level", "sigma")
    errors: Literal["normal", "student"] = "normal"
    transition_exog: Sequence[str] = ()
    order_by: Literal["auto", "level", "ar", "beta", "sigma"] = "auto"
    transition: ArrayLike | Literal["breaks"] | None = None
    initial: ArrayLike | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        switching = {one_of("switching", name, _TERMS) for name in several(self.switching)}
        store(
            self,
            order=whole_number("order", self.order, 0, MAX_COEFFICIENTS),
            switching=tuple(name for name in _TERMS if name in switching),
        )
        one_of("form", self.form, ("mean", "intercept"))
        one_of("errors", self.errors, ("normal", "student"))
        one_of("order_by", self.order_by, ("auto", *self.switching))
        chain = store_chain(self)
        if self.form == "mean" and self.regimes ** (self.order + 1) > MAX_STATES:
            raise InputError(
                f"The mean form with {self.regimes} regimes and order {self.order} has "
                f"{self.regimes}^{self.order + 1} joint states, above the limit of {MAX_STATES:,}. "
                f"Use form='intercept', which has only {self.regimes}."
            )
        if self.regimes > 1 and not self.switching:
            raise InputError(f"switching is empty. Name any of {_TERMS}, or use regimes=1.")
        terms = {"level": self.intercept, "ar": self.order, "beta": True}
        heavy = self.errors == "student"
        require_prior_keys(self, **terms, nu=heavy, **chain.prior_keys, sigma=True)


def title(options: MSAROptions) -> str:
    return chain_of(options).title(f"AR({options.order})")
