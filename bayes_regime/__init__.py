"""Time series whose behaviour changes: which regime, what comes next, and how sure we are.

The public API is the names in ``__all__``. The modules behind them are private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bayes_regime.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DomainWarning,
    EmptyRegimeWarning,
    ExplosiveWarning,
    IdentificationWarning,
    InputError,
    OutlierWarning,
    RegimeWarning,
)

if TYPE_CHECKING:
    from bayes_regime import datasets, dist, stats
    from bayes_regime.families import load
    from bayes_regime.inference.priors import Prior
    from bayes_regime.io import read_series, read_table
    from bayes_regime.model import Model
    from bayes_regime.msar.model import MSAR
    from bayes_regime.msvar.model import MSVAR
    from bayes_regime.results.fit import Fit
    from bayes_regime.results.forecast import Forecast
    from bayes_regime.results.joint_forecast import JointForecast
    from bayes_regime.series.transform import Transform
    from bayes_regime.setar.model import SETAR
    from bayes_regime.star.model import STAR
    from bayes_regime.study.analysis import Analysis, analyze
    from bayes_regime.study.backtest import Backtest, backtest
    from bayes_regime.study.comparison import compare
    from bayes_regime.study.joint_backtest import JointBacktest
    from bayes_regime.study.many import ManyForecasts, forecast_many
    from bayes_regime.study.selection import select
    from bayes_regime.tvp.model import TVP

__version__ = "0.2.0"

__all__ = [
    "MSAR",
    "MSVAR",
    "SETAR",
    "STAR",
    "TVP",
    "Analysis",
    "Backtest",
    "BoundaryWarning",
    "ConvergenceWarning",
    "DomainWarning",
    "EmptyRegimeWarning",
    "ExplosiveWarning",
    "Fit",
    "Forecast",
    "IdentificationWarning",
    "InputError",
    "JointBacktest",
    "JointForecast",
    "ManyForecasts",
    "Model",
    "OutlierWarning",
    "Prior",
    "RegimeWarning",
    "Transform",
    "analyze",
    "backtest",
    "compare",
    "datasets",
    "dist",
    "forecast_many",
    "load",
    "read_series",
    "read_table",
    "select",
    "stats",
]

# Each name is imported when first used, so that `import bayes_regime` stays quick.
_HOMES = {
    "results.fit": ["Fit"],
    "results.forecast": ["Forecast"],
    "model": ["Model"],
    "families": ["load"],
    "inference.priors": ["Prior"],
    "msar.model": ["MSAR"],
    "msvar.model": ["MSVAR"],
    "results.joint_forecast": ["JointForecast"],
    "study.joint_backtest": ["JointBacktest"],
    "io": ["read_series", "read_table"],
    "series.transform": ["Transform"],
    "setar.model": ["SETAR"],
    "star.model": ["STAR"],
    "study.analysis": ["Analysis", "analyze"],
    "study.backtest": ["Backtest", "backtest"],
    "study.comparison": ["compare"],
    "study.selection": ["select"],
    "study.many": ["ManyForecasts", "forecast_many"],
    "tvp.model": ["TVP"],
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "dist", "stats"):
        return importlib.import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
