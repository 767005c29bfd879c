"""Functions of the unit box whose total Sobol indices SciPy finds from a million points.

`REPORTED` are the usual tests of sensitivity analysis. The thresholds of `explain` were set on
`TUNING` alone. A function takes its variables as the rows of an array.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats


@dataclass(eq=False)
class Function:
    formula: Callable
    bounds: list[tuple[float, float]]

    def __call__(self, x: np.ndarray) -> float:
        return float(self.formula(np.asarray(x)[:, None])[0])

    def importance(self) -> np.ndarray:
        ranges = [stats.uniform(low, high - low) for low, high in self.bounds]
        found = stats.sobol_indices(func=self.formula, n=2**15, dists=ranges, rng=0)
        return found.total_order / found.total_order.sum()


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def sobol_g(*a):
    a = np.array(a)[:, None]
    return Function(lambda x: ((abs(4 * x - 2) + a) / (1 + a)).prod(0), [(0, 1)] * len(a))


def borehole(x):
    well, radius, upper, head, lower, level, length, conductivity = x
    spread = np.log(radius / well)
    loss = 1 + 2 * length * upper / (spread * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (head - level) / (spread * loss)


def wing_weight(x):
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * thickness / cos) ** -0.3
    size = area**0.758 * fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return 0.036 * shape * size + area * paint


def piston(x):
    mass, area, volume, spring, pressure, ambient, gas = x
    force, work = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume / gas
    filled = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work * ambient) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work * ambient / filled**2))


def circuit(x):
    first, second, feedback, collector, emitter, gain = x
    base, load = 12 * second / (first + second), gain * (emitter + 9)
    return ((base + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / collector) / (
        load + feedback
    )


def friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def welch(x):
    linear = [0, 0.05, 0.08, 0, 1, -0.03, 0.03, 0, -0.09, -0.01, -0.07, 0, 0, -0.04, 0.06, 0, -0.01]
    rest = 5 * x[11] / (1 + x[0]) + 5 * (x[3] - x[19]) ** 2 + 40 * x[18] ** 3 - 5 * x[18]
    return rest + 0.25 * x[12] ** 2 - 0.03 * x[17] + linear @ x[:17]


def bratley(x):
    return (-1.0) ** np.arange(1, len(x) + 1) @ np.cumprod(x, axis=0)


def bowl(weights, turned=False):
    rng, dim = np.random.default_rng(len(weights)), len(weights)
    centre = rng.uniform(-3, 3, (dim, 1))
    axes = np.linalg.qr(rng.normal(size=(dim, dim)))[0] if turned else np.eye(dim)
    return Function(lambda x: 10 + weights @ (axes @ (x - centre)) ** 2, [(-5, 5)] * dim)


REPORTED = {
    "ishigami": Function(ishigami, [(-np.pi, np.pi)] * 3),
    "circuit": Function(circuit, [
        (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300),
    ]),
    "bratley": Function(bratley, [(0, 1)] * 6),
    "piston": Function(piston, [
        (30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 1.1e5), (290, 296), (340, 360),
    ]),
    "borehole": Function(borehole, [
        (0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820),
        (1120, 1680), (9855, 12045),
    ]),
    "sobol-g": sobol_g(0, 1, 4.5, 9, 99, 99, 99, 99),
    "friedman": Function(friedman, [(0, 1)] * 10),
    "wing-weight": Function(wing_weight, [
        (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6),
        (1700, 2500), (0.025, 0.08),
    ]),
    "ellipsoid": bowl(0.6 ** np.arange(15)),
    "welch": Function(welch, [(-0.5, 0.5)] * 20),
}  # fmt: skip


def branin(x):
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def rosenbrock(x):
    return 1 + (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(0)


def arm(x):
    angles = np.cumsum(x[:4], axis=0)
    return 1 + np.hypot((x[4:] * np.cos(angles)).sum(0), (x[4:] * np.sin(angles)).sum(0))


def wells(dim):
    rng = np.random.default_rng(dim)
    centres, widths = rng.random((4, dim, 1)), 10 ** rng.uniform(-1, 1.3, (4, dim, 1))
    depths = np.array([1, 1.2, 3, 3.2])
    return Function(
        lambda x: -depths @ np.exp(-(widths * (x - centres) ** 2).sum(1)), [(0, 1)] * dim
    )


def summed(term, dim, low, high, decay=0.7):
    return Function(lambda x: 5 + decay ** np.arange(dim) @ term(x), [(low, high)] * dim)


def ridge(outer, dim, decay=0.7):
    return Function(lambda x: outer(decay ** np.arange(dim) @ x), [(0, 1)] * dim)


def decay_fit(x):
    t = np.linspace(0, 4, 30)[:, None]
    data = 2 * np.exp(-0.7 * t) + 0.5 + 0.05 * np.sin(40 * t)
    return ((x[0] * np.exp(-x[1] * t) + x[2] - data) ** 2).sum(0)


TUNING = {
    "branin": Function(branin, [(-5, 10), (0, 15)]),
    "wells-3": wells(3),
    "decay-fit": Function(decay_fit, [(0, 10), (0, 5), (-2, 2)]),
    "rastrigin": summed(lambda x: x**2 - 10 * np.cos(2 * np.pi * x), 4, -4, 6),
    "kinks-4": sobol_g(0, 0.5, 3, 9),
    "rosenbrock": Function(rosenbrock, [(-2, 2)] * 5),
    "product": Function(lambda x: 1 + (x ** np.arange(1, 6)[:, None] + 0.3).prod(0), [(0, 1)] * 5),
    "steps": summed(np.floor, 5, -3, 4),
    "wells-6": wells(6),
    "wave": ridge(lambda z: 2 + np.cos(3 * z), 6),
    "largest": Function(lambda x: 1 + (abs(x - 0.3).T * 0.8 ** np.arange(6)).max(1), [(0, 1)] * 6),
    "arm": Function(arm, [(0, 2 * np.pi)] * 4 + [(0, 1)] * 4),
    "corner": ridge(lambda z: (1 + z) ** -4, 8),
    "quartic": summed(lambda x: x**4 - 16 * x**2 + 5 * x, 8, -5, 5),
    "turned-10": bowl(0.4 ** np.arange(10), turned=True),
    "growth": ridge(np.exp, 10, 0.8),
    "cone": summed(lambda x: abs(x - 1), 10, -5, 5),
    "kinks-12": sobol_g(1, 2, 5, 10, 20, 50, 100, 500, 1e3, 1e3, 1e3, 1e3),
    "slope": summed(lambda x: x, 20, 0, 1),
    "turned-20": bowl(0.5 ** np.arange(20), turned=True),
}


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


BASINS = {
    "himmelblau": (
        Function(himmelblau, [(-5, 5)] * 2),
        [(3, 2), (-2.805, 3.131), (-3.779, -3.283), (3.584, -1.848)],
    ),
    "branin": (TUNING["branin"], [(-np.pi, 12.275), (np.pi, 2.275), (9.425, 2.475)]),
    "sphere": (Function(lambda x: ((x - 1) ** 2).sum(0), [(-5, 5)] * 5), [(1,) * 5]),
    "valley": (Function(rosenbrock, [(-2, 2)] * 2), [(1, 1)]),
}
"""With their global minima."""
