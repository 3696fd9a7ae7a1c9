"""What the library raises for bad input, and warns for statistical trouble."""


class InputError(ValueError):
    """Bad input. The message says what was found, where, and what to do."""


class RegimeWarning(UserWarning):
    """Base of every statistical warning. A fit keeps its own in ``fit.warnings``."""


class ConvergenceWarning(RegimeWarning):
    """The sampler or the optimiser did not settle: poor R-hat, low ESS or divergences."""


class EmptyRegimeWarning(RegimeWarning):
    """A regime holds almost no rows, or has collapsed onto a few of them."""


class IdentificationWarning(RegimeWarning):
    """The data cannot tell regimes, or regressors, apart."""


class BoundaryWarning(RegimeWarning):
    """An estimate lies on the edge of its range, where standard errors do not hold."""


class ExplosiveWarning(RegimeWarning):
    """The fitted process is unstable, or forecast paths run away."""


class DomainWarning(RegimeWarning):
    """Forecast paths left the range in which the transform can be inverted."""


class OutlierWarning(RegimeWarning):
    """A few wild values decide a fit's scale, or a forecast starts from one."""
