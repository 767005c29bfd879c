"""Controllers, paths and inputs over time."""

import math

import numpy as np

from benchmarks.real.problem import problem, seeded
from islands.problems.kernels import kernel


@kernel
def _column(x):
    gain = np.array([[12.8, -18.9], [6.6, -19.4]])
    decay = np.exp(-0.1 / np.array([[16.7, 21.0], [10.9, 14.4]]))
    delay = np.array([[10, 30], [70, 30]])  # in steps of 0.1 min
    cost = 0.0
    for case in range(2):
        u, state = np.zeros((1571, 2)), np.zeros((2, 2))
        e, area, smooth = np.zeros(2), np.zeros(2), np.zeros(2)
        for t in range(71, 1571):
            for i in range(2):
                e[i] = (1.0 if i == case else 0.0) - state[i, 0] - state[i, 1]
                area[i] += 0.1 * e[i]
                cost += 0.1 * abs(e[i])
                if abs(e[i]) > 1e6:
                    return math.nan  # the simulation blew up
            for i in range(2):
                slope = (e[i] - smooth[i]) / 0.5
                smooth[i] += 0.1 * slope
                u[t, i] = x[8 + i] * slope
                for j in range(2):
                    u[t, i] += x[2 * i + j] * e[j] + x[4 + 2 * i + j] * area[j]
                cost += 0.2 * abs(u[t, i] - u[t - 1, i])
            for i in range(2):
                for j in range(2):
                    push = gain[i, j] * u[t - delay[i, j], j]
                    state[i, j] = decay[i, j] * state[i, j] + (1 - decay[i, j]) * push
    return cost


@problem(
    "column-pid",
    [0, -0.4, -0.3, -0.5, 0, -0.1, -0.05, -0.1, 0, -0.8],
    [1.5, 0.3, 0.2, 0, 0.3, 0.05, 0.1, 0, 1, 0],
    None,
    "multivariable PID for Wood and Berry's 1973 distillation column, with dead times; IAE "
    "plus valve travel; unstable loops give huge values, or nan",
)
def column_pid(x):
    return _column(x)


TREES = seeded(11).uniform(0, 1, (113, 2))
TREES = TREES[np.minimum(np.abs(TREES - 0.05).max(1), np.abs(TREES - 0.95).max(1)) > 0.04]


@kernel
def _drive(path, trees):
    cost, before = 0.0, 0.0
    for i in range(len(path)):
        a, b = path[i, 0], path[i, 1]
        hits = 0 if 0 <= a <= 1 and 0 <= b <= 1 else 1
        for k in range(len(trees)):
            hits += (abs(a - trees[k, 0]) < 0.025) & (abs(b - trees[k, 1]) < 0.025)
        here = 20.05 if hits else 0.05
        if i:
            cost += 0.5 * (here + before) * math.hypot(a - path[i - 1, 0], b - path[i - 1, 1])
        before = here
    return cost


POWERS = np.vander(np.linspace(0, 1, 1000), 4)


@problem(
    "rover",
    [-0.1, -0.1] * 30 + seeded(12).uniform(-0.1, 0.1, 60),
    [1.1, 1.1] * 30 + seeded(12).uniform(-0.1, 0.1, 60),
    None,
    "rover trajectory of Wang et al. 2018 and TuRBO, with OWN seeded obstacles and a jittered "
    "box; a least-squares cubic by chord length, as their smoothing spline is; cost - 5",
)
def rover(x):
    points = x.reshape(30, 2)
    along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    if along[-1] == 0:
        return math.nan
    path = POWERS @ np.linalg.lstsq(np.vander(along / along[-1], 4), points, rcond=None)[0]
    miss = np.abs(path[0] - 0.05).sum() + np.abs(path[-1] - 0.95).sum()
    return _drive(path, TREES) + 10 * miss - 5


@kernel
def _fermentation(secreted, protein, cells, sugar, dilution):
    sugar = max(sugar, 0.0)
    growth = 21.87 * sugar / ((sugar + 0.4) * (sugar + 62.5))
    return (
        4.75 * growth / (0.12 + growth) * (protein - secreted) - dilution * secreted,
        sugar * math.exp(-5 * sugar) / (0.1 + sugar) * cells - dilution * protein,
        (growth - dilution) * cells,
        dilution * (20 - sugar) - 7.3 * growth * cells,
    )


@problem(
    "fed-batch",
    [0] * 30,
    [2] * 30,
    None,
    "Park and Ramirez's 1988 bioreactor: the feed in each half hour; minus the secreted "
    "protein; by the midpoint rule",
)
@kernel
def fed_batch(x):
    a, b, c, d, volume, h = 0.0, 0.0, 1.0, 5.0, 1.0, 0.5 / 12
    for step in range(360):
        feed = x[step // 12]
        p, q, r, s = _fermentation(a, b, c, d, feed / volume)
        half, dilution = h / 2, feed / (volume + h / 2 * feed)
        p, q, r, s = _fermentation(a + half * p, b + half * q, c + half * r, d + half * s, dilution)
        a, b, c, d, volume = a + h * p, b + h * q, c + h * r, d + h * s, volume + h * feed
    return -a * volume


_WEIGHTS = seeded(31).uniform(-1, 1, 42)


@problem(
    "swing-up",
    _WEIGHTS - 3,
    _WEIGHTS + 3,
    None,
    "a network of 6 neurons swings up the pole of Barto, Sutton and Anderson's 1983 cart; "
    "minus the mean height; a cart that leaves the track earns no more",
)
@kernel
def swing_up(x):
    place, speed, angle, spin, earned = 0.0, 0.0, math.pi, 0.0, 0.0
    for _ in range(250):
        sine, cosine, push = math.sin(angle), math.cos(angle), 0.0
        for w in range(0, 42, 7):
            z = x[w] * place + x[w + 1] * speed / 2 + x[w + 2] * sine + x[w + 3] * cosine
            z += x[w + 4] * spin / 4 + x[w + 5]
            push += x[w + 6] * z / (1 + abs(z))
        shove = (10 * min(max(push, -1.0), 1.0) + 0.05 * spin**2 * sine) / 1.1
        turn = (9.8 * sine - cosine * shove) / (0.5 * (4 / 3 - 0.1 * cosine**2 / 1.1))
        speed, spin = speed + 0.025 * (shove - 0.05 * turn * cosine / 1.1), spin + 0.025 * turn
        place, angle = place + 0.025 * speed, angle + 0.025 * spin
        if abs(place) > 2.4:
            break
        earned += (1 + cosine) / 2 * (1 - 0.05 * place**2)
    return -earned / 250


_FIELDS = seeded(32).uniform(-0.3, 0.3, 100)


@problem(
    "pulse",
    _FIELDS - 1,
    _FIELDS + 1,
    None,
    "broadband inversion of a spin (after Kobzar et al. 2004): two fields in 50 steps, for 7 "
    "offsets and 2 strengths; the mean share that is not inverted",
)
@kernel
def pulse(x):
    left = 0.0
    for offset in np.linspace(-1.2, 1.2, 7):
        for strength in (0.85, 1.15):
            up, down = 1.0 + 0j, 0j
            for i in range(0, 100, 2):
                field = strength * complex(x[i], x[i + 1])
                size = math.sqrt(field.real**2 + field.imag**2 + offset**2) + 1e-300
                sine = math.sin(0.15 * size) / size
                a, b = complex(math.cos(0.15 * size), -sine * offset), -1j * sine * field
                up, down = a * up - b.conjugate() * down, b * up + a.conjugate() * down
            left += abs(up) ** 2
    return left / 14
