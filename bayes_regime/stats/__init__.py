"""Descriptions and tests of a series, before a fit, and of its residuals, after one.

Every function takes a Series, an array or a list, in time order, and leaves it unchanged. Missing
values at either end are trimmed. One inside is a gap: its neighbours are never joined. Results do
not depend on the units of the series, and a simulated p-value is the same on every call. Where a
wild value, a season or persistence would cost a test its size, its conclusion says so.
"""

from bayes_regime.stats.dating import breaks
from bayes_regime.stats.descriptive import acf, describe, pacf
from bayes_regime.stats.entropy import EntropyResult, permutation_entropy
from bayes_regime.stats.nonlinearity import smooth_transition, terasvirta
from bayes_regime.stats.power import BoxCoxResult, boxcox
from bayes_regime.stats.residuals import (
    breusch_pagan,
    correlation,
    durbin_watson,
    jarque_bera,
    kolmogorov_smirnov,
    ljung_box,
)
from bayes_regime.stats.result import TestResult
from bayes_regime.stats.stationarity import StationarityResult, adf, kpss
from bayes_regime.stats.sup_f import BreakResult, structural_break

__all__ = [
    "BoxCoxResult",
    "BreakResult",
    "EntropyResult",
    "StationarityResult",
    "TestResult",
    "acf",
    "adf",
    "boxcox",
    "breaks",
    "breusch_pagan",
    "correlation",
    "describe",
    "durbin_watson",
    "jarque_bera",
    "kolmogorov_smirnov",
    "kpss",
    "ljung_box",
    "pacf",
    "permutation_entropy",
    "smooth_transition",
    "structural_break",
    "terasvirta",
]
