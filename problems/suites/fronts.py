"""Samples of about a thousand points of the true fronts of the multi-objective suite."""

import math

import numpy as np

from islands.problems.kernels import Floats, Ints
from islands.problems.lattice import lattice
from islands.problems.problem import Problem

POINTS = 1000
_FINE = 50 * POINTS  # points on a curve from which a front in pieces is cut
_ZDT6_LEAST = 0.2807753188  # of 1 − exp(−4x) sin⁶(6πx)


def zdt(number: int) -> Floats:
    first = np.linspace(_ZDT6_LEAST if number == 6 else 0, 1, _FINE if number == 3 else POINTS)
    second = 1 - (first**2 if number in (2, 6) else np.sqrt(first))
    if number == 3:
        second -= first * np.sin(10 * np.pi * first)
    curve = np.column_stack([first, second])
    rows = _undominated(curve)
    return curve[rows[np.linspace(0, len(rows) - 1, POINTS).round().astype(int)]]


def dtlz(number: int, objectives: int) -> Floats:
    """Past three objectives, the fronts of DTLZ5 and DTLZ6 hold more than the curve given here."""
    if number <= 4:
        plane = lattice(objectives, 1035)
        return plane / 2 if number == 1 else plane / np.linalg.norm(plane, axis=1, keepdims=True)
    if number <= 6:
        angle = np.linspace(0, np.pi / 2, POINTS)
        halvings = np.minimum(np.arange(objectives - 1, 0, -1), objectives - 2)
        return np.column_stack([np.outer(np.cos(angle), 0.5 ** (halvings / 2)), np.sin(angle)])
    # The last objective is a sum over the others, so the front is a product of one curve's pieces.
    position = np.linspace(0, 1, _FINE)
    curve = np.column_stack([position, -position * (1 + np.sin(3 * np.pi * position))])
    curve = curve[_undominated(curve)]
    if objectives <= 3:
        side = np.linspace(0, len(curve) - 1, POINTS if objectives == 2 else 48).astype(int)
        rows = np.stack(np.meshgrid(*[side] * (objectives - 1)), -1).reshape(-1, objectives - 1)
    else:
        rows = np.random.default_rng(0).integers(len(curve), size=(POINTS, objectives - 1))
    return np.column_stack([curve[rows, 0], 2 * objectives + curve[rows, 1].sum(axis=1)])


def among(problem: Problem) -> Floats:
    """A constrained problem's front, evenly along its length, from the arcs where it can lie."""
    results = problem.evaluate(_ARCS[problem.name](np.linspace(0, 1, _FINE)))
    curve = results.f[results.violation < 1e-9]
    curve = curve[_undominated(curve)]
    steps = np.linalg.norm(np.diff(curve, axis=0) / np.ptp(curve, axis=0), axis=1)
    length = np.append(0, np.cumsum(np.minimum(steps, 1 / POINTS)))  # a gap has no length
    return curve[np.unique(np.searchsorted(length, np.linspace(0, length[-1], POINTS)))]


def _undominated(curve: Floats) -> Ints:
    """The non-dominated rows of two objectives, in the order of the first."""
    rows = np.lexsort(curve.T[::-1])
    lowest = np.minimum.accumulate(curve[rows, 1])
    return rows[np.append(True, lowest[1:] < lowest[:-1])]


def _arcs(*arcs: tuple[Floats | float, ...]) -> Floats:
    return np.concatenate([np.column_stack(np.broadcast_arrays(*arc)) for arc in arcs])


def _bnh(t: Floats) -> Floats:
    return _arcs((5 * t, np.minimum(5 * t, 3)))


def _srn(t: Floats) -> Floats:
    """The line where the objectives' gradients oppose, and the boundaries at both its ends."""
    edge, angle = -2.5 + 3.6 * t, math.acos(-2.5 / 15) + 0.3 * t
    line = 2.5 + t * (math.sqrt(15**2 - 2.5**2) - 2.5)
    return _arcs((edge, (edge + 10) / 3), (-2.5, line), (15 * np.cos(angle), 15 * np.sin(angle)))


def _tnk(t: Floats) -> Floats:
    angle = t * np.pi / 2
    radius = np.sqrt(1 + 0.1 * np.cos(16 * angle))
    return _arcs((radius * np.sin(angle), radius * np.cos(angle)))


def _osy(t: Floats) -> Floats:
    return _arcs(
        (5, 1, 1 + 4 * t, 0, 5, 0),
        (5, 1, 1 + 4 * t, 0, 1, 0),
        (2 + 3 * t, t, 1, 0, 1, 0),
        (0, 2, 1 + 4 * t, 0, 1, 0),
        (t, 2 - t, 1, 0, 1, 0),
    )


_ARCS = {"bnh": _bnh, "srn": _srn, "tnk": _tnk, "osy": _osy}
