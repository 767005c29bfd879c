"""A solver may leave out rows that did not converge, and a design with fewer rows may then win."""

import logging
from collections.abc import Iterable

from islands.problems.problem import Evaluation

log = logging.getLogger("islands")


class OutputLengths:
    """Warns once for each of a program's outputs whose length differs between points."""

    def __init__(self, names: Iterable[str]) -> None:
        self._seen: dict[str, dict[str, int]] = {name: {} for name in names}  # by case

    def check(self, evaluation: Evaluation) -> None:
        if not (self._seen and evaluation.outputs):
            return
        for outputs, failed in zip(evaluation.outputs, evaluation.failed, strict=True):
            for name, found in (outputs or {}).items():
                if name in self._seen and not failed:
                    self._compare(name, found if isinstance(found, dict) else {"": found})

    def _compare(self, name: str, cases: dict[str, object]) -> None:
        for case, values in cases.items():
            if values is None:
                continue
            length = len(values) if isinstance(values, list) else 1
            if (usual := self._seen[name].setdefault(case, length)) != length:
                log.warning(
                    "The output %r has %d value(s) at one point and %d at another. If the program "
                    "leaves out what did not converge, such a point may win; rows = %d fails it.",
                    name, usual, length, max(usual, length),
                )  # fmt: skip
                del self._seen[name]
                return
