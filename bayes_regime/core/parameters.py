"""A model's parameters: their names, shapes and priors, and the checks on a user's values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes_regime.arrays import Array, Draws, Params
from bayes_regime.checks import listing, one_of
from bayes_regime.core.options import Options
from bayes_regime.core.regression import Linear
from bayes_regime.core.sample import Sample
from bayes_regime.errors import InputError
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.space import Space


@dataclass(frozen=True, eq=False)
class Parameters:
    """The two spaces lay theta out alike."""

    space: Space  # the optimiser's coordinates
    prior: Space  # under the priors in force
    searched: tuple[Parameter, ...] = ()  # outside theta: searched for, or summed over
    drawn_later: tuple[str, ...] = ()  # in theta, but summed out of what NUTS sees
    n_profiled: int = 0  # summed out of the likelihood, but counted by the criteria
    implied: Params = field(default_factory=dict)  # values that a user need not give
    ignored: tuple[str, ...] = ()  # single values that a user may give, to no effect
    check: Callable[[Params], Params] = dict  # rules that involve more than one entry's range

    @classmethod
    def scaled(
        cls,
        space_for: Callable[[Linear], Space],
        options: Options,
        sample: Sample,
        *,
        heavy_tails: bool = False,
        **others: Any,
    ) -> Self:
        """Default priors discount wild values. The optimiser does only if the errors can."""
        robust = space_for(sample.linear.tamed)
        alike = heavy_tails or sample.linear.tamed is sample.linear
        space = robust if alike else space_for(sample.linear)
        return cls(space, robust.with_priors(options.priors or {}), **others)

    @cached_property
    def sampled(self) -> Space:
        names = [p.name for p in self.prior.parameters if p.name not in self.drawn_later]
        return self.prior.only(names) if self.drawn_later else self.prior

    @property
    def as_named(self) -> Space:
        """`sampled` as users name it, which is the same unless a family joins some parameters."""
        return self.sampled

    def named(self, values: dict[str, Any], xp: Any = np) -> dict[str, Any]:
        """From the values of `sampled` to those of `as_named`. ``xp`` is NumPy or PyTensor's."""
        return values

    def unnamed(self, values: Params) -> Params:
        """The inverse of `named`."""
        return values

    @property
    def with_priors(self) -> tuple[Parameter, ...]:
        return (*self.prior.parameters, *self.searched)

    @property
    def all(self) -> tuple[Parameter, ...]:
        """Those of a fit's draws."""
        return self.with_priors

    @property
    def priors(self) -> list[Parameter]:
        """Those whose priors bear on the posterior."""
        return [p for p in self.with_priors if p.size and not p.given]

    @property
    def estimated(self) -> list[Parameter]:
        return [p for p in self.all if p.size and not p.given]

    @property
    def count(self) -> int:
        return self.space.degrees_of_freedom + sum(p.size for p in self.searched if not p.given)

    def largest_noise(self, draws: Draws) -> Any:
        """By series, if there are several."""
        return max((draws[p.name].max() for p in self.all if p.noise), default=0.0)

    def collapsed(self, params: Params) -> Array:
        """Whether each scale of the errors rests on its floor."""
        scales = (params[p.name] < 2 * p.floor for p in self.space.parameters if p.noise)
        return np.asarray(next(scales, False))

    def checked(self, params: Any, *, partial: bool = False) -> Params:
        """A user's values as arrays of the right shapes, or a refusal."""
        known = {p.name: p for p in self.all}
        if not isinstance(params, Mapping):
            raise InputError(f"Give parameter values as a dict with keys {listing(list(known))}.")
        values = {
            name: known[one_of("a parameter's name", name, known)].checked(value)
            for name, value in params.items()
            if name in known or np.size(value) > (name in self.ignored)
        }
        if partial:
            return values
        values = {p.name: np.zeros(p.shape) for p in self.all if not p.size} | self.implied | values
        missing = [f"{name} of shape {p.shape}" for name, p in known.items() if name not in values]
        if missing:
            raise InputError(f"params lacks {listing(missing)}.")
        return self.check({name: values[name] for name in known})
