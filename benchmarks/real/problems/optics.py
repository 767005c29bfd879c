"""Thin films and a lens."""

import math

import numpy as np

from benchmarks.real.problem import problem, seeded
from islands.problems.kernels import kernel


@kernel
def _reflectance(thickness, top, second, substrate, wavelengths):
    out = np.empty(len(wavelengths))
    for k in range(len(wavelengths)):
        b, c = 1.0 + 0j, substrate + 0j
        for layer in range(len(thickness) - 1, -1, -1):
            n = second if layer % 2 else top
            phase = 2 * math.pi * n * thickness[layer] / wavelengths[k]
            co, si = math.cos(phase), 1j * math.sin(phase)
            b, c = co * b + si / n * c, si * n * b + co * c
        out[k] = abs((b - c) / (b + c)) ** 2
    return out


_QUARTER_WAVES = (1.8 / 1.4) ** 20 * 1.8  # the admittance of the ideal stack


@problem(
    "bragg",
    seeded(13).uniform(0, 30, 20),
    seeded(14).uniform(170, 330, 20),
    1 - ((_QUARTER_WAVES - 1) / (_QUARTER_WAVES + 1)) ** 2,
    "Bragg mirror of 20 layers, n = 1.8 and 1.4, at 600 nm (after Bennet et al. 2024), in a "
    "jittered box; 1 - reflectance; the optimum is the quarter-wave stack",
)
def bragg(x):
    return 1 - _reflectance(x, 1.8, 1.4, 1.8, np.array([600.0]))[0]


INFRARED = np.linspace(7.7, 12.3, 20)


@problem(
    "coating",
    [0] * 17,
    seeded(41).uniform(0.8, 1.6, 17),
    None,
    "antireflection coating of zinc sulphide and germanium for 7.7 to 12.3 µm (after Aguilera "
    "et al. 1988), in a jittered box; the root mean square of the reflectance",
)
def coating(x):
    reflected = _reflectance(x, 2.2, 4.2, 4.0, INFRARED)
    return math.sqrt(reflected @ reflected / len(reflected))


CROWN, FLINT = (1.6276, 1.6204, 1.6173), (1.6321, 1.6200, 1.6150)  # blue, yellow, red
INDICES = np.array([[c, 1, f, 1, c, 1] for c, f in zip(CROWN, FLINT, strict=True)])
PUPIL = 5 * np.array(
    [(0, 1), (0, -1), (0, 0.6), (0, -0.6), (1, 0), (0.6, 0), (0.6, 0.6), (0.6, -0.6)]
)


@kernel
def _trace(curvatures, gaps, indices, x, y, tilt):
    """Where a ray meets the image. NaN if it misses a surface, or is totally reflected."""
    z, u, v, w, before = 10.0, 0.0, math.sin(tilt), math.cos(tilt), 1.0
    for s in range(6):
        c = curvatures[s]
        f, g = c * (x * x + y * y + z * z) - 2 * z, w - c * (u * x + v * y + w * z)
        incident, ratio = np.sqrt(g * g - c * f), before / indices[s]
        path = f / (g + incident)
        x, y, z = x + path * u, y + path * v, z + path * w
        bend = np.sqrt(1 - ratio**2 * (1 - incident**2)) - ratio * incident
        u, v, w = ratio * u - bend * c * x, ratio * v - bend * c * y, ratio * w + bend * (1 - c * z)
        z, before = z - gaps[s], indices[s]
    return x - z * u / w, y - z * v / w


@problem(
    "triplet",
    [-0.03, -0.07, -0.08, -0.05, -0.06, 2, 1, 1, 1, 2, -1.5],
    [0.08, 0.05, 0.04, 0.08, 0.06, 6, 12, 4, 12, 6, 0.7],
    None,
    "Taylor's triplet at f/5, 50 mm and 20°, by exact rays of three colours: curvatures, gaps "
    "and defocus; the spots' root mean square in µm; a lost ray is a failure",
)
@kernel
def triplet(x):
    curvatures, gaps, height, slope, before = np.empty(6), x[5:].copy(), 1.0, 0.0, 1.0
    curvatures[:5] = x[:5]
    for s in range(5):
        slope -= height * x[s] * (INDICES[1, s] - before)
        before = INDICES[1, s]
        height += gaps[s] * slope / before
    curvatures[5] = (slope + 1 / 50) / (height * (1 - before))  # sets the focal length
    gaps[5] += 50 * height
    spread, heights = 0.0, np.empty((3, len(PUPIL)))
    for tilt in (0.0, 0.244, 0.349):
        for colour in range(3):
            for ray in range(len(PUPIL)):
                a, b = _trace(curvatures, gaps, INDICES[colour], PUPIL[ray, 0], PUPIL[ray, 1], tilt)
                spread, heights[colour, ray] = spread + a * a / heights.size, b
        spread += heights.var()
    return 1000 * math.sqrt(spread / 3)
