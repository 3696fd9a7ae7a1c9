"""NUTS on a model from `graph.fast_model`: nutpie's, or else PyMC's own."""

import logging
from functools import cache
from typing import Any

import joblib
import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.inference import compat
from bayes_regime.inference.graph import evaluate, without_c
from bayes_regime.inference.guest import warning_filters_kept
from bayes_regime.inference.link import Link
from bayes_regime.inference.native import native_density

_STATISTICS = {  # nutpie's names, and ArviZ's
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
_JITTER = 0.15
_RIVAL = 3.0  # starts within this much log density of the best are all used


@warning_filters_kept()
def sample(
    model: pm.Model,
    link: Link,
    starts: Array,
    *,
    draws: int,
    tune: int,
    chains: int,
    cores: int | None,
    target_accept: float,
    progressbar: bool,
    seed: int,
) -> tuple[Array, dict[str, Array]]:
    """Draws of theta (chain, draw, size), and the sampler's statistics (chain, draw).

    Chains begin near the best rows of ``starts``, so that rival modes show up in R-hat.
    """
    density = native_density(model, link.groups)
    points = _best(np.hstack(_transformed(model, link.blocks(starts), "forward")), density)

    def start(chain_seed: int) -> Array:
        rng = np.random.default_rng(chain_seed)
        return rng.choice(points) + rng.uniform(-_JITTER, _JITTER, points.shape[1])

    rng = np.random.default_rng(seed)
    options = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
    try:
        compiled = compat.nutpie_model(density, points.shape[1], start)
    except compat.UnknownNutpie as reason:
        _announce_fallback(str(reason))
        first = np.array([start(own) for own in rng.integers(2**62, size=chains)])
        x, statistics = _by_pymc(
            model, _split(first, link), progressbar=progressbar, random_seed=rng, **options
        )
    else:
        x, statistics = _by_nutpie(
            compiled,
            cores=cores or min(chains, joblib.cpu_count()),
            seed=int(rng.integers(2**62)),
            progress_bar=progressbar,
            # Coefficients are often strongly correlated, and then this saves most of the steps.
            **compat.nutpie_adaptation(low_rank=link.space.has_support("real").sum() > 2),
            **options,
        )
    blocks = _transformed(model, _split(x.reshape(-1, x.shape[-1]), link), "backward")
    return link.theta(blocks).reshape(*x.shape[:2], -1), statistics


def _by_nutpie(compiled: Any, **options: Any) -> tuple[Array, dict[str, Array]]:
    import nutpie

    # Blocking, nutpie would answer Ctrl-C with half a posterior.
    run: Any = nutpie.sample(compiled, save_warmup=False, blocking=False, **options)
    try:
        trace = run.wait()
    except KeyboardInterrupt:
        run.cancel()
        raise
    statistics = {ours: trace.sample_stats[name].to_numpy() for name, ours in _STATISTICS.items()}
    return trace.posterior["x"].to_numpy(), statistics


@without_c()
def _by_pymc(
    model: pm.Model, first: list[Array], *, progressbar: bool, **options: Any
) -> tuple[Array, dict[str, Array]]:
    """The same by PyMC's own NUTS, through nothing but ``pm.sample``."""
    names, values = [rv.name for rv in model.free_RVs], _transformed(model, first, "backward")
    trace = pm.sample(
        model=model,
        nuts_sampler="pymc",
        init="adapt_diag",
        initvals=[dict(zip(names, chain, strict=True)) for chain in zip(*values, strict=True)],
        var_names=names,
        cores=1,
        blas_cores=None,
        progressbar=progressbar,
        quiet=not progressbar,
        compute_convergence_checks=False,
        compile_kwargs={"mode": "NUMBA"},
        **options,
    )
    draws = [trace["posterior"][name].to_numpy() for name in names]
    if draws[0].shape[:2] != (options["chains"], options["draws"]):
        raise KeyboardInterrupt  # PyMC caught it, and kept what it had
    statistics = {name: trace["sample_stats"][name].to_numpy() for name in _STATISTICS.values()}
    return np.concatenate(_transformed(model, draws, "forward"), axis=-1), statistics


@cache
def _announce_fallback(reason: str) -> None:
    logging.getLogger("bayes_regime").warning(
        f"{reason}, so PyMC's own sampler is used. The posterior is the same, but takes longer. "
        f'For full speed: pip install "nutpie{compat.NUTPIE_TESTED}".'
    )


def _split(x: Array, link: Link) -> list[Array]:
    return np.split(x, np.cumsum([group.size for group in link.groups])[:-1], axis=1)


def _best(points: Array, density: Any) -> Array:
    # A start outside a user's prior comes out as NaN: the middle of its range stands in.
    points = np.where(np.isfinite(points), points, 0.0)
    heights = np.array([density(point) for point in points])
    if not np.isfinite(heights).any():
        raise InputError(
            "The posterior density is zero at every start. Check that the priors and initvals "
            "are in the units of the series after its transform."
        )
    return points[heights > heights.max() - _RIVAL]


@without_c()
def _transformed(model: pm.Model, blocks: list[Array], direction: str) -> list[Array]:
    outputs = []
    for variable, block in zip(model.free_RVs, blocks, strict=True):
        transform, value = model.rvs_to_transforms[variable], pt.as_tensor(block)
        if transform is not None:
            value = getattr(transform, direction)(value, *variable.owner.inputs)
        outputs.append(value)
    return evaluate(outputs)
