"""Two regimes, on either side of a threshold in a known variable."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayes_regime.arrays import Array
from bayes_regime.checks import number
from bayes_regime.dist import block
from bayes_regime.dist.axes import known, lengths, padded, require, tensor
from bayes_regime.errors import InputError
from bayes_regime.filters import threshold
from bayes_regime.inference.jit import kernel
from bayes_regime.inference.kernel_op import KernelOp, RowsOp, ScoreOp

_INPUTS = "components(series, time, regime), place(series, time), splits(series)"
_NO_SPLIT = (
    "variable must be finite wherever observed is, and some threshold in it must leave each "
    "regime a share trim of those rows. Use a smaller trim, or a variable with fewer ties."
)


@kernel
def threshold_splits(
    missing: Array,
    variable: Array,
    order: Array,
    trim: Array,
    place: Array,
    splits: Array,
    low: Array,
    high: Array,
) -> None:
    for s in range(len(missing)):
        own = min(s, len(variable) - 1)
        seen, count, finite = np.empty(missing.shape[1], np.int64), 0, True
        for row in order[own]:
            if not missing[s, int(row)]:
                seen[count], count = row, count + 1
                finite &= math.isfinite(variable[own, int(row)])
        if finite:
            splits[s] = threshold.find_splits(
                variable[own], seen[:count], trim[0], place[s], low[s], high[s]
            )


@kernel
def threshold_rows(density: Array, place: Array, splits: Array, out: Array) -> None:
    for s in range(len(density)):
        threshold.log_densities(density[s], place[s], int(splits[s]), out[s])


@kernel
def threshold_score(
    density: Array, place: Array, splits: Array, weight: Array, total: Array, in_density: Array
) -> None:
    value = 0.0
    for s in range(len(density)):
        value += threshold.add_score(density[s], place[s], int(splits[s]), weight[s], in_density[s])
    total[()] = value


@kernel
def threshold_draw(
    density: Array, place: Array, splits: Array, low: Array, high: Array, uniform: Array, out: Array
) -> None:
    """One number picks the split, and what is left of it the threshold's place in the gap."""
    for s in range(len(density)):
        chance, total = threshold.posterior(density[s], place[s], int(splits[s]))
        out[s], split, left = np.nan, 0, uniform[s]
        if math.isfinite(total):
            while left >= chance[split] and split < len(chance) - 1:
                left, split = left - chance[split], split + 1
            found = low[s, split] + left / chance[split] * (high[s, split] - low[s, split])
            out[s] = found if found < high[s, split] else low[s, split]


def _scales(density: Any) -> list[Any]:
    return [pt.ones_like(density)]


_SPLITS = KernelOp(
    threshold_splits,
    "observed(series, time), variable(series?, time), order(series?, time), trim(one) -> "
    "(series, time), (series), (series, time), (series, time)",
)
_ROWS = RowsOp(
    threshold_rows, ScoreOp(threshold_score, f"{_INPUTS}, weight(series, time)", 1, _scales)
)
_DRAW = KernelOp(
    threshold_draw, f"{_INPUTS}, low(series, time), high(series, time), uniform(series) -> (series)"
)


def _find_splits(missing: Any, variable: Any, trim: Any) -> list[Any]:
    """By row, its place; the number of splits; and by split, the ends of its gap."""
    missing, variable = disconnected_grad(missing), disconnected_grad(variable)
    return _SPLITS.make_node(missing, variable, pt.argsort(variable, axis=1), trim).outputs


def _splits(missing: Any, variable: Any, trim: Any) -> list[Any]:
    place, splits, low, high = map(disconnected_grad, _find_splits(missing, variable, trim))
    return [place, require(splits, splits > 0, _NO_SPLIT), low, high]


def _given_threshold(components: Any, variable: Any, cut: Any) -> Any:
    """A draw of each row. One whose variable is unknown is unknown too."""
    drawn = block.pick(components, variable > cut[:, None])
    return pt.switch(pt.shape_padright(pt.isnan(variable), drawn.ndim - 2), np.nan, drawn)


class ThresholdRV(block.BlockRV):
    name = "threshold"
    _print_name = ("Threshold", "\\operatorname{Threshold}")

    @staticmethod
    def draw(components: Any, uniform: Any, variable: Any, trim: Any, missing: Any) -> Any:
        no_data = pt.zeros((missing.shape[0], missing.shape[1], 2))
        cut = _DRAW(no_data, *_splits(missing, variable, trim), uniform)
        return _given_threshold(components, variable, cut)

    @staticmethod
    def log_density(
        value: Any, components: Any, uniform: Any, variable: Any, trim: Any, missing: Any
    ) -> Any:
        place, splits, *_ = _splits(block.gaps(value), variable, trim)
        return _ROWS(block.component_densities(components, value), place, splits)

    @staticmethod
    def recover(
        value: Any, components: Any, uniform: Any, variable: Any, trim: Any, missing: Any
    ) -> dict[str, Any]:
        density = block.component_densities(components, value)
        cut = _DRAW(density, *_splits(block.gaps(value), variable, trim), uniform)
        cut = require(cut, ~pt.isnan(cut), "observed is impossible at these parameters.")
        return {
            "threshold": (cut, ()),
            "y": (_given_threshold(components, variable, cut), ("time",)),
        }


class Threshold(block.Block):
    """A series drawn from one of two components, as a known variable is below or above a threshold.

    ::

        y_t ~ components[t, 0] if variable_t <= threshold, and otherwise components[t, 1]

    The threshold is summed out, and `recover` gives it back. Every admissible split of the observed
    rows is equally likely beforehand. The log density is by row, each given the earlier rows. A
    draw takes a new threshold from that prior.

    Parameters
    ----------
    name
        The variable's name in the model.
    components
        An unregistered distribution, such as ``pm.Normal.dist(means, sigma)``, that broadcasts to
        ([series,] time, 2). Lags and regressors enter through its parameters.
    variable
        ([series,] time): what sets each row's regime, already lagged if it should be.
    trim
        The least share of the observed rows that each regime keeps.
    observed
        (time,) or (series, time), where each series has a threshold of its own. NaN is a gap.

    Examples
    --------
    >>> import pymc as pm
    >>> import bayes_regime as br
    >>> heat, sales = [12, 31, 18, 27, 15, 29], [3, 20, 4, 17, 2, 22]
    >>> with pm.Model():
    ...     rates = pm.Gamma("rates", mu=10, sigma=8, shape=2)
    ...     y = br.dist.Threshold("y", pm.Poisson.dist(rates), heat, observed=sales)
    >>> y.type.shape
    (6,)
    """

    rv_type = ThresholdRV

    @classmethod
    def dist(  # type: ignore[override]
        cls,
        components: Any,
        variable: Any,
        trim: float = 0.15,
        *,
        shape: Any = None,
        _context: block.Context | None = None,
    ) -> Any:
        event = block.event_axes(components)
        axes, observed = block.block_axes(shape, _context, event)
        if not 0 <= number("trim", trim) <= 0.5:
            raise InputError(f"trim must be a share from 0 to 0.5; got {trim!r}.")
        variable = tensor("variable", variable)
        axes.fit("variable", lengths(variable), "series? time")
        axes.fit("Threshold, which has two regimes", [2], "regime")
        block.fit_components(axes, components)
        size = block.series_and_time(axes)
        missing = pt.zeros(size, "bool")
        if observed is not None:
            missing = block.gaps(padded(observed, 2 + event))
        variable, share = padded(variable, 2), pt.constant(np.array([float(trim)]))
        splits = known(_find_splits(missing, variable, share)[1])
        if splits is not None and not splits.all():
            raise InputError(_NO_SPLIT)
        return ThresholdRV.make(
            axes,
            block.in_full(axes, components),
            pm.Uniform.dist(size=size[:1]),
            variable,
            share,
            missing,
            event=event,
            dtype=block.row_type(components, _context),
        )
