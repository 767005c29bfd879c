"""One optimiser on one problem, against the simulated clock."""

import math
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from benchmarks.real.peers import Peer
from benchmarks.real.problem import Problem, Value
from benchmarks.wide.clock import Setting, ours, simulate


class Outcome(NamedTuple):
    best: float
    busy: float
    cost: float


class Record:
    """A problem that remembers its least merit."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.best = problem, math.inf

    def __call__(self, x: ArrayLike) -> Value:
        value = self.problem(x)
        if value.merit < self.best:
            self.best = value.merit
        return value

    def in_unit_box(self, u: ArrayLike) -> float:
        return self(self.problem.from_unit(u)).merit


def run_ours(changes: dict[str, Any], problem: Problem, setting: Setting, seed: int) -> Outcome:
    record, ask = Record(problem), ours(problem.keywords, setting, seed, changes)
    usage = simulate(ask, lambda x: record(x).told, setting, seed)
    return Outcome(record.best, *usage)


def run_peer(peer: Peer, problem: Problem, setting: Setting, seed: int) -> Outcome:
    record, ask = Record(problem), peer.search(problem.dim, setting.slots, seed)
    usage = simulate(ask, record.in_unit_box, setting, seed)
    return Outcome(record.best, *usage)
