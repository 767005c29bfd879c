"""The lightest part that bears its load."""

import math
from functools import cache

import numpy as np

from benchmarks.real.problem import problem
from islands.problems.kernels import kernel


@cache
def _tower():
    corners = [(0, 0), (120, 0), (120, 120), (0, 120)]
    nodes = np.array([(a, b, 60.0 * level) for level in range(5) for a, b in corners])
    bars = []
    for storey in range(4):
        low, high, group = 4 * storey, 4 * storey + 4, 4 * storey
        for i in range(4):
            j = (i + 1) % 4
            bars += [
                (low + i, high + i, group),
                (low + i, high + j, group + 1),
                (low + j, high + i, group + 1),
                (high + i, high + j, group + 2),
            ]
        bars += [(high, high + 2, group + 3), (high + 1, high + 3, group + 3)]
    a, b, groups = np.array(bars).T
    lengths = np.linalg.norm(nodes[b] - nodes[a], axis=1)
    stretch = np.zeros((72, 20, 3))
    stretch[np.arange(72), b] = (nodes[b] - nodes[a]) / lengths[:, None]
    stretch[np.arange(72), a] = -stretch[np.arange(72), b]
    loads = np.zeros((16, 3, 2))
    loads[12, :, 0], loads[12:, 2, 1] = (5, 5, -5), -5
    return stretch[:, 4:].reshape(72, 48), lengths, groups, loads.reshape(48, 2)


@problem(
    "truss72",
    [0.1] * 16,
    [4] * 16,
    379.614,
    "72-bar tower (Fox and Schmit 1966): 16 areas, two load cases, limits on stress and "
    "displacement as an exact penalty; weight in lb",
)
def truss72(x):
    stretch, lengths, groups, loads = _tower()
    areas = x[groups]
    moves = np.linalg.solve(stretch.T @ (stretch * (1e4 * areas / lengths)[:, None]), loads)
    stress = 1e4 * (stretch @ moves) / lengths[:, None]
    sway = moves.reshape(16, 3, 2)[12:, :2]
    over = (
        np.maximum(np.abs(stress) / 25 - 1, 0).sum() + np.maximum(np.abs(sway) / 0.25 - 1, 0).sum()
    )
    return 0.1 * (areas @ lengths) + 1000 * over


@cache
def _bays():
    nodes = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
    a, b = np.array(
        [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    ).T
    lengths, stretch = np.linalg.norm(nodes[b] - nodes[a], axis=1), np.zeros((10, 6, 2))
    stretch[np.arange(10), b] = (nodes[b] - nodes[a]) / lengths[:, None]
    stretch[np.arange(10), a] = -stretch[np.arange(10), b]
    return stretch[:, :4].reshape(10, 8), lengths, np.array([0, 0, 0, -100.0, 0, 0, 0, -100])


@problem(
    "truss10",
    [0.1] * 10,
    [35] * 10,
    5060.85,
    "10-bar cantilever truss (Venkayya 1971); weight in lb, with limits on 10 stresses and 4 "
    "deflections",
    constraints=14,
    penalty=1e4,
)
def truss10(x):
    stretch, lengths, loads = _bays()
    moves = np.linalg.solve(stretch.T @ (stretch * (1e4 * x / lengths)[:, None]), loads)
    used = np.concatenate([1e4 * (stretch @ moves) / lengths / 25, moves[1::2] / 2])
    return 0.1 * (x @ lengths), np.abs(used) - 1


@problem(
    "gearbox",
    [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5],
    [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5],
    2994.471,
    "Golinski's 1970 speed reducer; its weight, with 11 limits",
    constraints=11,
    penalty=1e4,
)
@kernel
def gearbox(x):
    face, module, teeth, l1, l2, d1, d2 = x
    weight = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += 7.4777 * (d1**3 + d2**3) - 1.508 * face * (d1**2 + d2**2)
    pitch = module * teeth
    used = [
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * l1**3 / (pitch * d1**4),
        1.93 * l2**3 / (pitch * d2**4),
        math.sqrt((745 * l1 / pitch) ** 2 + 16.9e6) / (110 * d1**3),
        math.sqrt((745 * l2 / pitch) ** 2 + 157.5e6) / (85 * d2**3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * d1 + 1.9) / l1,
        (1.1 * d2 + 1.9) / l2,
    ]
    return weight + 0.7854 * (l1 * d1**2 + l2 * d2**2), np.array(used) - 1


@problem(
    "cantilever",
    [1] * 100 + [20] * 100,
    [6] * 100 + [100] * 100,
    None,
    "Vanderplaats' 1984 stepped beam in 100 segments: widths and heights; its volume, with "
    "stress, slenderness and deflection as a penalty",
)
@kernel
def cantilever(x):
    volume, over, tip = 0.0, 0.0, 0.0
    for i in range(100):
        b, h, arm = x[i], x[100 + i], 500.0 - 5 * i
        volume += 5 * b * h
        over += max(6 * 5e4 * arm / (b * h * h) / 14e3 - 1, 0.0) + max(h / (20 * b) - 1, 0.0)
        tip += 5e4 * (arm**3 - (arm - 5) ** 3) * 4 / (2e7 * b * h**3)
    return volume + 2e3 * over + 1e5 * max(tip / 2.5 - 1, 0.0)
