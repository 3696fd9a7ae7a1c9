"""A regression whose coefficients follow random walks."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_regime.dist import block
from bayes_regime.dist.axes import Axes, known, lengths, padded, require, tensor
from bayes_regime.dist.drifting_kernels import PATH, ROWS
from bayes_regime.errors import InputError


def _start(x: Any, initial: Any) -> list[Any]:
    size = x.shape[-1]
    if initial:
        return [*initial, np.ones(1)]
    return [pt.zeros((1, size)), pt.zeros((1, size, size)), np.zeros(1)]


def _path(y: Any, normal: Any, x: Any, sigma: Any, state_sigma: Any, initial: Any) -> list[Any]:
    """b_0 and the later coefficients, given y. ``normal`` is as `DriftingRegression` makes it."""
    given = y, x, sigma, state_sigma, *_start(x, initial)
    message = (
        "DriftingRegression cannot draw its coefficients. No scale may be negative; and unless "
        "initial is given, observed must determine them all, so no column of x may repeat others."
    )
    drawn = PATH.make_node(*given, normal[:, 0, 1:], normal[:, 1:, 1:]).outputs
    return [require(part, ~pt.isnan(part), message) for part in drawn]


def _series(b: Any, normal: Any, x: Any, sigma: Any) -> Any:
    noise = normal[:, 1:, 0]
    x, sigma = pt.broadcast_to(x, b.shape), pt.broadcast_to(sigma, noise.shape)
    return (x * b).sum(axis=-1) + sigma * noise


class DriftingRegressionRV(block.BlockRV):
    name = "drifting_regression"
    _print_name = ("DriftingRegression", "\\operatorname{DriftingRegression}")

    @staticmethod
    def draw(x: Any, sigma: Any, state_sigma: Any, y: Any, normal: Any, *initial: Any) -> Any:
        first, _ = _path(y, normal[0], x, sigma, state_sigma, initial)
        steps = normal[1, :, 1:, 1:]
        steps = pt.broadcast_to(state_sigma[:, None], steps.shape) * steps
        return _series(first[:, None] + steps.cumsum(axis=1), normal[1], x, sigma)

    @staticmethod
    def log_density(
        value: Any, x: Any, sigma: Any, state_sigma: Any, y: Any, normal: Any, *initial: Any
    ) -> Any:
        return ROWS(value, x, sigma, state_sigma, *_start(x, initial))

    @staticmethod
    def recover(
        value: Any, x: Any, sigma: Any, state_sigma: Any, y: Any, normal: Any, *initial: Any
    ) -> dict[str, Any]:
        _, path = _path(value, normal[0], x, sigma, state_sigma, initial)
        return {
            "coefficients": (path, ("time", "coefficient")),
            "y": (_series(path, normal[0], x, sigma), ("time",)),
        }

    @staticmethod
    def typical(x: Any, sigma: Any, state_sigma: Any, y: Any, *others: Any) -> Any:
        return pt.zeros_like(y)


class DriftingRegression(block.Block):
    """A regression whose coefficients follow random walks.

    ::

        y_t = x_t' b_t + sigma_t e_t        b_t = b_{t-1} + state_sigma u_t

    The coefficients are integrated out, and `recover` gives them back. The log density is by row,
    each given the earlier rows. Under a diffuse start, the first rows that determine the
    coefficients add no density, and a draw walks on from a b_0 drawn given ``observed``.

    Parameters
    ----------
    name
        The variable's name in the model.
    x
        ([series,] time, coefficient), or (time,) for one regressor. Include ones for a level.
    sigma
        The noise's standard deviation, which broadcasts to ([series,] time).
    state_sigma
        That of the steps, which broadcasts to ([series,] coefficient). Zero holds one constant.
    initial
        The (mean, covariance) of b_0, one step before the first row; the covariance may be one
        variance, or one for each coefficient. The default is exact diffuse.
    observed
        (time,) or (series, time), where each series has coefficients of its own. NaN is a gap.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc as pm
    >>> import bayes_regime as br
    >>> flow = br.datasets.load("nile")["flow"]
    >>> with pm.Model():
    ...     sigma, drift = pm.HalfNormal("sigma", 200), pm.HalfNormal("drift", 50)
    ...     y = br.dist.DriftingRegression("y", np.ones((100, 1)), sigma, drift, observed=flow)
    >>> y.type.shape
    (100,)
    """

    rv_type = DriftingRegressionRV

    @classmethod
    def dist(  # type: ignore[override]
        cls,
        x: Any,
        sigma: Any,
        state_sigma: Any,
        initial: Any = None,
        *,
        shape: Any = None,
        _context: block.Context | None = None,
    ) -> Any:
        axes, observed = block.block_axes(shape, _context)
        x = tensor("x", x)
        x = x[:, None] if x.ndim == 1 else x
        axes.fit("x", lengths(x), "series? time coefficient")
        sigma, state_sigma = tensor("sigma", sigma), tensor("state_sigma", state_sigma)
        axes.fit("sigma", lengths(sigma), "series? time?")
        state_sigma = _by_coefficient(axes, "state_sigma", state_sigma)
        start = [] if initial is None else _initial(axes, initial)
        _check_values(observed, x, sigma, state_sigma)
        series, time = block.series_and_time(axes)
        y = pt.full((series, time), np.nan)  # what b_0 is drawn given
        if observed is not None and initial is None:
            y = padded(observed, 2)
        # For b_0 given y, and for the walk from it; by row after b_0's; e_t, then each of u_t.
        normal = pm.Normal.dist(size=(2, series, time + 1, axes.length("coefficient") + 1))
        arguments = padded(x, 3), padded(sigma, 2), state_sigma, y, normal, *start
        return DriftingRegressionRV.make(axes, *arguments)


def _by_coefficient(axes: Axes, name: str, value: Any) -> Any:
    """(series or 1, coefficient)"""
    axes.fit(name, lengths(value), "series? coefficient?")
    value = padded(value, 2)
    return pt.broadcast_to(value, (value.shape[0], axes.checked(axes.length("coefficient"))))


def _initial(axes: Axes, initial: Any) -> list[Any]:
    if not isinstance(initial, tuple | list) or len(initial) != 2:
        raise InputError(f"initial must be a pair, (mean, covariance); got {initial!r}.")
    mean, covariance = (tensor("initial", part) for part in initial)
    mean, name = _by_coefficient(axes, "The mean in initial", mean), "The covariance in initial"
    if covariance.ndim < 2:
        covariance = pt.diag(_by_coefficient(axes, name, covariance)[0])
    else:
        axes.fit(name, lengths(covariance), "series? coefficient coefficient")
    if (values := known(mean)) is not None and not np.isfinite(values).all():
        raise InputError("The mean in initial must be finite.")
    if (values := known(covariance)) is not None and not (
        np.isfinite(values).all()
        and np.allclose(values, values.swapaxes(-1, -2), atol=0)
        and np.linalg.eigvalsh(values).min() >= -1e-12 * np.abs(values).max()
    ):
        raise InputError(f"{name} must be symmetric and positive semi-definite.")
    return [mean, padded(covariance, 3)]


def _check_values(observed: Any, x: Any, sigma: Any, state_sigma: Any) -> None:
    y, x, sigma, state_sigma = (
        v if v is None else known(v) for v in (observed, x, sigma, state_sigma)
    )
    for name, scale in [("sigma", sigma), ("state_sigma", state_sigma)]:
        if scale is not None and (scale < 0).any():
            raise InputError(f"{name} is a standard deviation, and cannot be negative.")
    if y is not None and x is not None and (~np.isfinite(x).all(axis=-1) & ~np.isnan(y)).any():
        raise InputError("x is not finite on a row that is observed. Set observed to NaN there.")
