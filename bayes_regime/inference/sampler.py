"""NUTS on a family's posterior: nutpie's, or else PyMC's own."""

from typing import Any

import joblib
import numpy as np
from rich.console import Console

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.inference import compat
from bayes_regime.inference.density import EXPAND, Density, c_function, direct_density, expand
from bayes_regime.inference.guest import warning_filters_kept
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.link import Link
from bayes_regime.inference.waiting import under_a_bar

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
    link: Link,
    likelihood: Likelihood,
    starts: Array,
    *,
    draws: int,
    tune: int,
    chains: int,
    cores: int | None,
    target_accept: float,
    progressbar: bool,
    seed: int,
    correlated: bool = True,
) -> tuple[Array, dict[str, Array]]:
    """Draws of theta (chain, draw, size), and the sampler's statistics (chain, draw).

    Chains begin near the best rows of ``starts``, so that rival modes show up in R-hat.
    """
    compat.arviz()  # before nutpie or PyMC imports it
    density = direct_density(link, likelihood)
    if density is None:
        from bayes_regime.inference.native import graph_density

        density = graph_density(link, likelihood)
    points = _best(density.to_x(np.hstack(link.blocks(starts))), density)

    def start(chain_seed: int) -> Array:
        rng = np.random.default_rng(chain_seed)
        return rng.choice(points) + rng.uniform(-_JITTER, _JITTER, points.shape[1])

    rng = np.random.default_rng(seed)
    options = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
    try:
        compiled = compat.nutpie_model(density, c_function(expand, EXPAND), points.shape[1], start)
    except compat.UnknownNutpie as reason:
        from bayes_regime.inference import fallback, graph

        fallback.announce(str(reason))
        first = np.array([start(own) for own in rng.integers(2**62, size=chains)])
        values, statistics = fallback.sample(
            graph.fast_model(link, likelihood),
            _split(density.to_values(first), link),
            _STATISTICS.values(),
            progressbar=progressbar,
            random_seed=rng,
            **options,
        )
    else:
        x, statistics = _by_nutpie(
            compiled,
            cores=cores or min(chains, joblib.cpu_count()),
            seed=int(rng.integers(2**62)),
            progress_bar=progressbar,
            # Coefficients are often strongly correlated, and then this saves most of the steps.
            **compat.nutpie_adaptation(correlated and link.space.has_support("real").sum() > 2),
            **options,
        )
        values = density.to_values(x.reshape(-1, x.shape[-1]))
    theta = link.theta(_split(values.reshape(chains * draws, -1), link))
    return theta.reshape(chains, draws, -1), statistics


def _by_nutpie(compiled: Any, **options: Any) -> tuple[Array, dict[str, Array]]:
    import nutpie

    console = Console(stderr=True)
    # Blocking, nutpie would answer Ctrl-C with half a posterior.
    run: Any = nutpie.sample(compiled, save_warmup=False, blocking=False, **options)
    try:
        # Its bar shows in a terminal and in a notebook.
        with under_a_bar(options["progress_bar"] and (console.is_terminal or console.is_jupyter)):
            trace = run.wait()
    except KeyboardInterrupt:
        run.cancel()
        raise
    statistics = {ours: trace.sample_stats[name].to_numpy() for name, ours in _STATISTICS.items()}
    return trace.posterior["x"].to_numpy(), statistics


def _split(x: Array, link: Link) -> list[Array]:
    return np.split(x, np.cumsum([group.size for group in link.groups])[:-1], axis=1)


def _best(points: Array, density: Density) -> Array:
    # A start outside a user's prior comes out as NaN: the middle of its range stands in.
    points = np.where(np.isfinite(points), points, 0.0)
    heights = np.array([density.at(point)[0] for point in points])
    if not np.isfinite(heights).any():
        raise InputError(
            "The posterior density is zero at every start. Check that the priors and initvals "
            "are in the units of the series after its transform."
        )
    return points[heights > heights.max() - _RIVAL]
