"""Every difference between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from packaging.specifiers import SpecifierSet

from bayes_regime.arrays import Array
from bayes_regime.inference.guest import warning_filters_kept
from bayes_regime.inference.waiting import doing

# The releases whose private parts we have tested; pyproject.toml asks for the same.
NUTPIE_TESTED = ">=0.16.8,<=0.16.11"
_NUTPIE_UNUSED = {
    "logp_func",
    "expand_func",
    "shared_var_keys",
    "reparameterized_names",
    "_transform_adapt_args",
}


@cache
def arviz() -> Any:
    with warning_filters_kept(), doing("Importing ArviZ"):
        # ArviZ 0.23 advertises ArviZ 1 on import.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz
    return arviz


def _arviz_1() -> bool:
    return not arviz().__version__.startswith("0.")


def container(groups: Mapping[str, xr.Dataset]) -> Any:
    """The object that this stack's ArviZ reads."""
    return xr.DataTree.from_dict(dict(groups)) if _arviz_1() else arviz().InferenceData(**groups)


def group(idata: Any, name: str) -> xr.Dataset | None:
    found = getattr(idata, name, None)
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def convergence(chains: Array) -> dict[str, Array]:
    """Bulk ESS, tail ESS and R-hat of (chain, draw, entry). R-hat needs two chains."""
    az, data = arviz(), xr.Dataset({"x": (("chain", "draw", "entry"), chains)})
    unknown = np.full(chains.shape[-1], np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):  # a stuck chain has no variance
        return {
            "ess_bulk": az.ess(data, method="bulk")["x"].to_numpy(),
            "ess_tail": az.ess(data, method="tail", prob=(0.05, 0.95))["x"].to_numpy(),
            "r_hat": az.rhat(data)["x"].to_numpy() if len(chains) > 1 else unknown,
        }


def loo(log_likelihood: Array) -> tuple[Array, Array]:
    """Pointwise elpd and Pareto k from (chain, draw, time), by PSIS."""
    groups = {
        "posterior": xr.Dataset({"total": (("chain", "draw"), log_likelihood.sum(axis=-1))}),
        "log_likelihood": xr.Dataset({"y": (("chain", "draw", "time"), log_likelihood)}),
    }
    with warning_filters_kept():  # the caller reports high k in a column of its own
        warnings.filterwarnings("ignore", "Estimated shape parameter", UserWarning)
        result = arviz().loo(container(groups), pointwise=True, reff=1.0)
    return np.asarray(result.elpd_i if _arviz_1() else result.loo_i), np.asarray(result.pareto_k)


def nutpie_adaptation(low_rank: bool) -> dict[str, Any]:
    import nutpie

    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank" if low_rank else "diag"}
    return {"low_rank_modified_mass_matrix": low_rank}


class UnknownNutpie(Exception):
    """Its private parts are not those that we know."""


def nutpie_model(density: Any, expand: Any, size: int, start: Callable[[int], Array]) -> Any:
    """nutpie's compiled model around our own C functions. Its fields differ between releases."""
    fields = {
        "compiled_logp_func": density.logp,
        "compiled_expand_func": expand,
        "initial_point_func": start,
        "user_data": density.table,
        "shared_data": density.data,
        "n_expanded": size,
        "shape_info": (["x"], [slice(0, size)], [(size,)]),
        "dims": {},
        "_n_dim": size,
        "_shapes": {"x": (size,)},
        "_coords": {},
    }
    try:
        import nutpie
        from nutpie.compile_pymc import CompiledPyMCModel

        version = nutpie.__version__
        theirs = {f.name for f in dataclasses.fields(CompiledPyMCModel)}
    except (ImportError, AttributeError, TypeError) as error:
        raise UnknownNutpie(f"nutpie's compiled model cannot be used ({error})") from error
    # A changed calling convention would crash the process, and only the version can tell of that.
    if version not in SpecifierSet(NUTPIE_TESTED) or theirs - _NUTPIE_UNUSED != set(fields):
        raise UnknownNutpie(f"nutpie {version} is not one that this release was tested with")
    return CompiledPyMCModel(**dict.fromkeys(theirs) | fields)
