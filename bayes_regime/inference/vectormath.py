"""Special functions for kernels. The C library's ``exp`` takes one number at a time."""

import math

from bayes_regime.arrays import Vector
from bayes_regime.inference.jit import kernel
from bayes_regime.inference.lanes import across, exp, spans

LOG_2PI = math.log(2 * math.pi)


@kernel
def sum_of(values: Vector) -> float:
    total = 0.0
    for t in spans(len(values)):
        total += values[t]
    return across(total)


@kernel
def exp_in_place(values: Vector) -> None:
    for t in spans(len(values)):
        values[t] = exp(values[t])


@kernel
def sum_of_logs(values: Vector) -> float:
    """By running products, with a logarithm only when one nears the end of the range."""
    total, product = 0.0, 1.0
    for value in values:
        if 1e-150 < product * value < 1e150:
            product *= value
        else:
            total += math.log(value) + math.log(product)
            product = 1.0
    return total + math.log(product)


@kernel
def digamma(x: float) -> float:
    shift = 0.0
    while x < 12.0:
        shift -= 1 / x
        x += 1.0
    w = 1 / (x * x)
    return shift + math.log(x) - 0.5 / x - w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w / 240)))
