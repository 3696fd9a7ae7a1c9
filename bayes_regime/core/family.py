"""The parts that a family is made of. Each is made from the options and the sample alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, count
from bayes_regime.core.chance import Chance
from bayes_regime.core.noise import NORMAL, Errors
from bayes_regime.core.onestep import OneStep
from bayes_regime.core.options import Options
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.sample import Sample
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.optimizer import Estimate
from bayes_regime.series.design import Design, Driver, Rows

Opts = TypeVar("Opts", bound=Options)
State: TypeAlias = Any  # a process's own NamedTuple of arrays, each with paths as its first axis


class Lags(NamedTuple):
    """The state of a process that remembers only its own past."""

    lags: Array  # (path, lag), latest first


def of_paths(state: State, paths: Array) -> State:
    return type(state)(*(part[paths] for part in state))


def one_row_on(lags: Array, value: Array) -> Array:
    return np.column_stack([value, lags])[:, :-1]


class Paths(NamedTuple):
    z: Array  # (path, step)
    hidden: dict[str, Array]  # (path, step) each: the columns that `Model.simulate` adds
    regime_probabilities: Array | None = None  # (step, regime)


@dataclass(frozen=True, eq=False)
class Estimator(ABC, Generic[Opts]):
    """How parameters are found."""

    options: Opts
    sample: Sample
    earlier: Any = None  # on a refit: the regime probabilities of the fit before it

    @abstractmethod
    def maximize(self, start: Params | None = None) -> Estimate:
        """``start`` is a user's, to try beside the usual ones."""

    @abstractmethod
    def starts(self) -> Array:
        """Rows of theta in `Parameters.sampled`, near which chains may begin."""

    @cached_property
    def estimate(self) -> Estimate:
        return self.maximize()

    def maximum(self) -> float:
        """The highest log-likelihood of z."""
        return self.estimate.history[-1][1]

    def check(self) -> None:
        """Refuse what this family cannot estimate."""

    def label(self, theta: Any, named: dict[str, Any]) -> dict[str, Any]:
        """The PyMC model's named variables, with regimes in order."""
        return named

    def sorted_by(self) -> str | None:
        """The parameter by which `label` puts the regimes in order, if it does."""
        return None

    def mix(self, theta: Array, rng: Chance) -> Array:
        """NUTS's draws (rows of theta), after any moves that NUTS itself cannot make."""
        return theta

    def complete(self, draws: Draws, rng: Chance, *, prior: bool = False) -> Draws:
        """Whole, labelled draws from those of `Parameters.sampled`."""
        return draws

    def point(self, draws: Draws) -> Params:
        return {name: np.asarray(value.mean(axis=0)) for name, value in draws.items()}

    def derived(self, draws: Draws) -> dict[str, Array]:
        """More rows for a posterior's summary."""
        return {}

    def intervals(self, params: Params, prob: float) -> dict[str, tuple[float, float]]:
        """By label, an MLE's intervals that are better than those of its draws."""
        return {}

    def loosened(self, params: Params, draws: Draws, rng: Chance) -> Draws:
        """An MLE's draws with the doubt about what they hold, for results that turn on that."""
        return draws

    def aligned(self, params: Params, errors: Params, target: Params) -> tuple[Params, Params]:
        """An MLE and its standard errors, with regimes labelled as in ``target``."""
        return params, errors

    def notes(self, method: str) -> tuple[str, ...]:
        """Choices made from the data, to print with an estimated fit."""
        return ()

    def doubts(self, method: str, params: Params, draws: Draws) -> list[RegimeWarning]:
        return []

    def outworn(self, draws: Draws, training: Sample) -> list[RegimeWarning]:
        """After an update: doubts that draws estimated on ``training`` still serve."""
        return []


@dataclass(frozen=True, eq=False)
class Process(ABC, Generic[Opts]):
    """What the model implies under given draws. In a simulation each path has a draw of its own."""

    options: Opts
    sample: Sample

    burn_in: ClassVar[int] = 200  # unseen rows in which a simulation forgets its start

    @abstractmethod
    def one_step(self, draws: Draws) -> OneStep: ...

    @abstractmethod
    def advance(
        self, draws: Draws, state: State, rows: Rows, rng: Chance, impulse: float = 0.0
    ) -> Paths:
        """Through ``rows``, with errors from ``rng.shocks(shape, errors, impulse)``."""

    @abstractmethod
    def is_stable(self, draws: Draws) -> Array: ...

    @abstractmethod
    def equation(self, params: Params) -> list[str]: ...

    def errors(self, draws: Draws) -> Errors:
        return NORMAL

    def blank_state(self, draws: Draws, row: Rows, rng: Chance) -> State:
        """A start that uses no data, just before ``row``."""
        return Lags(np.zeros((count(draws), self.sample.presample)))

    def first_state(self, draws: Draws, rng: Chance) -> State:
        """Just before the sample's first predictable row."""
        return Lags(self.sample.recent(count(draws), self.sample.first_row))

    def last_state(self, draws: Draws, which: Array, rng: Chance) -> State:
        """After the last row; path i uses draw ``which[i]``."""
        return Lags(self.sample.recent(len(which)))

    def absorb(
        self, draws: Draws, state: State, row: Rows, z: Array, rng: Chance
    ) -> tuple[State, Array]:
        """Each path's state given that it took the value ``z`` at ``row``, and z's log density."""
        raise InputError("This model cannot forecast through a gap. Fill it in with update().")

    def absorb_seen(
        self, draws: Draws, state: State, row: Rows, z: Array, free: Array, rng: Chance
    ) -> tuple[State, Array, Array]:
        """As `absorb`, for a ``z`` that is NaN where it was not seen; and then z made whole.

        ``free`` is a draw of the row from each path's past alone.
        """
        z = np.where(np.isnan(z), free, z)
        return *self.absorb(draws, state, row, z, rng), z

    def comparable(self, draws: Draws, used: Array, rng: Chance | None = None) -> Array:
        """(draw, counted row): log densities of z that mean the same in every family.

        What `Parameters.n_profiled` counts is drawn given the ``used`` rows, or else maximised.
        """
        return self.one_step(draws).log_density

    def sampled_density(self, draws: Draws) -> Array:
        """(draw, scored row): log densities of z given the past and `Parameters.sampled` alone.

        They add up to the family's likelihood.
        """
        return self.one_step(draws).log_density

    @property
    def has_state(self) -> bool:
        """Whether the last row bears on the future through more than the lags."""
        return False

    @property
    def fitted_lags(self) -> int:
        """The degrees of freedom that estimation takes from the residuals' autocorrelations."""
        return self.sample.order


@dataclass(frozen=True, eq=False)
class Regimes(ABC, Generic[Opts]):
    """For a family whose hidden state is one of ``options.regimes``. Rows follow the presample."""

    options: Opts
    sample: Sample

    @abstractmethod
    def probabilities(self, draws: Draws, kind: str) -> Array:
        """(draw, row, regime)"""

    @abstractmethod
    def likeliest_path(self, params: Params) -> Array: ...

    @abstractmethod
    def sample_paths(self, draws: Draws, rng: Chance) -> Array:
        """(draw, row): one path of regimes for each draw, given the data."""

    @abstractmethod
    def durations(self, draws: Draws) -> tuple[Array, Array]:
        """(draw, regime) each: the expected stay, and the long-run share."""

    @abstractmethod
    def state_in(self, regime: int, draws: Draws, which: Array, rng: Chance) -> State:
        """Like `Process.last_state`, but such that the next row is in ``regime``."""


@dataclass(frozen=True, kw_only=True)
class Family:
    title: Callable[[Any], str]  # a short name, such as MS(2)-AR(4)
    sample: Callable[[Any, Design], Sample]
    parameters: Callable[[Any, Sample], Parameters]
    likelihood: Callable[[Any, Sample], Likelihood]  # of `Parameters.sampled`
    estimator: type[Estimator[Any]]
    process: Callable[[Any, Sample], Process[Any]]
    fit: type  # what users get: `Fit`, or a subclass with more results
    regimes: type[Regimes[Any]] | None = None
    drivers: Callable[[Any], tuple[Driver, ...]] = lambda options: ()
    joint: bool = False  # y is a table of several series
    named_likelihood: Callable[[Any, Sample], Likelihood] | None = None  # of `Parameters.as_named`
    draws: int = 1500  # the sampler's defaults
    tune: int = 500
    target_accept: float = 0.95
    sampling: Callable[[Any], dict[str, Any]] = lambda options: {}  # other values of those three
    correlated: bool = True  # alike all over the posterior, so that the sampler may learn how


def family_of(model: Any) -> Family:
    return model.__family__


def title(model: Any) -> str:
    return family_of(model).title(model)
