"""Time series whose behaviour changes."""

from bayes_regime.errors import InputError, RegimeWarning

__all__ = ["InputError", "RegimeWarning"]
