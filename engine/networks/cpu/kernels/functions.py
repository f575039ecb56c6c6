"""The elementwise functions, as formulas that a whole vector computes at once."""

import math
import operator
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from engine.networks.cpu.vectors import FLOAT, INT32, Value, maximum, minimum, where

_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127
# Adding this rounds a float to an integer, and leaves that integer in the low bits.
ROUNDER = 1.5 * 2**_MANTISSA_BITS
_POWERS = -_EXPONENT_BIAS, _EXPONENT_BIAS + 1  # of two, which come out as zero and as infinity
_ATANH_SERIES = [1 / (2 * power + 1) for power in range(7)]
_MISH_IS_LINEAR = 20.0  # from here on, as far as a float can tell
_ROOT_HALF_BITS = 0x3F3504F3  # the float nearest to the root of 1/2
# Abramowitz and Stegun, Handbook of Mathematical Functions, formula 7.1.26.
_ERF_RATE = 0.3275911
_ERF_SERIES = [0, 0.254829592, -0.284496736, 1.421413741, -1.453152027, 1.061405429]


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Evaluate a polynomial, whose constant term comes first."""
    result = x * coefficients[-1] + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        result = result * x + coefficient
    return result


def power_of_two(x: Value, degree: int = 5) -> Value:
    """2 ** x within `_POWERS`: an exponent for the whole part, times a polynomial of the rest."""
    rounded = x + (ROUNDER + _EXPONENT_BIAS)
    whole = (rounded.bits_as(INT32) << _MANTISSA_BITS).bits_as(FLOAT)
    rest = x - (rounded - (ROUNDER + _EXPONENT_BIAS))
    fit = Chebyshev.interpolate(np.exp2, degree, domain=(-0.5, 0.5)).convert(kind=Polynomial)
    return whole * polynomial(rest, [1, *fit.coef[1:].tolist()])


def exp(x: Value) -> Value:
    return power_of_two(minimum(maximum(x * math.log2(math.e), _POWERS[0]), _POWERS[1]))


def _log_one_plus(x: Value) -> Value:
    """ln(1 + x) is 2 atanh(x / (2 + x)), whose series is short from -1/2 to 1."""
    ratio = x / (x + 2)
    return 2 * ratio * polynomial(ratio * ratio, _ATANH_SERIES)


def log(x: Value) -> Value:
    """Take the natural logarithm, by writing x as 2 ** n times a number near 1."""
    n = (x.bits_as(INT32) - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    near_one = (x.bits_as(INT32) - (n << _MANTISSA_BITS)).bits_as(FLOAT)
    result = n.to(FLOAT) * math.log(2) + _log_one_plus(near_one - 1)
    return where((x > 0) & (x < math.inf), result, where(x.equals(0), -math.inf, sqrt(x)))


def sqrt(x: Value) -> Value:
    return x.through("llvm.sqrt")


def sigmoid(x: Value) -> Value:
    return 1 / (1 + exp(-x))


def tanh(x: Value) -> Value:
    return 2 * sigmoid(2 * x) - 1


def softplus(x: Value) -> Value:
    return maximum(x, 0) + _log_one_plus(exp(-abs(x)))


def mish(x: Value) -> Value:
    """x tanh(softplus(x)), with one exponential."""
    grown = exp(minimum(x, _MISH_IS_LINEAR))
    square = grown * (grown + 2)
    return x * (square / (square + 2))


def erf(x: Value) -> Value:
    size = 1 - polynomial(1 / (1 + _ERF_RATE * abs(x)), _ERF_SERIES) * exp(-x * x)
    return where(x < 0, -size, size)


# By their names in ONNX. Truth is a float, 0 or 1.
FUNCTIONS: dict[str, Callable[..., Value]] = {
    "Abs": abs,
    "Add": operator.add,
    "Div": operator.truediv,
    "Erf": erf,
    "Exp": exp,
    "Greater": lambda a, b: where(a > b, 1.0, 0.0),
    "Less": lambda a, b: where(a < b, 1.0, 0.0),
    "Log": log,
    "Max": maximum,
    "Min": minimum,
    "Mish": mish,
    "Mul": operator.mul,
    "Neg": operator.neg,
    "Reciprocal": lambda x: 1 / x,
    "Relu": lambda x: maximum(x, 0),
    "Sigmoid": sigmoid,
    "Softplus": softplus,
    "Sqrt": sqrt,
    "Sub": operator.sub,
    "Tanh": tanh,
    "Where": lambda condition, a, b: where(condition.equals(0), b, a),
}
