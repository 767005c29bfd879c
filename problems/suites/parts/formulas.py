"""The benchmark functions of one vector. Each loop is a plain sum, so that it vectorises."""

import math

import numpy as np

from islands.problems.kernels import Floats, kernel, summing_kernel
from islands.problems.suites.parts.trigonometry import cos, sin, sin_pi_squared

_HUGE = 1e300
_ODD = np.uint64(0x9E3779B97F4A7C15)


@summing_kernel
def sphere(z: Floats) -> float:
    total = 0.0
    for j in range(len(z)):
        total += z[j] * z[j]
    return total


@summing_kernel
def rastrigin(z: Floats) -> float:
    squares = ripples = 0.0
    for j in range(len(z)):
        squares += z[j] * z[j]
        ripples += sin_pi_squared(z[j])
    return squares + 20.0 * ripples


@summing_kernel
def ackley(z: Floats) -> float:
    squares = ripples = 0.0
    for j in range(len(z)):
        squares += z[j] * z[j]
        ripples += sin_pi_squared(z[j])
    n = max(len(z), 1)
    funnel = math.expm1(-0.2 * math.sqrt(squares / n))
    return abs(20.0 * funnel + math.e * math.expm1(-2.0 * ripples / n))


@summing_kernel
def griewank(z: Floats) -> float:
    squares, product = 0.0, 1.0
    for j in range(len(z)):
        squares += z[j] * z[j]
        product *= cos(z[j] / math.sqrt(np.int32(j + 1)))
    return squares / 4000.0 + (1.0 - product)


@summing_kernel
def rosenbrock(z: Floats) -> float:
    total = 0.0
    for j in range(len(z) - 1):
        valley, slope = z[j] * z[j] - z[j + 1], z[j] - 1.0
        total += 100.0 * (valley * valley) + slope * slope
    return total


@summing_kernel
def schwefel(z: Floats) -> float:
    total = 0.0
    for j in range(len(z)):
        total -= z[j] * sin(math.sqrt(abs(z[j])))
    return total


@kernel
def schwefel_1_2(z: Floats) -> float:
    total = running = 0.0
    for j in range(len(z)):
        running += z[j]
        total += running * running
    return total


@kernel
def schwefel_2_21(z: Floats) -> float:
    # Magnitudes are ordered as their bits are, with NaN on top, and an integer maximum vectorises.
    largest = 0
    for j in range(len(z)):
        largest = max(largest, int(np.float64(abs(z[j])).view(np.int64)))
    return np.int64(largest).view(np.float64)


@summing_kernel
def schwefel_2_22(z: Floats) -> float:
    """Most products of over 550 variables overflow, so past 1e300 only their logarithm grows."""
    total, product = 0.0, 1.0
    for j in range(len(z)):
        total += abs(z[j])
        product *= abs(z[j])
    if product < _HUGE:
        return total + product
    excess = -math.log(_HUGE)
    for j in range(len(z)):
        excess += math.log(abs(z[j]))
    return total + _HUGE * (1.0 + excess if excess > 0 else math.exp(excess))


@summing_kernel
def penalized_1(z: Floats) -> float:
    """In terms of w = y − 1 = (z + 1)/4, which has the same squared sines."""
    last = 0.25 * (z[-1] + 1.0)
    total = 10.0 * sin_pi_squared(0.25 * (z[0] + 1.0)) + last * last
    for j in range(len(z) - 1):
        w = 0.25 * (z[j] + 1.0)
        total += w * w * (1.0 + 10.0 * sin_pi_squared(0.25 * (z[j + 1] + 1.0)))
    return math.pi / len(z) * total + _wall(z, 10.0)


@summing_kernel
def penalized_2(z: Floats) -> float:
    last = z[-1] - 1.0
    total = sin_pi_squared(3.0 * z[0]) + last * last * (1.0 + sin_pi_squared(2.0 * z[-1]))
    for j in range(len(z) - 1):
        w = z[j] - 1.0
        total += w * w * (1.0 + sin_pi_squared(3.0 * z[j + 1]))
    return 0.1 * total + _wall(z, 5.0)


@summing_kernel
def _wall(z: Floats, edge: float) -> float:
    total = 0.0
    for j in range(len(z)):
        total += max(abs(z[j]) - edge, 0.0) ** 4
    return 100.0 * total


@summing_kernel
def michalewicz(z: Floats) -> float:
    total = 0.0
    for j in range(len(z)):
        total -= sin(z[j]) * sin_pi_squared(np.int32(j + 1) * (z[j] / math.pi) ** 2) ** 10
    return total


@summing_kernel
def styblinski_tang(z: Floats) -> float:
    total = 0.0
    for j in range(len(z)):
        square = z[j] * z[j]
        total += square * (square - 16.0) + 5.0 * z[j]
    return total / len(z)


@summing_kernel
def quartic(z: Floats) -> float:
    """The noise, uniform in [0, 1), is a hash of the point, so that a run repeats."""
    total, digest = 0.0, np.uint64(0)
    for j in range(len(z)):
        total += z[j] ** 4
        digest += _scramble(np.float64(z[j]).view(np.uint64) + np.uint64(j + 1) * _ODD)
    return total + float(_scramble(digest) >> np.uint64(11)) * 2.0**-53


@kernel
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(32))) * _ODD
    return bits ^ (bits >> np.uint64(29))
