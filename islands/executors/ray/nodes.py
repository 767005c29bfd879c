"""Telling a node's fault from a point's, by trying the point on another node."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable

from islands.engine.trials import Finished
from islands.problems.problem import REJECTED, UNBOUNDED

IN_A_ROW = 3  # failures, from which a node that has worked is doubted again
STRIKES = 4  # points that failed on a node and worked elsewhere, after which it is left out


class NodeHealth:
    """A node is doubted if it has failed points and given no value yet, or none of late."""

    def __init__(self, usable: Callable[[], Collection[str]]) -> None:
        self.left_out: dict[str, str] = {}  # by node, the warning
        self._usable = usable
        self._worked: set[str] = set()
        self._failures, self._strikes = Counter[str](), Counter[str]()  # since its last value
        self._tries: dict[Hashable, dict[str, str]] = {}  # by trial: where it failed, and how

    def second_try(self, node: str, finished: Finished) -> set[str] | None:
        """The nodes to avoid if these trials should be made again, or None if the result stands."""
        trials, evaluation = finished.trials, finished.evaluation
        key = trials.island, trials.numbers[0]
        earlier = self._tries.pop(key, {})
        failures = [it for it in evaluation.failures if it.reason not in (REJECTED, UNBOUNDED)]
        if evaluation.halt:
            return None
        if len(failures) < len(evaluation):
            self._note_value(node, earlier)
            return None
        self._failures[node] += 1
        doubted = {
            it for it, n in self._failures.items() if n >= IN_A_ROW or it not in self._worked
        }
        avoid = doubted | earlier.keys()
        if node in doubted and node not in earlier and set(self._usable()) - avoid:
            said = failures[0].details.strip().rpartition("\n")[2]
            self._tries[key] = earlier | {
                node: f"node {finished.worker.rpartition(':')[0]} fails the points that others "
                f"pass, so it is left out. There, {failures[0].reason}: {said:.200}".rstrip(": ")
            }
            for artifact in (evaluation.artifacts or {}).values():
                artifact.discard()
            return avoid
        for innocent in earlier.keys() & self._worked:
            self._failures.pop(innocent, None)
        return None

    def _note_value(self, node: str, earlier: dict[str, str]) -> None:
        self._worked.add(node)
        for record in self._failures, self._strikes, self.left_out:
            record.pop(node, None)
        for other in earlier.keys() & self._failures.keys():
            self._strikes[other] += 1
            if self._strikes[other] >= STRIKES:
                self.left_out.setdefault(other, earlier[other])
