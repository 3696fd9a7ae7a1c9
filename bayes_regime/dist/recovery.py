"""What a block summed out, drawn again for each posterior draw."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph import ancestors, clone_replace

from bayes_regime.arrays import Array, Seed
from bayes_regime.checks import listing, one_of, seed_from
from bayes_regime.dist.block import BlockRV, gaps
from bayes_regime.errors import ConvergenceWarning, InputError
from bayes_regime.inference import compat
from bayes_regime.inference.graph import without_c

_ENOUGH_DRAWS, _APART = 20, 0.2


def recover(idata: Any, name: str, *, model: Any = None, random_seed: Seed = None) -> xr.Dataset:
    """What the block ``name`` summed out, given its data and each posterior draw.

    Parameters
    ----------
    idata
        What ``pm.sample`` returned, or its posterior.
    name
        An observed `HiddenMarkov`, `Threshold` or `DriftingRegression`.
    model
        The model that holds it; by default, that of the enclosing ``with``.

    Returns
    -------
    xarray.Dataset
        Its variables open with (chain, draw, [series]), under the block's ``dims``.

        - `HiddenMarkov`: ``probabilities`` (smoothed) and ``filtered``, both (time, regime), and a
          sampled path, ``regime`` (time).
        - `Threshold`: ``threshold``.
        - `DriftingRegression`: a sampled path, ``coefficients`` (time, coefficient).
        - ``y_missing`` is (chain, draw, missing): the NaN rows, in order, drawn given all the
          others. So NaN rows at the end are a forecast, unless lags of the series enter the
          block's arguments.

    Examples
    --------
    >>> import numpy as np, pymc as pm, xarray as xr
    >>> import bayes_regime as br
    >>> posterior = xr.Dataset({"rates": (("chain", "draw", "k"), [[[2.0, 9.0]]])})
    >>> with pm.Model():
    ...     counts = pm.Poisson.dist(pm.Gamma("rates", alpha=[2, 9], beta=1))
    ...     moves = [[0.9, 0.1], [0.1, 0.9]]
    ...     y = br.dist.HiddenMarkov("y", counts, moves, observed=[1, 2, 12, 11, np.nan])
    ...     found = br.dist.recover(posterior, "y")
    >>> found["probabilities"][0, 0, :, 1].round(1).values
    array([0. , 0. , 1. , 1. , 0.9])
    """
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if model is None:
        raise InputError("recover needs the model: pass model=, or call it inside `with model:`.")
    blocks = {rv.name: rv for rv in model.observed_RVs if isinstance(rv.owner.op, BlockRV)}
    name = name if name in blocks else model.name_for(name)
    rv = blocks[one_of("name, which is that of an observed block", name, blocks)]
    posterior = _posterior(idata)
    op, (shape, *arguments) = rv.owner.op, rv.owner.inputs
    with without_c():
        value = op.as_series(model.rvs_to_values[rv], shape)
        hidden = op.recover(value, *arguments)
        whole, _ = hidden.pop("y")
        missing = gaps(value)
        outputs = [*(part for part, _ in hidden.values()), whole[missing], missing]
        needed, function = _compile(model, outputs, seed_from(random_seed))
    *found, filled, where = _for_each_draw(function, needed, posterior)

    several = rv.ndim > op.ndim_supp
    default = ["series", "time"][not several :] + [
        f"{name}_dim_{i}" for i in range(op.ndim_supp - 1)
    ]
    given = model.named_vars_to_dims.get(name) or default
    dims = [own or other for own, other in zip(given, default, strict=True)]
    rows, event = dims[: 1 + several], dims[1 + several :]
    variables = {"y_missing": (("chain", "draw", "missing", *event), filled.astype(float))}
    for (key, (_, axes)), values in zip(hidden.items(), found, strict=True):
        own = [*rows[:-1], *(rows[-1] if axis == "time" else axis for axis in axes)]
        variables[key] = ("chain", "draw", *own), values if several else values[:, :, 0]
    if "probabilities" in variables:
        _check_labels(variables["probabilities"][1])
    gap = where[0, 0] if several else where[0, 0, 0]
    return _labelled(variables, posterior, model, dict(zip(rows, gap.shape, strict=True)), gap)


def _check_labels(probabilities: Array) -> None:
    """Chains with swapped labels average to even odds at every date, which looks like an answer."""
    by_chain = probabilities.mean(axis=1)
    apart = np.ptp(by_chain, axis=0).max(axis=-1).mean()
    if probabilities.shape[1] >= _ENOUGH_DRAWS and apart > _APART:
        warnings.warn(
            f"The chains disagree on the regimes' probabilities, by {apart:.2f} on average, so do "
            "not average over them. They may have swapped labels: make a parameter increase with "
            "the regime, as the cumulative sum of positive steps does.",
            ConvergenceWarning,
            stacklevel=3,
        )


def _posterior(idata: Any) -> xr.Dataset:
    found = compat.group(idata, "posterior")
    if found is None:
        found = idata.to_dataset() if isinstance(idata, xr.DataTree) else idata
    if not isinstance(found, xr.Dataset) or not {"chain", "draw"} <= set(found.dims):
        raise InputError("idata has no posterior by chain and draw. Pass what pm.sample returned.")
    return found


def _compile(model: Any, outputs: list[Any], seed: int) -> tuple[list[Any], Any]:
    """The free variables that ``outputs`` need, and a function of their values."""
    above = set(ancestors(outputs, blockers=model.basic_RVs))
    free = [rv for rv in model.free_RVs if rv in above]
    inputs = [rv.type() for rv in free]
    data = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs if rv in above}
    outputs = clone_replace(outputs, dict(zip(free, inputs, strict=True)) | data)
    # The filter is compiled already. Compiling what surrounds it would cost more than it saves.
    return free, pm.compile(inputs, outputs, random_seed=seed, mode="FAST_COMPILE")


def _for_each_draw(function: Any, needed: list[Any], posterior: xr.Dataset) -> list[Array]:
    """Each output as (chain, draw, ...)."""
    if lacking := [rv.name for rv in needed if rv.name not in posterior]:
        raise InputError(f"The posterior lacks {listing(lacking)}. Was it sampled from this model?")
    draws = []
    for rv in needed:
        values = posterior[rv.name].transpose("chain", "draw", ...).to_numpy().astype(rv.dtype)
        if not rv.type.is_super(rv.type.clone(shape=values.shape[2:])):
            raise InputError(
                f"The posterior's {rv.name} has shape {values.shape[2:]} in each draw, but the "
                f"model's has {rv.type.shape}. Was it sampled from this model?"
            )
        draws.append(values)
    size = posterior.sizes["chain"], posterior.sizes["draw"]
    results: list[Array] = []
    with np.errstate(all="ignore"):  # both sides of a `switch` are computed
        for at in np.ndindex(size):
            found = function(*(values[at] for values in draws))
            results = results or [np.empty((*size, *part.shape), part.dtype) for part in found]
            for result, part in zip(results, found, strict=True):
                result[at] = part
    return results


def _labelled(
    variables: dict[str, Any], posterior: xr.Dataset, model: Any, rows: dict[str, int], gap: Array
) -> xr.Dataset:
    """With the model's coordinates, and for each missing row its series and its time."""
    dataset = xr.Dataset(variables)
    coords: dict[str, Any] = {dim: posterior[dim].to_numpy() for dim in ("chain", "draw")}
    for dim, size in (dict(dataset.sizes) | rows).items():
        if dim not in ("chain", "draw", "missing", "regime"):
            labels = model.coords.get(dim)
            coords[str(dim)] = list(
                labels if labels is not None and len(labels) == size else range(size)
            )
    dataset = dataset.assign_coords(coords)
    places = zip(rows, gap.nonzero(), strict=True)
    dataset = dataset.assign_coords(
        {f"missing_{dim}": ("missing", dataset[dim].to_numpy()[at]) for dim, at in places}
    )
    # xarray takes the path for the labels of the axis that shares its name.
    return dataset.reset_coords("regime") if "regime" in variables else dataset
