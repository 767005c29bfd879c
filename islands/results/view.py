"""What the progress bar and the advice get of a run in this process: plain numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class IslandView(NamedTuple):
    algorithm: str
    evals: int
    merit: tuple[float, float]  # its best point's violation, and minimised first objective


class RunView(NamedTuple):
    evals: int
    budget: float  # infinite if there is none, like `time_limit` and `seconds_left`
    failures: int
    islands: list[IslandView]
    signs: list[float]  # that turn minimised values into the user's
    front: int  # its size
    seconds: float  # of search, in this launch
    seconds_left: float
    time_limit: float
    workers: int
    under_way: int
    in_objective: float  # seconds, of all workers together
    busy: float | None  # their share of the workers' time
    durations: Sequence[float]  # of the latest slow evaluations
    parallel: int
    asynchronous: bool
    earlier_seconds: float = 0.0  # of search, in the launches before

    def counts(self) -> dict[str, Any]:
        """What watchers in other processes get between two checkpoints."""
        return {
            "evals": self.evals,
            "search_seconds": self.earlier_seconds + self.seconds,
            "seconds_left": self.seconds_left,
            "workers": self.workers,
            "islands": [[it.evals, *it.merit] for it in self.islands],
        }
