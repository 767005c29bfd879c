"""The folders in which a program ran, kept under the run as `kept/failed/ID` and `kept/ok/ID`."""

import logging
import secrets
import shutil
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from islands.engine.trials import Finished
from islands.problems.problem import Problem
from islands.problems.user.programs.artifacts import Artifact, Collector, Front
from islands.store.files import writing
from islands.store.layout import JOURNALS, KEPT, trial_id

log = logging.getLogger("islands")

MOST_FAILED = 100  # unless all are kept
MOST_FOLDERS = 10_000
MOST_BYTES = 2**30


class KeptFolders:
    """Those of `keep = "best"` count towards no limit, as each gives way to the next."""

    def __init__(self, run: Path, problem: Problem, islands: int, first: int = 0) -> None:
        """The folders of ids below `first` are an earlier stage's, and stay."""
        self._first = first
        collector: Collector | None = getattr(problem, "collector", None)
        self._root, self._islands = run / KEPT, islands
        self._keep, self._noisy = collector.keep if collector else "none", problem.space.noisy
        self._inbox = run / JOURNALS / f"inbox-{secrets.token_hex(8)}"
        if collector:
            collector.deliver_to(self._inbox)
        self._front: Front[Path] = Front()
        self._added: set[Path] = set()
        self._full = self._warned = False

    def open(self) -> None:
        if self._keep != "none":
            _remove(list(self._inbox.parent.glob("inbox-*")))
            with writing(self._inbox):
                self._inbox.mkdir()

    def add(self, finished: Finished) -> None:
        (island, numbers, _), evaluation = finished.trials, finished.evaluation
        for row, artifact in (evaluation.artifacts or {}).items():
            failed, name = evaluation.failed[row], trial_id(numbers[row], island, self._islands)
            path = self._root / ("failed" if failed else "ok") / str(name)
            if failed or self._keep == "all":
                if self._has_room(path):
                    self._put(artifact, path)
                    self._sizes[path] = _size(path)
            elif path not in (
                beaten := [] if self._noisy else self._front.add(path, evaluation, row)
            ):
                self._put(artifact, path)
                self._added.add(path)
                _remove(beaten)
            artifact.discard()

    def drop_all_but(self, best: Iterable[int], final: bool) -> None:
        """Until the end, those of an earlier launch stay: its journal may not be told yet."""
        if self._keep == "best":
            wanted = {self._root / "ok" / str(name) for name in best}
            found = set(self._root.glob("ok/*")) if final else self._added
            _remove(
                it for it in found - wanted if it.name.isdecimal() and int(it.name) >= self._first
            )
            self._added &= wanted

    def _put(self, artifact: Artifact, path: Path) -> None:
        with writing(path):
            _remove([path])  # a resumed run may come by again
            artifact.move_to(path)
        if artifact.left_out and not self._warned:
            self._warned = True
            log.warning(
                "kept folders lack %s%s, as one holds up to problem.keep_bytes",
                ", ".join(artifact.left_out[:3]), ", ..." * (len(artifact.left_out) > 3),
            )  # fmt: skip

    @cached_property
    def _sizes(self) -> dict[Path, int]:
        paths = self._root.glob("*/*" if self._keep == "all" else "failed/*")
        return {path: _size(path) for path in paths}

    def _has_room(self, path: Path) -> bool:
        most, sizes = MOST_FOLDERS if self._keep == "all" else MOST_FAILED, self._sizes
        if not self._full and (len(sizes) >= most or sum(sizes.values()) >= MOST_BYTES):
            self._full = True
            log.warning(
                "%s has reached the limit of %s folders or %d GiB; no more are kept",
                self._root, f"{most:,}", MOST_BYTES // 2**30,
            )  # fmt: skip
        return not self._full or path in sizes


def _remove(folders: Iterable[Path]) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


def _size(folder: Path) -> int:
    return sum(path.lstat().st_size for path in folder.rglob("*"))
