"""A model bound to data: the few computations that each family supplies, on arrays."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, count, lagged, take, thin
from bayes_regime.core.onestep import OneStep
from bayes_regime.core.regression import Linear
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.optimizer import Estimate
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.space import Space
from bayes_regime.limits import MAX_COEFFICIENTS, MAX_FILTER_CELLS
from bayes_regime.series.design import Design, Rows

_CHUNK_CELLS = 1_000_000  # held at once
_WORK_CELLS = 100_000_000  # visited by one average over draws


class State(NamedTuple):
    """Where each simulated path starts."""

    lags: Array  # (path, lag), latest first
    hidden: Array  # (path, ...): regimes or coefficients
    belief: Array | None = None  # (path, regime): probabilities of the current regime

    def of(self, paths: Array) -> "State":
        return State(*(None if part is None else part[paths] for part in self))  # type: ignore[arg-type]

    def after(self, value: Array) -> Array:
        """The lags, one row later."""
        return np.column_stack([value, self.lags])[:, :-1]


class Paths(NamedTuple):
    z: Array  # (path, step)
    hidden: Array  # (path, step): regimes; or (path, step, coefficient)
    regime_probabilities: Array | None = None  # (step, regime)


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    model: Any
    design: Design
    earlier: Any = None  # what a refit should keep of the fit before it

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what is cached, which holds compiled code."""
        return type(self), (self.model, self.design, self.earlier)

    # What a family defines

    @property
    @abstractmethod
    def order(self) -> int:
        """Lags in the regression."""

    @property
    @abstractmethod
    def cells(self) -> int:
        """Numbers that one pass of the filter keeps for each row."""

    @abstractmethod
    def space_for(self, linear: Linear) -> Space:
        """The continuous parameters, under default priors that ``linear`` scales."""

    @property
    @abstractmethod
    def likelihood(self) -> Likelihood:
        """Of the parameters in `sampled_space`, with all else summed out."""

    @abstractmethod
    def maximize(self, start: Params | None = None) -> Estimate: ...

    @abstractmethod
    def starts(self) -> Array:
        """Rows of theta in `sampled_space`, near which chains may begin."""

    @abstractmethod
    def one_step(self, draws: Draws) -> OneStep: ...

    @abstractmethod
    def blank_state(self, draws: Draws, row: Rows, rng: np.random.Generator) -> State:
        """A start that uses no data, just before ``row``; one path per draw."""

    @abstractmethod
    def first_state(self, draws: Draws, rng: np.random.Generator) -> State:
        """Just before `first_row`; one path per draw."""

    @abstractmethod
    def last_state(self, draws: Draws, which: Array, rng: np.random.Generator) -> State:
        """After the last row; path i uses draw ``which[i]``."""

    @abstractmethod
    def advance(
        self, draws: Draws, state: State, rows: Rows, noise: Array, rng: np.random.Generator
    ) -> Paths:
        """One path per draw through ``rows``, driven by ``noise`` (path, step) of unit scale."""

    @abstractmethod
    def absorb(
        self, draws: Draws, state: State, row: Rows, z: Array, rng: np.random.Generator
    ) -> tuple[State, Array]:
        """Each path's state given that it took the value ``z`` at ``row``, and z's log density."""

    @abstractmethod
    def is_stable(self, draws: Draws) -> Array: ...

    @abstractmethod
    def equation(self, params: Params) -> list[str]: ...

    # What a family may refine

    @property
    def presample(self) -> int:
        """Leading rows that the likelihood is conditional on."""
        return self.order

    @property
    def memory(self) -> int:
        """Earlier rows whose regressors a prediction needs."""
        return 0

    @property
    def has_state(self) -> bool:
        """Whether the last row bears on the future through more than the lags."""
        return False

    @property
    def n_profiled(self) -> int:
        """Parameters that the likelihood sums out, but that criteria must count."""
        return 0

    def comparable(
        self, draws: Draws, used: Array, rng: np.random.Generator | None = None
    ) -> Array:
        """(draw, counted row): log densities of z that mean the same in every family.

        What `n_profiled` counts is drawn given the ``used`` rows, or with no ``rng`` maximised.
        """
        return self.one_step(draws).log_density

    def maximum(self) -> float:
        """The highest log-likelihood of z."""
        return self.estimate.history[-1][1]

    @property
    def cells_to_estimate(self) -> int:
        """Numbers that estimation keeps for each row."""
        return self.cells

    @property
    def searched(self) -> tuple[Parameter, ...]:
        """Parameters outside the continuous space."""
        return ()

    @property
    def sampled_space(self) -> Space:
        """What NUTS sees."""
        return self.space

    @property
    def n_parameters(self) -> int:
        return self.default_space.degrees_of_freedom

    def label(self, theta: Any, named: dict[str, Any]) -> dict[str, Any]:
        """The PyMC model's named variables, with regimes in order."""
        return named

    def mix(self, theta: Array, rng: np.random.Generator) -> Array:
        """NUTS's draws (rows of theta), after any moves that NUTS itself cannot make."""
        return theta

    def complete(self, draws: Draws, rng: np.random.Generator, *, prior: bool = False) -> Draws:
        """Whole, labelled draws from those of `sampled_space`."""
        return draws

    def point(self, draws: Draws) -> Params:
        return {name: np.asarray(value.mean(axis=0)) for name, value in draws.items()}

    def notes(self, method: str) -> tuple[str, ...]:
        """Choices made from the data, to print with an estimated fit."""
        return ()

    def implied(self) -> Params:
        """Values that a user need not give in ``params``."""
        return {p.name: np.zeros(p.shape) for p in self.parameters if not p.size}

    def check_params(self, params: Params) -> Params:
        """Rules that involve more than one entry's range."""
        return params

    # What follows for every family

    @cached_property
    def lags(self) -> Array:
        return lagged(self.design.z, self.presample)

    @cached_property
    def predictable(self) -> Array:
        """Rows whose lags and regressors are all known."""
        now = self.design.rows.regressors.sum(axis=1)  # NaN if any is missing
        return np.isfinite(now + lagged(now, self.memory).sum(axis=1) + self.lags.sum(axis=1))

    @cached_property
    def observed(self) -> Array:
        return self.predictable & np.isfinite(self.design.z)

    @cached_property
    def counted(self) -> Array:
        """Rows that information criteria cover."""
        return self.observed & self.design.allowed

    @cached_property
    def scored(self) -> Array:
        """Rows that add to the likelihood."""
        return self.counted

    @property
    def first_row(self) -> int:
        return int(self.predictable.argmax())

    @cached_property
    def linear(self) -> Linear:
        rows, at = self.design.rows, self.counted
        columns = self.lags[at, : self.order], rows.regressors[at], rows.season[at]
        return Linear(self.design, self.model.intercept, self.design.z[at], *columns)

    @cached_property
    def default_space(self) -> Space:
        """The optimiser's coordinates. Normal errors meet wild values at their full size."""
        heavy = getattr(self.model, "errors", "normal") == "student"
        return self.space_for(self.linear.tamed if heavy else self.linear)

    @cached_property
    def space(self) -> Space:
        tamed = self.linear.tamed
        space = self.default_space if tamed is self.linear else self.space_for(tamed)
        return space.with_priors(self.model.priors or {})

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.space.parameters, *self.searched)

    @property
    def estimated(self) -> list[Parameter]:
        return [p for p in self.parameters if p.size and not p.given]

    @cached_property
    def estimate(self) -> Estimate:
        return self.maximize()

    def head(self, rows: int) -> "Problem":
        whole = rows == len(self.design.observations.y)
        return self if whole else replace(self, design=self.design.head(rows))

    def recent(self, paths: int, before: int | None = None) -> Array:
        """(path, lag): the values of z that precede a row, or that end the series."""
        values = self.design.z[:before][::-1][: self.presample]
        return np.tile(values, (paths, 1))

    def affordable(self, draws: Draws, most: int = 1_000_000) -> Draws:
        """All the draws, or on a long series an evenly spaced share of them."""
        return thin(draws, min(most, max(200, _WORK_CELLS // (self.cells * len(self.design.z)))))

    def chunks(self, draws: Draws) -> Iterator[Draws]:
        """So that nothing holds draws x rows x states."""
        size = max(1, _CHUNK_CELLS // (self.cells * len(self.design.z)))
        for start in range(0, count(draws), size):
            yield take(draws, slice(start, start + size))

    def require_usable(self) -> None:
        """Refuse what is too large, or leaves nothing to score."""
        design, rows = self.design, len(self.design.observations.y)
        width = self.presample + len(design.regressors) + (design.period or 0)
        if width > MAX_COEFFICIENTS:
            raise InputError(
                f"The model has {width:,} lags, regressors and seasons, above the limit of "
                f"{MAX_COEFFICIENTS}."
            )
        self._require_room(max(self.cells, width))
        if rows <= design.offset + self.presample or not self.scored.any():
            raise InputError(
                f"{design.name} has {rows} rows, and none can be scored. This model needs a "
                f"minimum of {design.offset + self.presample + 1} in a row without a gap to be "
                "evaluated, and more to be estimated."
            )

    def require_estimable(self) -> list[RegimeWarning]:
        rows, scored = len(self.design.observations.y), int(self.scored.sum())
        needed = self.rows_needed()
        if scored < needed:
            raise InputError(
                f"{self.design.name} is too short: {scored} of its {rows} rows can be scored, and "
                f"this model's {self.n_parameters} parameters need at least {needed}, so a "
                f"minimum of {rows - scored + needed} rows. Use a lower order or a longer series."
            )
        self._require_room(self.cells_to_estimate)
        return self.linear.check()

    def _require_room(self, per_row: int) -> None:
        rows = len(self.design.observations.y)
        if rows * per_row > MAX_FILTER_CELLS:
            raise InputError(
                f"On {rows:,} rows this model would keep {rows * per_row:,} numbers, above the "
                f"limit of {MAX_FILTER_CELLS:,}. Use a smaller model or a shorter series."
            )

    def rows_needed(self) -> int:
        return max(self.n_parameters + 6, self.n_parameters * 3 // 2)


class RegimeProblem(Problem):
    """A family whose hidden state is one of a few regimes."""

    @abstractmethod
    def probabilities(self, draws: Draws, kind: str) -> Array:
        """(draw, row, regime) from row `presample` on."""

    @abstractmethod
    def likeliest_path(self, params: Params) -> Array: ...

    @abstractmethod
    def sample_paths(self, draws: Draws, rng: np.random.Generator) -> Array:
        """(draw, row): one path of regimes for each draw, given the data."""

    @abstractmethod
    def durations(self, draws: Draws) -> tuple[Array, Array]:
        """(draw, regime) each: the expected stay, and the long-run share."""

    @abstractmethod
    def state_in(self, regime: int, draws: Draws, which: Array, rng: np.random.Generator) -> State:
        """Like `last_state`, but such that the next row is in ``regime``."""
