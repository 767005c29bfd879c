"""What the coordinator is told, and what it asks to be done. All of it is plain data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from islands.algorithms.core.solutions import Solutions
from islands.engine.history import Epoch
from islands.engine.messages import Order, Reply, Status
from islands.engine.outputs import Notes
from islands.engine.trials import Cancel
from islands.problems.kernels import Floats, Ints


class Started(NamedTuple):
    statuses: Sequence[Status]
    notes: Notes  # of the reused points that the islands begin with


class Restored(NamedTuple):
    state: dict[str, Any]
    statuses: Sequence[Status]
    reached: list[int]  # each island's evaluations, with those that the journal has


class Replied(NamedTuple):
    order: Order
    reply: Reply


class TrialsLost(NamedTuple):
    """What these islands had under way has died with their host."""

    islands: Sequence[int]


class EdgesDrawn(NamedTuple):
    epoch: int
    pairs: Ints | str  # or the topology's error


class CallbackStopped(NamedTuple):
    epochs: int  # as in the `CallBack`


class Steered(NamedTuple):
    points: Floats
    cancels: Sequence[Cancel] = ()
    evals: int | None = None
    islands: Sequence[int] = ()  # that can take points soon; or else all


Event = Started | Restored | Replied | TrialsLost | EdgesDrawn | CallbackStopped | Steered


class Record(NamedTuple):
    epoch: Epoch


class DrawEdges(NamedTuple):
    """Of a topology that sees the search, from the rows of `seen` epochs, or else of all."""

    epoch: int
    seen: int | None


class CallBack(NamedTuple):
    each_step: bool  # or else the one for each epoch
    best: Solutions
    evals: int
    epochs: int


class Warn(NamedTuple):
    text: str


class Save(NamedTuple):
    """Write a checkpoint before the next order: the journal alone would not lead here again."""


Instruction = Record | DrawEdges | CallBack | Warn | Save
