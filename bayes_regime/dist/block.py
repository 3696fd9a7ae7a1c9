"""What the blocks share: their place in a PyMC model, and their components' densities."""

import copy
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import (
    Distribution,
    SymbolicRandomVariable,
    _support_point,
    support_point,
)
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import _logprob
from pymc.util import check_dist_not_registered
from pytensor.graph import Constant
from pytensor.tensor.random.op import RandomVariable

from bayes_regime.dist.axes import Axes, known, lengths, padded, require, tensor
from bayes_regime.errors import InputError


class BlockRV(SymbolicRandomVariable):
    """A block in a graph. Its inputs are its shape, then arguments padded to (series, time, ...).

    The randomness is among them, as PyMC distributions, so the Op itself has no generator.
    """

    @classmethod
    def make(cls, axes: Axes, *arguments: Any, event: int = 0, dtype: str | None = None) -> Any:
        inputs = [axes.shape(), *arguments]
        inner = [x.type() for x in inputs]
        fixed, drawn = axes.fixed_shape(), cls.draw(*inner[1:])
        drawn = pt.specify_shape(drawn if len(fixed) == 2 else drawn[0], [*fixed, *[None] * event])
        outputs = [drawn.astype(dtype or pytensor.config.floatX)]
        return cls(inputs=inner, outputs=outputs, ndim_supp=1 + event)(*inputs)

    @staticmethod
    def draw(*arguments: Any) -> Any:
        """(series, time)"""
        raise NotImplementedError

    @staticmethod
    def log_density(value: Any, *arguments: Any) -> Any:
        """(series, time): of each row given the earlier rows, and zero where it is NaN."""
        raise NotImplementedError

    @staticmethod
    def recover(value: Any, *arguments: Any) -> dict[str, tuple[Any, tuple[str, ...]]]:
        """What is hidden, given ``value``, with its axes after the series; and ``y`` in full."""
        raise NotImplementedError

    @staticmethod
    def typical(*arguments: Any) -> Any:
        """(series, time): where sampling starts if the block is not observed."""
        return support_point(arguments[0])[:, :, 0]

    def as_series(self, value: Any, shape: Any) -> Any:
        """``value`` as (series, time), once its shape and the arguments' have been checked."""
        event, own = self.ndim_supp - 1, shape.type.shape[0]
        if not own <= value.ndim - event <= 2:
            raise InputError(f"observed has {value.ndim} axes; it must be ([series,] time).")
        given = slice(value.ndim - event - own, value.ndim - event)
        if not isinstance(shape, Constant) or value.type.shape[given] != tuple(shape.data):
            message = "observed does not have the shape of its block, ([series,] time)."
            value = require(value, pt.eq(value.shape[given], shape), message)
        return padded(value, 2 + event)


@_logprob.register(BlockRV)
def _by_row(op: BlockRV, values: Any, shape: Any, *arguments: Any, **kwargs: Any) -> Any:
    (value,) = values
    rows = op.log_density(op.as_series(value, shape), *arguments)
    return rows if value.ndim > op.ndim_supp else pt.squeeze(rows, axis=0)


@_support_point.register(BlockRV)
def _start(op: BlockRV, rv: Any, shape: Any, *arguments: Any) -> Any:
    start = op.typical(*arguments)
    return start if rv.ndim > op.ndim_supp else start[0]


class Block(Distribution):
    """Hands ``observed`` to PyMC as a tensor, in which NaN is a gap and not a value to impute."""

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        if "size" in kwargs or kwargs.get("total_size") is not None:
            raise InputError(
                f"The rows of {cls.__name__} depend on one another, so it takes neither size nor "
                "total_size. Give observed, shape or dims."
            )
        if observed is not None:
            observed = tensor("observed", observed)
            if (values := known(observed)) is not None and np.isinf(values).any():
                raise InputError("observed has an infinite value. Mark a gap with NaN.")
        return super().__new__(
            cls, name, *args, observed=observed, _context=Context(observed), **kwargs
        )


class Context:
    """That a block is a variable of a model, and what it observes there."""

    def __init__(self, observed: Any) -> None:
        self.observed = observed


def block_axes(shape: Any, context: Context | None, event: int = 0) -> tuple[Axes, Any]:
    """The axes so far, and what is observed, if anything."""
    axes, observed = Axes(shape, event), context.observed if context else None
    if observed is not None:
        own = lengths(observed)[: observed.ndim - event]
        # Only now: later the block may be resized to predict, and its density checks for itself.
        copy.copy(axes).fit("observed", own, "series? time", broadcasts=False)
    return axes, observed


def series_and_time(axes: Axes) -> tuple[Any, Any]:
    shape = axes.shape()
    return shape[0] if shape.type.shape[0] == 2 else 1, shape[-1]


def event_axes(components: Any) -> int:
    """How many axes one row has: none, unless the components are multivariate."""
    op = getattr(getattr(components, "owner", None), "op", None)
    if not isinstance(op, RandomVariable | SymbolicRandomVariable) or isinstance(op, BlockRV):
        raise InputError(
            "components must be one PyMC distribution whose last axis is the regime, such as "
            f"pm.Poisson.dist(rates); got {components!r}."
        )
    try:
        check_dist_not_registered(components)
    except ValueError:
        raise InputError(
            f"components is {components}, a variable of the model. Make it with .dist(), as in "
            "pm.Poisson.dist(rates)."
        ) from None
    return op.ndim_supp


def fit_components(axes: Axes, components: Any) -> None:
    own = lengths(components)[: components.ndim - event_axes(components)]
    axes.fit("components", own, "series? time? regime")


def in_full(axes: Axes, components: Any) -> Any:
    """As (series, time, regime), so that every row has draws of its own."""
    return change_dist_size(components, (*series_and_time(axes), axes.length("regime")))


def row_type(components: Any, context: Context | None) -> str | None:
    """That of discrete components; but None, for floats, wherever a row may be NaN."""
    values = None if not context or context.observed is None else known(context.observed)
    if values is not None and (event := event_axes(components)):
        gaps = np.isnan(values).reshape(*values.shape[:-event], -1)
        if (gaps.any(axis=-1) != gaps.all(axis=-1)).any():
            raise InputError("A row of observed is partly NaN. It must be whole, or all NaN.")
    if components.dtype.startswith("float") or not context:
        return None
    if values is not None and (np.nan_to_num(values) % 1).any():
        raise InputError("The components are discrete, but observed is not all whole numbers.")
    given = context.observed
    if given is None or not given.dtype.startswith("float"):
        return components.dtype
    whole = isinstance(given, Constant) and not np.isnan(given.data).any()
    return components.dtype if whole else None


def gaps(value: Any) -> Any:
    """(series, time): which rows are NaN."""
    nan = pt.isnan(value.astype("float64"))
    return nan.all(axis=tuple(range(2, value.ndim))) if value.ndim > 2 else nan


def component_densities(components: Any, value: Any) -> Any:
    """(series, time, regime): log densities, and zero in a gap."""
    missing, event = gaps(value), value.ndim - 2
    # A NaN would reach the gradient even through a `switch`, so a row that was seen stands in.
    rows = value.reshape((-1, *(value.shape[2 + at] for at in range(event))))
    seen = rows[pt.argmin(missing.ravel())]
    filled = pt.switch(pt.shape_padright(missing, event), pt.switch(pt.isnan(seen), 1, seen), value)
    if components.type.shape[0] == 1 and value.type.shape[0] != 1:  # several values of one series
        components = change_dist_size(components, (value.shape[0], *lengths(components)[1:3]))
    densities = pm.logp(components, pt.expand_dims(filled, 2).astype(components.dtype))
    if densities.type.shape[-1] == 1:  # the regimes may share every parameter
        densities = densities + pt.zeros(lengths(components)[2])
    return pt.switch(missing[:, :, None], 0.0, densities)


def pick(components: Any, regime: Any) -> Any:
    """(series, time): each row's draw from its regime."""
    index = pt.shape_padright(regime.astype("int64"), components.ndim - 2)
    return pt.take_along_axis(components, index, axis=2)[:, :, 0]
