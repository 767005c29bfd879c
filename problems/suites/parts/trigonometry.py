"""Sines and cosines as branch-free polynomials, so that loops over variables vectorise.

They are within 4e-15 of the true value: those in units of π for every argument, those in radians up
to 1e16, beyond which neighbouring floats are radians apart. NaN and infinity give NaN.
"""

import math

import numpy as np

from islands.problems.kernels import fusing_kernel, kernel
from islands.problems.suites.parts.instructions import fused

_INVERSE_PI = 0.3183098861837907
_INVERSE_PI_ERROR = -1.9678676675182486e-17


@fusing_kernel
def _central_sine(r: float) -> float:
    """sin(πr) for |r| ≤ ½: sin(πr)/r interpolated at 8 Chebyshev nodes of r².

    Terms are taken in pairs, which need not wait for each other as they do in Horner's rule.
    """
    u = r * r
    v = u * u
    p = -2.113362735205297e-05 * u + 0.0004659870158043378
    p = p * v + (-0.0073703643265304155 * u + 0.08214587881631043)
    p = p * v + (-0.599264528825224 * u + 2.5501640398618677)
    return (p * v + (-5.1677127800497855 * u + 3.1415926535897927)) * r


@fusing_kernel
def sin_pi_squared(t: float) -> float:
    """sin²(πt), which is (1 − cos 2πt)/2 without the cancellation near whole numbers."""
    sine = _central_sine(t - np.rint(t))
    return sine * sine


@kernel
def sin(x: float) -> float:
    r = _half_turns(x)
    return _central_sine(math.copysign(1.0, r) * (1.0 - abs(r)) if abs(r) > 0.5 else r)


@kernel
def cos(x: float) -> float:
    sine = _central_sine(0.5 * _half_turns(x))
    return 1.0 - 2.0 * sine * sine  # exactly 1 at 0


@kernel
def _half_turns(x: float) -> float:
    """x/π modulo 2, in [−1, 1]. The quotient's rounding error is carried, or a large x drifts."""
    t = x * _INVERSE_PI
    error = fused(x, _INVERSE_PI_ERROR, fused(x, _INVERSE_PI, -t))
    r = t - 2.0 * np.rint(0.5 * t) + error
    return r - 2.0 * np.rint(0.5 * r)
