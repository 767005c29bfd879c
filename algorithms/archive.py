"""The best of all points seen: one point, or a bounded Pareto front."""

from islands.algorithms.ordering import best_row, better
from islands.algorithms.solutions import Solutions


def keep_best(archive: Solutions, batch: Solutions, capacity: int) -> Solutions:
    """The archive after it has seen `batch`. Neither argument is changed or aliased anew.

    It holds feasible, mutually non-dominated, distinct points, at most `capacity`; while none is
    feasible, the least violating one; and never a failed point. Ties favour the archive.
    """
    if not len(batch):
        return archive
    if batch.objectives > 1:
        raise NotImplementedError
    row = best_row(batch.values)
    if better(batch.values, row, archive.values, 0) if len(archive) else not batch.failed[row]:
        return batch.take([row])
    return archive
