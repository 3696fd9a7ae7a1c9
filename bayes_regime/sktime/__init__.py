"""The models as a forecaster for sktime. This needs the extra ``sktime``."""

from importlib.util import find_spec

if find_spec("sktime") is None:
    raise ModuleNotFoundError(
        "bayes_regime.sktime needs sktime. Install this package with its [sktime] extra.",
        name="sktime",
    )

from bayes_regime.sktime.forecaster import RegimeForecaster

__all__ = ["RegimeForecaster"]
