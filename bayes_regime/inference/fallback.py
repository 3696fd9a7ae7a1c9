"""PyMC's own NUTS, through nothing but ``pm.sample``: for a nutpie that we do not know."""

import logging
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import pymc as pm

from bayes_regime.arrays import Array
from bayes_regime.inference import compat
from bayes_regime.inference.graph import without_c


@without_c()
def sample(
    model: pm.Model, first: list[Array], wanted: Iterable[str], *, progressbar: bool, **options: Any
) -> tuple[Array, dict[str, Array]]:
    """The free variables' values side by side, from ``first``, which has each one's by chain."""
    names = [rv.name for rv in model.free_RVs]
    trace = pm.sample(
        model=model,
        nuts_sampler="pymc",
        init="adapt_diag",
        initvals=[dict(zip(names, chain, strict=True)) for chain in zip(*first, strict=True)],
        var_names=names,
        cores=1,
        blas_cores=None,
        progressbar=progressbar,
        quiet=not progressbar,
        compute_convergence_checks=False,
        compile_kwargs={"mode": "NUMBA"},
        **options,
    )
    values = np.concatenate([trace["posterior"][name].to_numpy() for name in names], axis=-1)
    if values.shape[:2] != (options["chains"], options["draws"]):
        raise KeyboardInterrupt  # PyMC caught it, and kept what it had
    return values, {name: trace["sample_stats"][name].to_numpy() for name in wanted}


@cache
def announce(reason: str) -> None:
    logging.getLogger("bayes_regime").warning(
        f"{reason}, so PyMC's own sampler is used. The posterior is the same, but takes longer. "
        f'For full speed: pip install "nutpie{compat.NUTPIE_TESTED}".'
    )
