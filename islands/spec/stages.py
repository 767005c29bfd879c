"""Which keys a stored run may change, and what it had done when new islands last took over."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

_OF_THE_SEARCH = re.compile(
    r"parallel|problem\.(bounds|limits)(\..*)?|problem\.variables\..*\.(low|high)"
)
_AROUND_IT = re.compile(r"(stop|record)\..*|problem\.(steps\.\d+\.)?timeout")


def begins_a_stage(key: str) -> bool:
    return bool(_OF_THE_SEARCH.fullmatch(key))


def may_change(key: str) -> bool:
    return begins_a_stage(key) or bool(_AROUND_IT.fullmatch(key))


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
