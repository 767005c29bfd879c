"""Rate constants of differential equations, fitted to time series."""

import math
from functools import cache

import numpy as np
from scipy.linalg import expm

from benchmarks.real.problem import problem, seeded
from islands.problems.kernels import kernel

GOODWIN, PATHWAY, HIRES, PREDATION = range(4)


@kernel
def _rates(model, y, p, d):
    if model == GOODWIN:
        d[0] = p[0] / (1 + (max(y[2], 0.0) / p[6]) ** p[7]) - p[1] * y[0]
        d[1] = p[2] * y[0] - p[3] * y[1]
        d[2] = p[4] * y[1] - p[5] * y[2]
    elif model == HIRES:
        bound = p[9] * y[5] * y[7] - (p[6] + p[7] + p[8]) * y[6]
        d[0] = -p[0] * y[0] + p[1] * y[1] + p[5] * y[2] + 0.0007
        d[1] = p[0] * y[0] - (p[1] + p[2]) * y[1]
        d[2] = -(p[5] + p[0]) * y[2] + p[1] * y[3] + p[4] * y[4]
        d[3] = p[2] * y[1] + p[0] * y[2] - (p[3] + p[1]) * y[3]
        d[4] = -(p[4] + p[0]) * y[4] + p[1] * y[5] + p[6] * y[6]
        d[5] = p[3] * y[3] + p[0] * y[4] - p[1] * y[5] + p[7] * y[6] - p[9] * y[5] * y[7]
        d[6], d[7] = bound, -bound
    elif model == PREDATION:
        d[0], d[1] = (p[0] - p[1] * y[1]) * y[0], (p[3] * y[0] - p[2]) * y[1]
    else:  # p[36:38] are S and P; p[38:42] the terms that only they affect
        m1, m2 = max(y[6], 1e-12), max(y[7], 1e-12)
        d[0] = p[0] / (1 + p[38] + p[41]) - p[5] * y[0]
        d[1] = p[6] / (1 + p[39] + (p[9] / m1) ** p[10]) - p[11] * y[1]
        d[2] = p[12] / (1 + p[40] + (p[15] / m2) ** p[16]) - p[17] * y[2]
        for i in range(3):
            g = max(y[i], 0.0)
            d[3 + i] = p[18 + 3 * i] * g / (p[19 + 3 * i] + g) - p[20 + 3 * i] * y[3 + i]
        v1 = p[27] * y[3] * (p[36] - m1) / p[28] / (1 + p[36] / p[28] + m1 / p[29])
        v2 = p[30] * y[4] * (m1 - m2) / p[31] / (1 + m1 / p[31] + m2 / p[32])
        v3 = p[33] * y[5] * (m2 - p[37]) / p[34] / (1 + m2 / p[34] + p[37] / p[35])
        d[6], d[7] = v1 - v2, v2 - v3


@kernel
def _factor(a, order):
    n = len(order)
    for c in range(n):
        pivot = c
        for r in range(c + 1, n):
            if abs(a[r, c]) > abs(a[pivot, c]):
                pivot = r
        order[c] = pivot
        if pivot != c:
            for k in range(n):
                a[c, k], a[pivot, k] = a[pivot, k], a[c, k]
        for r in range(c + 1, n):
            if a[r, c] != 0:
                a[r, c] /= a[c, c]
                for k in range(c + 1, n):
                    a[r, k] -= a[r, c] * a[c, k]


@kernel
def _solve(a, order, b):
    n = len(b)
    for r in range(n):
        b[r], b[order[r]] = b[order[r]], b[r]
    for r in range(n):
        for k in range(r):
            b[r] -= a[r, k] * b[k]
    for r in range(n - 1, -1, -1):
        for k in range(r + 1, n):
            b[r] -= a[r, k] * b[k]
        b[r] /= a[r, r]


@kernel
def _integrate(model, start, p, times, tolerance, limit):
    """Shampine and Reichelt's Rosenbrock 2(3) pair. All NaN after `limit` steps."""
    n, g = len(start), 1 / (2 + math.sqrt(2.0))
    out, w, order = np.empty((len(times), n)), np.empty((n, n)), np.empty(n, np.int64)
    work = np.empty((7, n))
    f0, f1, f2, k1, k2, k3, z = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    y, t, wish, steps = start.copy(), 0.0, 1e-2, 0
    _rates(model, y, p, f0)
    for row in range(len(times)):
        while t < times[row] - 1e-12:
            steps += 1
            if steps > limit:
                out[:] = math.nan
                return out
            h = min(wish, times[row] - t)
            for j in range(n):
                kept, delta = y[j], 1e-7 * (abs(y[j]) + 1e-4)
                y[j] += delta
                _rates(model, y, p, f1)
                y[j] = kept
                scale = h * g / delta
                for i in range(n):
                    w[i, j] = (f0[i] - f1[i]) * scale
                w[j, j] += 1
                k1[j] = f0[j]
            _factor(w, order)
            _solve(w, order, k1)
            for i in range(n):
                z[i] = y[i] + 0.5 * h * k1[i]
            _rates(model, z, p, f1)
            for i in range(n):
                k2[i] = f1[i] - k1[i]
            _solve(w, order, k2)
            for i in range(n):
                k2[i] += k1[i]
                z[i] = y[i] + h * k2[i]
            _rates(model, z, p, f2)
            for i in range(n):
                k3[i] = f2[i] - (6 + math.sqrt(2.0)) * (k2[i] - f1[i]) - 2 * (k1[i] - f0[i])
            _solve(w, order, k3)
            error = 1e-10
            for i in range(n):
                size = tolerance * (1e-2 + max(abs(y[i]), abs(z[i])))
                e = abs(h / 6 * (k1[i] - 2 * k2[i] + k3[i])) / size
                error = max(error, e) if math.isfinite(e) else 1e10
            if error <= 1:
                t += h
                for i in range(n):
                    y[i], f0[i] = z[i], f2[i]
            if error > 1 or h == wish:
                wish = h * min(5.0, max(0.1, 0.8 * error ** (-1 / 3)))
        out[row] = y
    return out


PINENE_TIMES = np.array([1230.0, 3060, 4920, 7800, 10680, 15030, 22620, 36420])


PINENE_SEEN = np.array(
    [
        [88.35, 7.3, 2.3, 0.4, 1.75],
        [76.4, 15.6, 4.5, 0.7, 2.8],
        [65.1, 23.1, 5.3, 1.1, 5.8],
        [50.4, 32.9, 6.0, 1.5, 9.3],
        [37.5, 42.7, 6.0, 1.9, 12.0],
        [25.9, 49.1, 5.9, 2.2, 17.0],
        [14.0, 57.4, 5.1, 2.6, 21.0],
        [4.5, 63.1, 3.8, 2.9, 25.7],
    ]
)


@problem(
    "pinene",
    [-7] * 5,
    [0] * 5,
    19.872,
    "alpha-pinene isomerisation, Fuguitt and Hawkins' measurements (Box et al. 1973; COPS); "
    "log10 rates; sum of squares",
)
def pinene(x):
    a, b, c, d, e = 10**x
    m = np.array(
        [
            [-a - b, 0, 0, 0, 0],
            [a, 0, 0, 0, 0],
            [b, 0, -c - d, 0, e],
            [0, 0, c, 0, 0],
            [0, 0, d, 0, -e],
        ]
    )
    return np.sum((100 * expm(m * PINENE_TIMES[:, None, None])[:, :, 0] - PINENE_SEEN) ** 2)


def _goodwin(p):
    times = np.linspace(6, 240, 40)
    return _integrate(GOODWIN, np.array([0.1, 0.2, 2.5]), p, times, 1e-4, 2000)[:, ::2]


@cache
def _goodwin_data():
    clean = _goodwin(np.array([1, 0.1, 1, 0.1, 1, 0.1, 1, 10.0]))
    sigma = 0.1 * clean.std(axis=0)
    return clean + sigma * seeded(5).normal(size=clean.shape), sigma


@problem(
    "goodwin",
    [-3.5] * 7 + [1],
    [2] * 7 + [12],
    None,
    "Goodwin oscillator, as in Pitt and Banga 2019: 2 of 3 states seen with synthetic noise; "
    "log10 rates; chi-squared; flat fits are the trap",
)
def goodwin(x):
    seen, sigma = _goodwin_data()
    return np.sum(((_goodwin(np.append(10 ** x[:7], x[7])) - seen) / sigma) ** 2)


PATHWAY_TRUE = np.array([1, 1, 2, 1, 2, 1] * 3 + [0.1, 1, 0.1] * 3 + [1.0] * 9)


HILL = np.isin(np.arange(36), [2, 4, 8, 10, 14, 16])


@kernel
def _pathway(values):
    start = np.array([0.66667, 0.57254, 0.41758, 0.4, 0.36409, 0.29457, 1.419, 0.93464])
    times, p, out, run = np.linspace(6, 120, 20), np.empty(42), np.empty((16, 20, 8)), 0
    p[:36] = values
    for s in (0.1, 0.46416, 2.1544, 10.0):
        for product in (0.05, 0.13572, 0.36840, 1.0):
            p[36], p[37], p[41] = s, product, (p[3] / s) ** p[4]
            for i in range(3):
                p[38 + i] = (product / p[1 + 6 * i]) ** p[2 + 6 * i]
            out[run] = _integrate(PATHWAY, start, p, times, 5e-3, 250)
            if math.isnan(out[run, 0, 0]):
                return out * math.nan
            run += 1
    return out


@cache
def _pathway_data():
    return _pathway(PATHWAY_TRUE)


@problem(
    "pathway",
    np.where(HILL, 0.1, -5),
    np.where(HILL, 10, 2),
    0.0,
    "three-step pathway of Moles, Mendes and Banga 2003: 8 ODEs, 16 experiments, exact "
    "synthetic data; log10 except Hill's exponents; narrower box than their 1e-12 to 1e6",
)
def pathway(x):
    seen = _pathway_data()
    return np.sum(((_pathway(np.where(HILL, x, 10**x)) - seen) / seen.max(axis=(0, 1))) ** 2)


HIRES_TRUE = np.array([1.71, 0.43, 8.32, 0.69, 0.035, 8.32, 0.43, 0.69, 0.69, 280])
HIRES_TIMES, HIRES_START = np.geomspace(0.1, 300, 16), np.array([1, 0, 0, 0, 0, 0, 0, 0.0057])
HIRES_BOX = np.log10(HIRES_TRUE) + seeded(24).uniform(-1.5, 1.5, 10)


def _hires(rates):
    return _integrate(HIRES, HIRES_START, rates, HIRES_TIMES, 1e-2, 65)


@cache
def _hires_data():
    clean = _hires(HIRES_TRUE)
    sigma = 0.03 * clean.max(axis=0)
    return clean + sigma * seeded(25).normal(size=clean.shape), sigma


@problem(
    "hires",
    HIRES_BOX - 2.5,
    HIRES_BOX + 2.5,
    None,
    "Schäfer's 1975 stiff scheme of a plant's response to light, with our own noisy data; "
    "log10 rates; chi-squared; the solver gives up on a part of the box",
)
def hires(x):
    seen, sigma = _hires_data()
    return np.sum(((_hires(10**x) - seen) / sigma) ** 2)


YEARS = np.arange(21.0)
PELTS = np.array([
    [30, 47.2, 70.2, 77.4, 36.3, 20.6, 18.1, 21.4, 22, 25.4, 27.1, 40.3, 57, 76.6, 52.3, 19.5, 11.2,
     7.6, 14.6, 16.2, 24.7],
    [4, 6.1, 9.8, 35.2, 59.4, 41.7, 19, 13, 8.3, 9.1, 7.4, 8, 12.3, 19.5, 45.7, 51.1, 29.7, 15.8,
     9.7, 10.1, 8.6]]).T  # fmt: skip


@problem(
    "lynx-hare",
    [-2, -3, -2, -3, 0, 0],
    [0.7, 0, 0.7, 0, 2, 2],
    None,
    "Lotka and Volterra's equations on the Hudson's Bay Company's pelts of 1900 to 1920; "
    "log10 of rates and first values; the sum of squares; the solver fails on fast cycles",
)
def lynx_hare(x):
    p = 10**x
    return np.sum((_integrate(PREDATION, p[4:], p, YEARS, 1e-3, 300) - PELTS) ** 2)


@kernel
def _admissions(x):
    """Three changes in the rate of contact, each with its day."""
    exposed, ill, well, out = 10 ** x[0], 0.0, 1.0, np.zeros(200)
    for step in range(800):
        contact = x[4]
        for k in range(3):
            contact *= 1 + (x[5 + k] - 1) * min(max((step / 4 - x[8 + k]) / 7, 0.0), 1.0)
        caught, onset = 0.25 * min(contact * ill, 4.0) * well, 0.25 * exposed / x[1]
        well, exposed = well - caught, exposed + caught - onset
        ill += onset - 0.25 * ill / x[2]
        out[step // 4] += 1e7 * x[3] * onset
    return out + 0.1


@cache
def _admitted():
    truth = np.array([-5.3, 4.2, 5.5, 0.03, 0.62, 0.22, 2.1, 0.5, 38, 95, 150])
    return np.sqrt(seeded(26).poisson(_admissions(truth)))


@problem(
    "epidemic",
    [-7, 2, 2, 0.005, 0.1, 0.1, 0.1, 0.1, 10, 50, 100],
    [-3, 8, 12, 0.1, 1.5, 3, 3, 3, 90, 160, 190],
    None,
    "Kermack and McKendrick's model with a latent stage and three interventions, fitted to "
    "our own Poisson counts; the sum of squares of their roots",
)
def epidemic(x):
    miss = np.sqrt(_admissions(x)) - _admitted()
    return miss @ miss
