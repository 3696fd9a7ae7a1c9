"""nutpie's NUTS on a model from `graph.build_model`."""

from typing import Any

import joblib
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.inference import stack
from bayes_regime.inference.graph import evaluate
from bayes_regime.inference.native import native_density
from bayes_regime.inference.space import Space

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


def sample(
    model: pm.Model,
    space: Space,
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
    blocks = _to_sampler(model, space, space.to_raw(starts))
    shapes = [block.shape[1:] for block in blocks]
    key = tuple(model.named_vars), tuple(_signature(p) for p in space.free)
    density = native_density(model, shapes, (key, str(model.potentials[0].owner.op)))
    points = _best(np.hstack([block.reshape(len(starts), -1) for block in blocks]), density)

    def start(chain_seed: int) -> Array:
        rng = np.random.default_rng(chain_seed)
        return rng.choice(points) + rng.uniform(-_JITTER, _JITTER, points.shape[1])

    run: Any = nutpie.sample(
        stack.nutpie_model(density, points.shape[1], start),
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores or min(chains, joblib.cpu_count()),
        target_accept=target_accept,
        seed=int(np.random.default_rng(seed).integers(2**62)),
        progress_bar=progressbar,
        save_warmup=False,
        blocking=False,  # blocking, nutpie would answer Ctrl-C with half a posterior
    )
    try:
        trace = run.wait()
    except KeyboardInterrupt:
        run.cancel()
        raise
    x = trace.posterior["x"].to_numpy()
    raw = _from_sampler(model, shapes, x.reshape(-1, x.shape[-1]))
    statistics = {ours: trace.sample_stats[name].to_numpy() for name, ours in _STATISTICS.items()}
    return space.from_raw(raw).reshape(*x.shape[:2], -1), statistics


def _signature(parameter: Any) -> tuple[Any, ...]:
    """What of a parameter shapes the graph: its family, and its size if no argument carries it."""
    return parameter.prior.distribution, None if parameter.prior.arguments else parameter.size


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


def _transformed(model: pm.Model, blocks: list[Array], direction: str) -> list[Array]:
    outputs = []
    for variable, block in zip(model.free_RVs, blocks, strict=True):
        transform, value = model.rvs_to_transforms[variable], pt.as_tensor(block)
        if transform is not None:
            value = getattr(transform, direction)(value, *variable.owner.inputs)
        outputs.append(value)
    return evaluate(outputs)


def _to_sampler(model: pm.Model, space: Space, raw: Array) -> list[Array]:
    blocks = [
        raw[:, space.slices[p.name]].reshape(-1, *(p.shape if p.support == "simplex" else [p.size]))
        for p in space.free
    ]
    return _transformed(model, blocks, "forward")


def _from_sampler(model: pm.Model, shapes: list[tuple[int, ...]], x: Array) -> Array:
    parts = np.split(x, np.cumsum([np.prod(shape) for shape in shapes])[:-1], axis=1)
    blocks = [part.reshape(-1, *shape) for part, shape in zip(parts, shapes, strict=True)]
    return np.hstack([b.reshape(len(x), -1) for b in _transformed(model, blocks, "backward")])
