"""The further outputs of points that may yet be the answer. Migrants travel without theirs."""

from collections.abc import Iterable
from typing import NamedTuple

from islands.algorithms.core.solutions import Solutions
from islands.engine.trials import Finished
from islands.problems.kernels import Floats
from islands.problems.user.calling.further import RESIDUALS, Outputs


class PointOutputs(NamedTuple):
    trial: tuple[int, int] | None  # its number and island; None for a reused point
    outputs: Outputs


Notes = dict[str, PointOutputs]
"""By the key of each point."""


def key(x: Floats) -> str:
    return x.tobytes().hex()


def note(notes: Notes, point: str, new: PointOutputs) -> None:
    """Of two evaluations at one point the first that was asked for counts, whichever came first."""
    if (old := notes.get(point)) is None or (new.trial or ()) < (old.trial or ()):
        notes[point] = new


def take(notes: Notes, finished: Finished) -> dict[int, Floats]:
    """Note their outputs, and give the residuals among them by trial."""
    (island, numbers, x), evaluation, residuals = finished.trials, finished.evaluation, {}
    for row, failed in enumerate(evaluation.failed.tolist()):
        if not failed and evaluation.outputs and (found := evaluation.outputs[row]) is not None:
            note(notes, key(x[row]), PointOutputs((numbers[row], island), found))
            if RESIDUALS in found:
                residuals[numbers[row]] = found[RESIDUALS]
    return residuals


def of(notes: Notes, groups: Iterable[Solutions]) -> Notes:
    if not notes:
        return {}
    keys = (key(x) for group in groups for x in group.x)
    return {point: notes[point] for point in keys if point in notes}
