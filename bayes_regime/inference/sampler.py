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

    run: Any = nutpie.sample(
        stack.nutpie_model(density, points.shape[1], start),
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores or min(chains, joblib.cpu_count()),
        target_accept=target_accept,
        seed=int(np.random.default_rng(seed).integers(2**62)),
        progress_bar=progressbar,
        # Coefficients are often strongly correlated, and then this takes a fraction of the steps.
        **stack.nutpie_adaptation(low_rank=link.space.has_support("real").sum() > 2),
        save_warmup=False,
        blocking=False,  # blocking, nutpie would answer Ctrl-C with half a posterior
    )
    try:
        trace = run.wait()
    except KeyboardInterrupt:
        run.cancel()
        raise
    x = trace.posterior["x"].to_numpy()
    ends = np.cumsum([group.size for group in link.groups])[:-1]
    blocks = _transformed(model, np.split(x.reshape(-1, x.shape[-1]), ends, axis=1), "backward")
    statistics = {ours: trace.sample_stats[name].to_numpy() for name, ours in _STATISTICS.items()}
    return link.theta(blocks).reshape(*x.shape[:2], -1), statistics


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
