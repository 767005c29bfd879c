"""Aquifers, catchments and water mains."""

import math
from functools import cache

import numpy as np
from scipy.linalg import null_space, solveh_banded

from benchmarks.real.problem import problem, seeded
from islands.problems.kernels import kernel

CELLS = 20


@cache
def _aquifer_setup():
    rng = seeded(3)
    along = (np.arange(CELLS) + 0.5) / CELLS
    knots = np.linspace(0, 1, 5)
    spread = np.maximum(1 - 4 * np.abs(along[:, None] - knots), 0)  # bilinear pilot points
    wells = rng.choice(CELLS * CELLS, 43, replace=False)
    sources = np.zeros((CELLS * CELLS, 4))
    sources[:, 0] = 0.02  # recharge; then three pumping tests
    sources[wells[:3], [1, 2, 3]] = -5.0
    truth = rng.normal(0.3, 0.6, 25)
    heads = _heads(truth, spread, sources)[wells[3:]]
    return spread, sources, wells[3:], heads + rng.normal(0, 0.02, heads.shape)


def _heads(x, spread, sources):
    k = 10 ** (spread @ x.reshape(5, 5) @ spread.T)
    east, south = np.zeros_like(k), np.zeros_like(k)
    east[:, :-1] = 2 / (1 / k[:, 1:] + 1 / k[:, :-1])
    south[:-1] = 2 / (1 / k[1:] + 1 / k[:-1])
    own = east + south + np.roll(east, 1, 1) + np.roll(south, 1, 0)
    own[:, [0, -1]] += 2 * k[:, [0, -1]]  # rivers at fixed head, west and east
    band = np.zeros((CELLS + 1, CELLS * CELLS))
    band[0], band[1], band[CELLS] = own.ravel(), -east.ravel(), -south.ravel()
    return solveh_banded(band, sources, lower=True, check_finite=False)


@problem(
    "aquifer",
    [-3.2] * 25,
    [1.8] * 25,
    None,
    "PEST-style inversion: 25 pilot points of log10 transmissivity, steady Darcy flow on "
    "20 x 20 cells, 160 synthetic noisy heads; chi-squared",
)
def aquifer(x):
    spread, sources, wells, seen = _aquifer_setup()
    return np.sum(((_heads(x, spread, sources)[wells] - seen) / 0.02) ** 2)


@cache
def _weather(days):
    """Daily rain, potential evaporation (mm) and temperature of a made-up temperate catchment."""
    rng, season = seeded(21), -np.cos(2 * math.pi * np.arange(days) / 365)
    rain = rng.gamma(0.7, 11, days) * (rng.uniform(size=days) < 0.4)
    return rain, 1.7 + 1.5 * season, 6 + 11 * season + rng.normal(0, 3, days)


@kernel
def _hymod(x, rain, demand):
    capacity, shape, split, slow_rate, quick_rate = x
    most, soil, slow = capacity / (1 + shape), 0.0, 0.0
    quick, flow = np.zeros(3), np.empty(len(rain))
    for day in range(len(rain)):
        runoff = 0.0
        if rain[day] > 0:
            level = 1 - max(1 - soil / most, 0.0) ** (1 / (1 + shape)) + rain[day] / capacity
            wetter = most * (1 - max(1 - level, 0.0) ** (1 + shape))
            runoff, soil = rain[day] - (wetter - soil), wetter
        soil = max(soil - demand[day] * soil / most, 0.0)
        slow += (1 - split) * runoff
        passed = split * runoff
        for tank in range(3):
            quick[tank] += passed
            passed = quick_rate * quick[tank]
            quick[tank] -= passed
        flow[day] = passed + slow_rate * slow
        slow *= 1 - slow_rate
    return flow[60:]


@cache
def _hymod_gauge():
    clean = _hymod(np.array([140, 0.45, 0.72, 0.02, 0.46]), *_weather(730)[:2])
    return clean * seeded(22).lognormal(0, 0.15, len(clean))


@problem(
    "hymod",
    [1, 0.1, 0.1, 0.001, 0.1],
    [500, 2, 0.99, 0.1, 0.99],
    None,
    "HYMOD rainfall-runoff model (Boyle 2001), two years of our own weather and noisy flows; "
    "the sum of squares",
)
def hymod(x):
    miss = _hymod(x, *_weather(730)[:2]) - _hymod_gauge()
    return miss @ miss


@kernel
def _hbv(x, rain, demand, warmth):
    thaw, melting, catch, holding, refreezing, field, wilting, shape = x[:8]
    percolation, threshold, k0, k1, k2, base = x[8:]
    snow, water, soil, upper, lower = 0.0, 0.0, 0.5 * field, 0.0, 0.0
    delay = np.maximum(base / 2 - np.abs(np.arange(7) + 0.5 - base / 2), 0)
    delay /= delay.sum()
    flow = np.zeros(len(rain) + 7)
    for day in range(len(rain)):
        if warmth[day] < thaw:
            frozen = min(water, refreezing * melting * (thaw - warmth[day]))
            snow, water = snow + catch * rain[day] + frozen, water - frozen
        else:
            melted = min(snow, melting * (warmth[day] - thaw))
            snow, water = snow - melted, water + melted + rain[day]
        released = max(water - holding * snow, 0.0)
        recharge = released * min(soil / field, 1.0) ** shape if released > 0 else 0.0
        water, soil = water - released, soil + released - recharge
        soil = max(soil - demand[day] * min(soil / (wilting * field), 1.0), 0.0)
        sunk = min(upper + recharge, percolation)
        upper, lower = upper + recharge - sunk, lower + sunk
        quick, slow = k0 * max(upper - threshold, 0.0) + k1 * upper, k2 * lower
        upper, lower = upper - quick, lower - slow
        for lag in range(7):
            flow[day + lag] += delay[lag] * (quick + slow)
    return flow[60:-7]


@cache
def _hbv_gauge():
    truth = np.array([0.7, 3.1, 0.85, 0.06, 0.03, 170, 0.8, 2.2, 1.3, 18, 0.3, 0.08, 0.015, 2.6])
    clean = _hbv(truth, *_weather(730))
    return clean * seeded(23).lognormal(0, 0.1, len(clean))


@problem(
    "hbv",
    [-2.5, 0.5, 0.5, 0, 0, 50, 0.3, 1, 0, 0, 0.1, 0.01, 0.001, 1],
    [2.5, 10, 1.5, 0.2, 0.1, 600, 1, 6, 6, 100, 0.6, 0.4, 0.15, 7],
    None,
    "HBV with snow (Bergström 1976; Seibert 1997), on our own weather and noisy flows; its "
    "thresholds make steps and plateaus; the sum of squares",
)
def hbv(x):
    miss = _hbv(x, *_weather(730)) - _hbv_gauge()
    return miss @ miss


def _network(pipes, demands):
    """Node 1 is the reservoir. Flows that meet the demands, loops, and paths to the nodes."""
    incidence = np.zeros((len(demands) + 1, len(pipes)))
    for pipe, (source, target) in enumerate(pipes):
        incidence[[source - 1, target - 1], pipe] = -1, 1
    paths = np.linalg.pinv(incidence[1:])
    return paths @ demands / 3600, null_space(incidence[1:]).T.copy(), paths.T.copy()


@kernel
def _head_losses(inches, lengths, flows, loops, paths):
    """Hazen and Williams' law with C = 130, balanced round the loops by Newton's method."""
    resistance = 10.667 * lengths / (130**1.852 * (0.0254 * inches) ** 4.871)
    for _ in range(60):
        slope = resistance * (np.abs(flows) + 1e-9) ** 0.852
        change = np.linalg.solve(1.852 * (loops * slope) @ loops.T, loops @ (slope * flows))
        if np.abs(change).max() < 1e-6:
            break
        flows = flows - change @ loops
    return paths @ (slope * flows)


def _shortfall(pressure):
    """Below 30 m. On a log scale, since thin pipes lose kilometres of head."""
    return np.arcsinh(1 - pressure / 30)


TWO_LOOPS = _network(
    [(1, 2), (2, 3), (2, 4), (4, 5), (4, 6), (6, 7), (3, 5), (7, 5)], [100, 100, 120, 270, 330, 200]
)
SIZES = np.array(
    [
        [1.0, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24],
        [2, 5, 8, 11, 16, 23, 32, 50, 60, 90, 130, 170, 300, 550],
    ]
)
FALLS = 210.0 - np.array([150, 160, 155, 150, 165, 160])


@problem(
    "two-loop",
    [0] * 8,
    [13] * 8,
    419_000,
    "water network of Alperovits and Shamir 1977: 8 pipes in 14 sizes; the cost, with a least "
    "pressure at 6 nodes",
    constraints=6,
    penalty=5e6,
    integers=True,
)
def two_loop(x):
    inches, prices = SIZES[:, x.astype(int)]
    losses = _head_losses(inches.copy(), np.full(8, 1000.0), *TWO_LOOPS)
    return 1000 * prices.sum(), _shortfall(FALLS - losses)


HANOI = _network(
    [(i, i + 1) for i in range(1, 13)]
    + [(10, 14), (14, 15), (15, 16), (17, 16), (18, 17), (19, 18), (3, 19), (3, 20), (20, 21),
       (21, 22), (20, 23), (23, 24), (24, 25), (26, 25), (27, 26), (16, 27), (23, 28), (28, 29),
       (29, 30), (30, 31), (32, 31), (25, 32)],
    [890, 850, 130, 725, 1005, 1350, 550, 525, 525, 500, 560, 940, 615, 280, 310, 865, 1345, 60,
     1275, 930, 485, 1045, 820, 170, 900, 370, 290, 360, 360, 105, 805])  # fmt: skip
HANOI_LENGTHS = np.array([
    100.0, 1350, 900, 1150, 1450, 450, 850, 850, 800, 950, 1200, 3500, 800, 500, 550, 2730, 1750,
    800, 400, 2200, 1500, 500, 2650, 1230, 1300, 850, 300, 750, 1500, 2000, 1600, 150, 860, 950,
])  # fmt: skip


@problem(
    "hanoi",
    [0] * 34,
    [5] * 34,
    6.0811e6,
    "Hanoi's water network (Fujiwara and Khang 1990): 34 pipes in 6 sizes; the cost, with a "
    "limit on the least pressure",
    constraints=1,
    penalty=2e7,
    integers=True,
)
def hanoi(x):
    inches = np.array([12.0, 16, 20, 24, 30, 40])[x.astype(int)]
    losses = _head_losses(inches, HANOI_LENGTHS, *HANOI)
    return 1.1 * inches**1.5 @ HANOI_LENGTHS, _shortfall(100 - losses.max(keepdims=True))
