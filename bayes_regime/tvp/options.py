"""TVP's options and their checks. `TVP` documents them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayes_regime.checks import one_of, several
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

    def __post_init__(self) -> None:
        super().__post_init__()
        store(
            self,
            order=whole_number("order", self.order, 0, MAX_COEFFICIENTS),
            constant=tuple(dict.fromkeys(map(str, several(self.constant)))),
        )
        one_of("dynamics", self.dynamics, ("random_walk", "ar1"))
        reverting = dict.fromkeys(("persistence", "state_mean"), self.dynamics == "ar1")
        require_prior_keys(self, state_sigma=True, **reverting, season=self.seasonal, sigma=True)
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


def title(options: TVPOptions) -> str:
    return f"TVP-AR({options.order})" if options.order else "TVP"
