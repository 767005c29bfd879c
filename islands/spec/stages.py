"""What a run had done when its bounds, limits or width last changed, and new islands took over."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class EarlierStages(NamedTuple):
    """The run's counts go on from these. `run.json` holds them as `earlier`."""

    evals: int = 0
    failures: int = 0
    retries: int = 0
    reused: int = 0
    epochs: int = 0
    ids: int = 0  # all of theirs are lower
    overruled: int = 0  # requests to steer that came before the budget was last set
    busy: float = 0.0
    island_evals: Sequence[int] = ()  # `evals`, dealt to the present islands
    rows: Mapping[str, int] = {}  # of each table
    changes: Sequence[Mapping[str, Any]] = ()  # each one's `evals`, and what its keys `were`

    def first_trial(self, islands: int) -> int:
        """The number from which each of so many islands counts, so that no id comes twice."""
        return -(-self.ids // islands)


NO_STAGES = EarlierStages()
