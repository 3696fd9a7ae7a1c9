"""Regimes that follow a Markov chain."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_regime.arrays import Array
from bayes_regime.dist import block
from bayes_regime.dist.axes import known, lengths, padded, require, tensor
from bayes_regime.errors import InputError
from bayes_regime.filters import hidden, markov
from bayes_regime.inference.jit import kernel
from bayes_regime.inference.kernel_op import KernelOp, RowsOp, ScoreOp
from bayes_regime.inference.vectormath import sum_of

_INPUTS = (
    "components(series, time, regime), transition(series?, time?, regime, regime), "
    "initial(series?, regime), given(flag)"
)
_NO_START = "Without initial, transition must have one stationary distribution."


@kernel
def _own(values: Array, series: int, given: Array) -> Array:
    """A series' row of ``initial``, or nothing of it."""
    row = values[min(series, len(values) - 1)]
    return row[: len(row) if given[0] else 0]


@kernel
def _run(density: Array, transition: Array, initial: Array, given: Array, s: int) -> hidden.Run:
    return hidden.run(density[s], transition[min(s, len(transition) - 1)], _own(initial, s, given))


@kernel
def markov_rows(
    density: Array, transition: Array, initial: Array, given: Array, out: Array
) -> None:
    for s in range(len(density)):
        for t, value in enumerate(_run(density, transition, initial, given, s).log_density):
            out[s, t] = value


@kernel
def markov_score(
    density: Array,
    transition: Array,
    initial: Array,
    given: Array,
    weight: Array,
    total: Array,
    in_density: Array,
    in_transition: Array,
    in_initial: Array,
) -> None:
    value = 0.0
    for s in range(len(density)):
        own = min(s, len(transition) - 1)
        gradients = in_density[s], in_transition[own], _own(in_initial, s, given)
        start = _own(initial, s, given)
        value += hidden.add_score(density[s], transition[own], start, weight[s], gradients)
    total[()] = value


@kernel
def markov_regimes(
    density: Array,
    transition: Array,
    initial: Array,
    given: Array,
    uniform: Array,
    regime: Array,
    smoothed: Array,
    filtered: Array,
) -> None:
    """``regime`` is -1 for a series that has no density."""
    series, rows, regimes = density.shape
    for s in range(series):
        chain = _run(density, transition, initial, given, s)
        # The first row looks back to nothing, so its number is free to choose the last regime.
        path = hidden.draw_path(chain, uniform[s], uniform[s, 0])
        possible = math.isfinite(sum_of(chain.log_density))
        markov.smooth(chain.back, chain.filtered)
        for t in range(rows):
            regime[s, t] = path[t] if possible else -1
            for move in range(regimes**2):
                smoothed[s, t, move // regimes] += chain.back[move, t]
            for k in range(regimes):
                filtered[s, t, k] = chain.filtered[k, t]


def _scales(density: Any, transition: Any, initial: Any) -> list[Any]:
    return [pt.ones_like(density), transition, initial]


_ROWS = RowsOp(markov_rows, ScoreOp(markov_score, f"{_INPUTS}, weight(series, time)", 3, _scales))
_REGIMES = KernelOp(
    markov_regimes,
    f"{_INPUTS}, uniform(series, time) -> "
    "(series, time), (series, time, regime), (series, time, regime)",
)


def _chain(transition: Any, initial: Any) -> list[Any]:
    if initial is None:
        return [transition, pt.ones((1, transition.shape[-1])), np.zeros(1)]
    return [transition, initial, np.ones(1)]


def _regimes(density: Any, uniform: Any, transition: Any, initial: Any) -> list[Any]:
    regime, *chances = _REGIMES.make_node(density, *_chain(transition, initial), uniform).outputs
    message = (
        "HiddenMarkov has no density at these parameters. The rows of transition, and initial, "
        f"must be probabilities, under which observed is possible. {_NO_START}"
    )
    return [require(regime, regime >= 0, message).astype("int64"), *chances]


class HiddenMarkovRV(block.BlockRV):
    name = "hidden_markov"
    _print_name = ("HiddenMarkov", "\\operatorname{HiddenMarkov}")

    @staticmethod
    def draw(components: Any, uniform: Any, transition: Any, initial: Any = None) -> Any:
        no_data = pt.zeros((uniform.shape[0], uniform.shape[1], transition.shape[-1]))
        return block.pick(components, _regimes(no_data, uniform, transition, initial)[0])

    @staticmethod
    def log_density(
        value: Any, components: Any, uniform: Any, transition: Any, initial: Any = None
    ) -> Any:
        return _ROWS(block.component_densities(components, value), *_chain(transition, initial))

    @staticmethod
    def recover(
        value: Any, components: Any, uniform: Any, transition: Any, initial: Any = None
    ) -> dict[str, Any]:
        density = block.component_densities(components, value)
        regime, smoothed, filtered = _regimes(density, uniform, transition, initial)
        return {
            "probabilities": (smoothed, ("time", "regime")),
            "filtered": (filtered, ("time", "regime")),
            "regime": (regime, ("time",)),
            "y": (block.pick(components, regime), ("time",)),
        }


class HiddenMarkov(block.Block):
    """A series drawn from one of several components, chosen by a hidden Markov chain.

    ::

        P(S_t = j | S_{t-1} = i) = transition[t, i, j]        y_t ~ components[t, S_t]

    The regimes are summed out, and `recover` gives them back. The log density is by row, each
    given the earlier rows. A draw starts a new chain.

    Parameters
    ----------
    name
        The variable's name in the model.
    components
        An unregistered distribution, such as ``pm.Poisson.dist(rates)``, that broadcasts to
        ([series,] time, regime). Lags and regressors enter through its parameters.
    transition
        Broadcasts to ([series,] time, regime, regime); rows sum to one. Entry t is the move into
        t. One matrix for each series is (series, 1, regime, regime).
    initial
        ([series,] regime): the probabilities at the first row. The default is the stationary
        distribution of the first matrix.
    observed
        (time,) or (series, time), where each series has a chain of its own. NaN is a gap.

    Examples
    --------
    >>> import pymc as pm
    >>> import bayes_regime as br
    >>> with pm.Model():
    ...     rates = pm.Gamma("rates", alpha=[2, 9], beta=1)
    ...     moves = pm.Dirichlet("moves", [[9, 1], [1, 9]])
    ...     y = br.dist.HiddenMarkov("y", pm.Poisson.dist(rates), moves, observed=[1, 3, 8, 11])
    >>> y.type.shape
    (4,)
    """

    rv_type = HiddenMarkovRV

    @classmethod
    def dist(  # type: ignore[override]
        cls,
        components: Any,
        transition: Any,
        initial: Any = None,
        *,
        shape: Any = None,
        _context: block.Context | None = None,
    ) -> Any:
        event = block.event_axes(components)
        axes, _ = block.block_axes(shape, _context, event)
        transition = _probabilities("transition", transition)
        axes.fit("transition", lengths(transition), "series? time? regime regime")
        block.fit_components(axes, components)
        chain = [padded(transition, 4)]
        if initial is not None:
            initial = _probabilities("initial", initial)
            axes.fit("initial", lengths(initial), "series? regime")
            chain.append(padded(initial, 2))
        elif (matrices := known(chain[0])) is not None:
            for first in np.array(matrices[:, 0, :, :, None], float, order="C"):
                if not len(hidden.recurrent(first)[0]):
                    raise InputError(f"{_NO_START} This one has several, so give initial.")
        return HiddenMarkovRV.make(
            axes,
            block.in_full(axes, components),
            pm.Uniform.dist(size=block.series_and_time(axes)),
            *chain,
            event=event,
            dtype=block.row_type(components, _context),
        )


def _probabilities(name: str, given: Any) -> Any:
    value = tensor(name, given)
    chances = known(value) if value.ndim else None
    if chances is None or (
        (chances >= 0).all() and (abs(chances.sum(axis=-1) - 1) <= hidden.SLACK).all()
    ):
        return value
    raise InputError(
        f"{name} must hold probabilities that sum to one along its last axis, the regime that is "
        "entered."
    )
