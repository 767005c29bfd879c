"""The clusters in which the local search works (Algorithm 4)."""

import numpy as np

from islands.problems.kernels import Floats, Ints, kernel, summing_kernel


def cluster(x: Floats, reference: Floats) -> Ints:
    """Triples of rows: again and again, the row nearest to `reference` and its two nearest."""
    distances = np.empty((2, len(x)))
    rows = np.arange(len(x))
    _line_up(x, reference, rows, distances[0], distances[1])
    return rows[: len(x) // 3 * 3].reshape(-1, 3)


@kernel
def _line_up(x: Floats, reference: Floats, rows: Ints, to_reference: Floats, gaps: Floats) -> None:
    for i in range(len(x)):
        to_reference[i] = _squared_distance(x[i], reference)
    for head in range(0, len(x) - 2, 3):
        _bring_nearest(rows, head, to_reference)
        for k in range(head + 1, len(x)):
            gaps[rows[k]] = _squared_distance(x[rows[k]], x[rows[head]])
        _bring_nearest(rows, head + 1, gaps)
        _bring_nearest(rows, head + 2, gaps)


@kernel
def _bring_nearest(rows: Ints, place: int, distances: Floats) -> None:
    """Swap the nearest of `rows[place:]` into `place`."""
    nearest = place
    for k in range(place + 1, len(rows)):
        if distances[rows[k]] < distances[rows[nearest]]:
            nearest = k
    rows[place], rows[nearest] = rows[nearest], rows[place]


@summing_kernel
def _squared_distance(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += (a[j] - b[j]) * (a[j] - b[j])
    return total
