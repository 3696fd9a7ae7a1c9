"""The Kalman filter."""

from typing import NamedTuple

from bayes_regime.arrays import Array


class Filtered(NamedTuple):
    mean: Array  # (row + 1, coordinate): before any row, then after each
    covariance: Array
    gain: Array
    error: Array  # v
    variance: Array  # F
