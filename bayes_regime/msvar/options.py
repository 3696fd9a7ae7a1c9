"""MSVAR's options and their checks. `MSVAR` documents them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from bayes_regime.chain.options import chain_of, store_chain
from bayes_regime.checks import one_of, several
from bayes_regime.core.options import Options, require_prior_keys, store
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number
from bayes_regime.series.several import frozen_transforms

_TERMS = ("level", "ar", "beta", "covariance")


@dataclass(frozen=True, kw_only=True, repr=False)
class MSVAROptions(Options):
    regimes: int = 2
    order: int = 1
    switching: Sequence[str] = ("level", "covariance")
    errors: Literal["normal", "student"] = "normal"
    transition: Any = None
    initial: Any = None
    transition_exog: Sequence[str] = ()
    order_by: Literal["auto", "level", "ar", "beta", "covariance"] = "auto"
    transform: Any = None

    def __post_init__(self) -> None:
        transform = frozen_transforms(self.transform)
        store(self, transform=None)  # the base would allow only one
        super().__post_init__()
        switching = {one_of("switching", name, _TERMS) for name in several(self.switching)}
        store(
            self,
            transform=transform,
            order=whole_number("order", self.order, 0, MAX_COEFFICIENTS),
            switching=tuple(name for name in _TERMS if name in switching),
        )
        chain = store_chain(self)
        one_of("errors", self.errors, ("normal", "student"))
        one_of("order_by", self.order_by, ("auto", *self.switching))
        if self.regimes > 1 and not self.switching:
            raise InputError(f"switching is empty. Name any of {_TERMS}, or use regimes=1.")
        if "covariance" in (self.priors or {}):
            raise InputError(
                "The prior of covariance is in two parts. Give 'sigma' a prior for the scales, and "
                "'correlation' one such as br.Prior('LKJCorr', eta=2)."
            )
        terms = {"level": self.intercept, "ar": self.order, "beta": True, **chain.prior_keys}
        require_prior_keys(self, **terms, nu=self.errors == "student", sigma=True, correlation=True)


def title(options: MSVAROptions) -> str:
    return chain_of(options).title(f"VAR({options.order})")
