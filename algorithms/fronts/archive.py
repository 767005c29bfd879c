"""The best of all points seen: one point, or a bounded Pareto front."""

import numpy as np

from islands.algorithms.core.ordering import best_row, better
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.fronts.thinning import spread_out
from islands.problems.kernels import Floats, Ints, kernel
from islands.problems.problem import VIOLATION


def keep_best(archive: Solutions, batch: Solutions, capacity: int) -> Solutions:
    """The archive after it has seen `batch`. Neither argument is changed or aliased anew.

    It holds feasible, mutually non-dominated, distinct points, at most `capacity`; while none is
    feasible, the least violating one; and never a failed point. Ties favour the archive.
    """
    if not len(batch):
        return archive
    if batch.objectives > 1:
        return _keep_front(archive, batch, capacity)
    row = best_row(batch.values)
    if better(batch.values, row, archive.values, 0) if len(archive) else not batch.failed[row]:
        return batch.take([row])
    return archive


def front_rows(values: Floats, objectives: int, settled: int = 0) -> Ints:
    """The rows that an unbounded archive would keep, if it held the first `settled` already."""
    rows = np.arange(len(values))
    return rows[: _sift(values, objectives, rows, settled)]


def _keep_front(archive: Solutions, batch: Solutions, capacity: int) -> Solutions:
    values = np.concatenate([archive.values, batch.values])
    rows = front_rows(values, batch.objectives, len(archive))
    if len(rows) <= capacity and (not len(rows) or rows[-1] < len(archive)):
        return archive
    if len(rows) > capacity:
        rows = rows[spread_out(values[rows, : batch.objectives], capacity)]
    x = np.concatenate([archive.x, batch.x])
    return Solutions(x, values, batch.objectives).take(rows)


@kernel
def _sift(values: Floats, objectives: int, rows: Ints, settled: int) -> int:
    """Offer each later row to the front in `rows[:settled]`, and return the front's new size."""
    size = settled
    for new in range(settled, len(values)):
        violation = values[new, VIOLATION]
        held = values[rows[0], VIOLATION] if size else np.inf
        if violation < held:
            rows[0], size = new, 1
        elif violation == 0:
            kept = 0
            for place in range(size):
                old = rows[place]
                gains = loses = False
                for k in range(objectives):
                    gains |= values[new, k] < values[old, k]
                    loses |= values[new, k] > values[old, k]
                if not gains:  # then it has dominated no earlier row either
                    break
                rows[kept] = old
                kept += loses
            else:
                rows[kept], size = new, kept + 1
    return size
