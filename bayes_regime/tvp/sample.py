"""A design as a TVP sees it. The rows that settle a diffuse start add no density."""

from dataclasses import replace

import numpy as np

from bayes_regime.core.sample import Sample
from bayes_regime.series.design import Design
from bayes_regime.tvp.options import TVPOptions, is_structural, is_volatile
from bayes_regime.tvp.state import coefficients_of
from bayes_regime.tvp.structure import structure_of

_GRID_CELLS = 200  # a usual grid of variances


def sample_of(options: TVPOptions, design: Design) -> Sample:
    order = options.order
    size = options.intercept + order + len(design.regressors) + bool(options.trend)
    size += (design.period or 0) * options.seasonal_drift
    cells = (size + 1) ** 2 + _GRID_CELLS * is_volatile(options)
    sample = Sample(design, options.intercept, order, order, cells=cells)
    if not sample.counted.any():
        return sample
    state = (structure_of if is_structural(options) else coefficients_of)(options, sample)
    return replace(sample, diffuse=np.r_[np.zeros(order, bool), state.basis.diffuse])
