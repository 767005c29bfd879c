"""Wind farms and power stations."""

import math

import numpy as np

from benchmarks.real.problem import problem, seeded
from islands.problems.kernels import kernel

ROSE = np.array([25, 24, 29, 36, 63, 65, 100, 122, 63, 38, 39, 83, 213, 46, 32, 22]) / 1000


@kernel
def _farm(east, north, rose):
    """Annual energy in GWh, and the metres by which turbines stand too close."""
    n, energy, crowding = len(east), 0.0, 0.0
    for d in range(16):
        s, c = math.sin(d * math.pi / 8), math.cos(d * math.pi / 8)
        for i in range(n):
            loss = 0.0
            for j in range(n):
                a, b = east[i] - east[j], north[i] - north[j]
                down, across = -a * s - b * c, a * c - b * s
                if down > 0:
                    width = 0.0324555 * down + 130 / math.sqrt(8.0)
                    depth = 1 - math.sqrt(1 - (8 / 9) / (8 * (width / 130) ** 2))
                    loss += depth**2 * math.exp(-((across / width) ** 2))
                if d == 0 and j < i:
                    crowding += max(260 - math.hypot(a, b), 0.0)
            speed = 9.8 * (1 - math.sqrt(loss))
            energy += 8.76 * rose[d] * 3.35 * (max(speed - 4, 0.0) / 5.8) ** 3
    return energy, crowding


_BEARINGS = seeded(16).uniform(-math.pi, math.pi, 16)


_WARPS = np.geomspace(0.1, 1.5, 16)  # so that the box's centre is no ring


@problem(
    "wind-farm",
    np.append(np.zeros(16), _BEARINGS),
    np.append(np.ones(16), _BEARINGS + 2 * math.pi),
    -418.9244,
    "IEA Wind Task 37 case 1 (Baker et al. 2019): 16 turbines in a circle, Gaussian wakes; "
    "x = (warped radii, bearings); minus GWh a year, spacing as a penalty",
)
def wind_farm(x):
    radius = 1300 * np.maximum(x[:16], 0) ** _WARPS
    energy, crowding = _farm(radius * np.cos(x[16:]), radius * np.sin(x[16:]), ROSE)
    return 0.2 * crowding - energy


# The least and most power, three terms of the fuel's cost, and two of the valves' ripple:
UNITS = np.array(
    [
        (0, 680, 550, 8.1, 0.00028, 300, 0.035),
        (0, 360, 309, 8.1, 0.00056, 200, 0.042),
        (0, 360, 307, 8.1, 0.00056, 200, 0.042),
    ]
    + [(60, 180, 240, 7.74, 0.00324, 150, 0.063)] * 6
    + [(least, 120, 126, 8.6, 0.00284, 100, 0.084) for least in (40, 40, 55, 55)]
)


@problem(
    "dispatch",
    UNITS[1:, 0],
    UNITS[1:, 1],
    17963.83,
    "13 generators with valve points share 1,800 MW (Sinha et al. 2003); the first takes the "
    "rest, within its limits",
    constraints=2,
    penalty=2e4,
)
@kernel
def dispatch(x):
    rest, cost = 1800 - x.sum(), 0.0
    for i in range(13):
        least, _, a, b, c, ripple, pace = UNITS[i]
        power = x[i - 1] if i else rest
        cost += a + b * power + c * power**2 + abs(ripple * math.sin(pace * (power - least)))
    return cost, np.array([-rest / 680, rest / 680 - 1])
