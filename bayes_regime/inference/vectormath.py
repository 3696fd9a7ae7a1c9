"""Special functions for kernels. The C library's ``exp`` takes one number at a time."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import float64
from numba.extending import intrinsic

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel

LOG_2PI = math.log(2 * math.pi)
_LOG_2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@intrinsic
def _multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has one."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", kind.args[:1], kind), arguments
        )

    return float64(float64, float64, float64), code


@kernel
def sum_of(values: Array) -> float:
    """In four running sums, which the processor can add side by side."""
    a = b = c = d = 0.0
    for i in range(len(values) // 4):
        a, b, c, d = (
            a + values[4 * i],
            b + values[4 * i + 1],
            c + values[4 * i + 2],
            d + values[4 * i + 3],
        )
    for i in range(len(values) // 4 * 4, len(values)):
        a += values[i]
    return (a + b) + (c + d)


@kernel
def exp_in_place(values: Array) -> None:
    """``exp`` of numbers at or below zero, to 13 digits, in a loop that vectorises.

    exp(x) = 2**n * exp(r), with |r| <= log(2) / 2. The power of two is added to the exponent
    bits. Results stop at exp(-600), so that one wild row cannot make a likelihood zero.
    """
    bits = values.view(np.int64)
    powers = np.empty(256, np.int32)
    for start in range(0, len(values), 256):
        block, block_bits = values[start : start + 256], bits[start : start + 256]
        for i in range(len(block)):
            x = -600.0 if block[i] < -600.0 else block[i]
            n = np.floor(x * (1 / _LOG_2) + 0.5)
            r = x - n * _LOG_2
            series = 0.0
            for coefficient in _TAYLOR:
                series = _multiply_add(series, r, coefficient)
            block[i] = series
            powers[i] = np.int32(n) if n == n else 0
        for i in range(len(block)):
            block_bits[i] += np.int64(powers[i]) << 52


@kernel
def sum_of_logs(values: Array) -> float:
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
