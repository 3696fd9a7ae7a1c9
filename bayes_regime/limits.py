"""Sizes past which a request is refused, before anything large is allocated."""

from numbers import Integral

from bayes_regime.errors import InputError

MAX_ROWS = 1_000_000
MAX_FILE_BYTES = 200_000_000  # unpacked, for a workbook or a Parquet file
MAX_REGIMES = 20
MAX_STATES = 4_096  # joint states of the mean form: regimes ** (order + 1)
MAX_FILTER_CELLS = 100_000_000  # numbers that one pass of a filter keeps
MAX_COEFFICIENTS = 500
MAX_SERIES = 20  # in one model
MAX_PARAMETERS = 1_500  # of a model of several series
MAX_DRAWS = 1_000_000  # over all chains
MAX_HORIZON = 10_000
MAX_PATH_CELLS = 50_000_000  # simulated paths x steps


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return ``value`` as an int, or refuse it by name."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise InputError(f"{name} must be a whole number of at least {low}; got {value!r}.")
    if high is not None and int(value) > high:
        raise InputError(f"{name} is {int(value):,}, above the limit of {high:,}. Ask for less.")
    return int(value)
