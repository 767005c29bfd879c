"""Results on disk, a line a run, so that a benchmark of an hour can be stopped and resumed."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple


class Cache:
    """Remembers what each run gave. A later line overrides an earlier one."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path = path
        self._known: dict[str, Any] = {}
        for line in path.read_text().splitlines() if path.exists() else []:
            with suppress(ValueError):  # a line torn by an interruption
                key, result = json.loads(line)
                self._known[key] = result

    def recall(self, key: str, run: Callable[[], Any]) -> Any:
        """The result stored as `key`, after running for it if there is none."""
        if key not in self._known:
            self._known[key] = run()
            with self._path.open("a") as file:
                file.write("\n" + json.dumps([key, self._known[key]]))
        return self._known[key]

    def items(self) -> Iterable[tuple[str, Any]]:
        return self._known.items()


class Caches(NamedTuple):
    own: Cache
    peers: Cache  # holds for as long as their versions do
