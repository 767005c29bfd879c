"""What passes between the driver and the hosts of islands."""

from collections.abc import Mapping
from typing import NamedTuple

from islands.algorithms.core.solutions import Solutions
from islands.problems.kernels import Floats, Ints

Stamp = tuple[int, int]
"""Names a parcel of migrants: the epoch at whose end it was sent, and its source island."""

Mail = dict[Stamp, Solutions]


class Arrival(NamedTuple):
    """A parcel's fate on the island that it was sent to."""

    epoch: int
    source: int
    values: list[list[float]]
    accepted: list[bool]


class Mishap(NamedTuple):
    """A failed evaluation."""

    number: int  # among its island's evaluations
    x: Floats
    status: str
    reason: str


class Evaluated(NamedTuple):
    """Recorded evaluations."""

    numbers: Ints  # among their island's evaluations
    solutions: Solutions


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
    mishaps: list[Mishap]
    evaluated: list[Evaluated]


class Standing(NamedTuple):
    """Where an island is now, perhaps in the middle of an epoch."""

    evals: int
    failures: int
    retries: int
    violation: float  # of its best point; infinite until an evaluation succeeds
    best: float
    awaits: list[Stamp]  # the parcels without which its next epoch cannot start


class Order(NamedTuple):
    """The driver's leave for a host's islands to go on."""

    limits: Mapping[int, int]  # the evaluations that each island may reach
    marks: Mapping[int, Ints]  # with adaptive shares: where each island's epochs end
    mail: Mapping[int, Mail]
    trial: int | None  # an island whose first evaluations all fail pauses after so many
    seconds: float  # after which the host answers, as soon as it can


class Reply(NamedTuple):
    """What came of an order."""

    reports: list[Report]
    outbox: list[tuple[Stamp, list[int], Solutions]]  # parcels for other hosts, with their targets
    standings: dict[int, Standing]  # of the islands that changed
    evaluating: float  # seconds spent in the objective, where that is measured
    error: str | None = None
