"""Information criteria, defined once for fits and for comparisons."""

import math


def information_criteria(
    loglik: float, parameters: int, nobs: int, series: int = 1
) -> dict[str, float]:
    """AICc's correction counts values, and BIC counts rows."""
    aic, spare = 2 * parameters - 2 * loglik, nobs * series - parameters - 1
    return {
        "aic": aic,
        "aicc": aic + 2 * parameters * (parameters + 1) / spare if spare > 0 else math.inf,
        "bic": parameters * math.log(nobs) - 2 * loglik,
    }
