"""The filters as PyMC distributions, for models of your own.

Each sums out what is hidden, so that NUTS sees only the parameters; `recover` brings it back.
"""

from bayes_regime.inference import compat

compat.arviz()  # before PyMC imports it less quietly

from bayes_regime.dist.drifting import DriftingRegression  # noqa: E402
from bayes_regime.dist.markov import HiddenMarkov  # noqa: E402
from bayes_regime.dist.recovery import recover  # noqa: E402
from bayes_regime.dist.threshold import Threshold  # noqa: E402

__all__ = ["DriftingRegression", "HiddenMarkov", "Threshold", "recover"]
