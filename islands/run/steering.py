"""The driver's side of steering: which requests are new, and which have been taken.

A request's file is removed only when a checkpoint holds it, and the checkpoint knows it by name.
So after a crash it is carried out, and only once.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from islands.engine.events import Steered
from islands.engine.trials import Cancel
from islands.problems.kernels import Floats
from islands.problems.problem import Problem
from islands.store import requests
from islands.store.findings import encoding_of
from islands.store.layout import trial_of
from islands.store.requests import Request
from islands.text.words import counted

log = logging.getLogger("islands")


class Steering:
    def __init__(self, folder: Path | None, problem: Problem, islands: int) -> None:
        self._folder, self._islands = folder and folder.absolute(), islands
        self._encoding = encoding_of(problem)
        self.taken: dict[str, Request] = {}
        self.stops = False
        self._seen: set[Path] = set()
        self._tried: set[bytes] = set()  # points whose values the user has yet to hear of

    def budget(self, after: int) -> int:
        """The largest that was asked for after so many requests."""
        return max((it.evals or 0 for it in list(self.taken.values())[after:]), default=0)

    @property
    def cancelled(self) -> set[int]:
        return {it.id for request in list(self.taken.values()) for it in request.cancel}

    def peek(self) -> list[Request]:
        """The new requests. Any thread may ask."""
        return [it for _, it in self._new() if isinstance(it, Request)]

    def take(self, islands: Sequence[int]) -> Iterator[Steered]:
        """The new requests as events. Their points are dealt round these `islands`."""
        for path, request in self._new():
            self._seen.add(path)
            if isinstance(request, str):
                log.warning("%s is no request that this run can take: %s", path, request)
                continue
            self.stops |= request.stop  # also one that a crash kept from its effect
            if path.name in self.taken:
                continue
            self.taken[path.name] = request
            log.info("Asked to %s.", _in_words(request))
            cancels = [
                Cancel(
                    *trial_of(it.id, self._islands), request.time - it.start, it.worker, it.start
                )
                for it in request.cancel
            ]
            x = self._encoded(request)
            self._tried.update(point.tobytes() for point in x)
            yield Steered(x, cancels, request.evals, islands)

    def answered(self, x: Floats) -> list[int]:
        """The rows of these evaluated points that the user asked for. Each is given once."""
        tried = self._tried
        rows = [row for row, it in enumerate(x) if it.tobytes() in tried] if tried else []
        self._tried.difference_update(x[row].tobytes() for row in rows)
        return rows

    def acknowledge(self, ended: bool) -> None:
        """Call it after a checkpoint in which all that was taken has had its effect."""
        for path in list(self._seen) if ended or not self.stops else ():
            with suppress(OSError):
                path.unlink(missing_ok=True)
                self._seen.remove(path)

    def save(self) -> dict[str, Any]:
        return {name: request.model_dump() for name, request in self.taken.items()}

    def restore(self, state: dict[str, Any]) -> None:
        self.taken = {name: Request.model_validate(it) for name, it in state.items()}

    def _new(self) -> list[tuple[Path, Request | str]]:
        with suppress(OSError):  # a shared disk may be away for a moment
            paths = requests.waiting(self._folder) if self._folder else []
            return [(path, self._read(path)) for path in paths if path not in self._seen]
        return []

    def _read(self, path: Path) -> Request | str:
        """Or why it is refused. The file may be older than the bounds, or not from `steer`."""
        try:
            request = requests.read(path)
        except (ValueError, PermissionError, IsADirectoryError) as error:
            return " ".join(str(error).split())[:200]
        if not _in_words(request):
            return "it asks for nothing"
        if any(len(point) != len(self._encoding.low) for point in request.points):
            return "a point has another number of variables"
        x, given = self._encoded(request), np.reshape(request.points, (-1, len(self._encoding.low)))
        if not np.allclose(self._encoding.decode(x), given, rtol=1e-9, atol=0):
            return "a point lies outside the bounds"
        return request

    def _encoded(self, request: Request) -> Floats:
        encoding = self._encoding
        with np.errstate(all="ignore"):
            x = encoding.encode(np.reshape(request.points, (-1, len(encoding.low))))
        return np.clip(x, encoding.lower, encoding.upper)


def _in_words(request: Request) -> str:
    parts = [f"cancel evaluation {it.id}" for it in request.cancel]
    parts += [f"raise the budget to {request.evals:,}"] if request.evals else []
    parts += [f"try {counted(len(request.points), 'point')}"] if request.points else []
    return ", ".join(parts + ["stop"] * request.stop)
