"""What passes between the coordinator and the hosts of islands."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from islands.algorithms.core.solutions import Solutions
from islands.algorithms.wrappers.resampling import Estimate
from islands.engine.outputs import Notes
from islands.engine.trials import Cancel, Finished
from islands.problems.kernels import Floats, Ints

LEAVING = -1  # the limit of an island that is to move: it only takes the values that are due

Stamp = tuple[int, int]
"""Names a group of migrants: the epoch at whose end it was sent, and its source island."""

Migrants = dict[Stamp, Solutions]


Request = Floats | Cancel
"""Of the user, to one island: points to evaluate next, or a trial to cancel."""


class Arrival(NamedTuple):
    """The fate of migrants on the island that they were sent to."""

    epoch: int
    source: int
    values: list[list[float]]
    accepted: list[bool]


class Report(NamedTuple):
    """One island's epoch."""

    epoch: int
    island: int
    evals: int  # so far, like `failures` and `seconds`
    spent: int  # in this epoch
    failures: int
    seconds: float
    elite: Solutions
    diversity: float
    centre: Floats
    arrivals: list[Arrival]
    ended: list[Finished]  # all of its trials if the run keeps them, or else the failed ones
    reached: int | None = None  # the first trial that met the target
    notes: Notes | None = None  # of its own points among the elite and the emigrants
    estimate: Estimate | None = None  # of the elite, once a noisy objective was measured there


class Status(NamedTuple):
    """Where an island is now, perhaps in the middle of an epoch."""

    evals: int
    valued: int
    failures: int
    rejected: int  # those of them that the objective ruled out with +inf
    retries: int
    under_way: int  # trials that are handed out, and have no value yet
    in_batch: bool
    elite: Solutions
    awaits: list[Stamp]  # the migrants without which its next epoch cannot start
    faults: int = 0  # the failures that look like faults of the set-up
    estimate: Estimate | None = None
    used_up: bool = False  # does it know the value of every point there is?
    change: tuple[float, float] | None = None  # two values that one point has had
    added: int = 0  # the user's points, which lengthen its epochs
    urgent: bool = False  # has one of those yet to end?


class Order(NamedTuple):
    """The coordinator's leave for a host's islands to go on."""

    limits: Mapping[int, int]  # the evaluations that each island may reach
    pauses: Sequence[int] | None  # those from which it starts no further batch
    marks: Mapping[int, Ints]  # with adaptive shares: where each island's epochs end
    migrants: Mapping[int, Migrants]
    requests: Mapping[int, Sequence[Request]] = {}  # with any, no evaluation begins
    lengths: Sequence[int] = ()  # in `async` mode with adaptive shares: each one's part of an epoch


class Reply(NamedTuple):
    """What came of an order."""

    reports: list[Report]
    emigrants: list[tuple[Stamp, list[int], Solutions]]  # for other hosts, with known targets
    statuses: dict[int, Status]  # of the islands that changed
    busy: float  # seconds spent in the objective
    error: str | None = None
