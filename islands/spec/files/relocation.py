"""The absolute paths in a stored spec: following them after a move, and hiding them."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from islands.spec.files.paths import CASE_ROOT

# As in /a/b, --deck=/a/b and /a/b.py:name.
_PATH = re.compile(r"(-[^=/]*=)?(/[^\0]*?)((?<=\.py):[\w.]+)?", re.DOTALL | re.IGNORECASE)
_NO_PATHS = ("variables", "bounds", "outputs")
_OPTIONAL = ("args", "options", "x0", "reuse")  # whose files a resume may do without


def with_paths(value: Any, change: Callable[[str], str]) -> Any:
    """A copy of JSON data, with `change` applied to each absolute path."""
    if isinstance(value, Mapping):
        return {k: it if k in _NO_PATHS else with_paths(it, change) for k, it in value.items()}
    if isinstance(value, list):
        return [with_paths(item, change) for item in value]
    if isinstance(value, str) and (match := _PATH.fullmatch(value)):
        return f"{match[1] or ''}{change(match[2])}{match[3] or ''}"
    return value


def paths_in(value: Any) -> list[str]:
    found: dict[str, str] = {}
    with_paths(value, lambda path: found.setdefault(path, path))
    return list(found)


class Move:
    """Maps a stored path to where its file is now, given that a run's folder was at `then`.

    A file that lies as it did, seen from the run, has come along. That holds for a copy too.
    """

    def __init__(self, then: str | None, now: Path) -> None:
        self._then, self._now, self._real = then, now.absolute(), os.path.realpath(now)
        self._roots: tuple[str, str] | None = None  # an old folder, and what has become of it
        self.back: dict[str, str] = {}

    def __call__(self, path: str) -> str:
        plain, places = os.path.normpath(path), []
        if self._then and os.path.commonpath([plain, self._then]) != os.sep:
            way = os.path.relpath(plain, self._then)
            places.append(os.path.normpath(os.path.join(self._real, way)))
        if self._roots and Path(plain).is_relative_to(self._roots[0]):
            places.append(os.path.join(self._roots[1], os.path.relpath(plain, self._roots[0])))
        found = next(filter(os.path.exists, places), plain)
        if found == plain:
            return path
        tail = path.partition(CASE_ROOT)[2]
        if tail and found.endswith(f"/{tail}"):
            found = found.removesuffix(f"/{tail}") + CASE_ROOT + tail
        self.back[found] = path
        return found

    def search(self, spec: Mapping[str, Any]) -> None:
        """Look around the run and the working folder for the files of `spec` that are missing.

        The run may lie outside its project, and format 1 did not note where it lay.
        """
        problem = {k: it for k, it in spec.get("problem", {}).items() if k not in _OPTIONAL}
        paths = [os.path.normpath(it) for it in paths_in({**spec, "problem": problem})]
        missing = [Path(path) for path in paths if not os.path.exists(self(path))]
        near = [here := Path(os.path.abspath(self._now)), *here.parents, Path.cwd()]
        owners = {os.getuid(), os.stat(self._now).st_uid}

        def explains(roots: tuple[Path, Path]) -> int:
            old, new = roots
            moved = [new / path.relative_to(old) for path in missing if path.is_relative_to(old)]
            # Never a stranger's file, as in /tmp: it is about to be executed.
            return sum(os.path.exists(path) and path.stat().st_uid in owners for path in moved)

        olds = sorted(
            {old for path in missing for old in path.parents}, key=lambda it: len(it.parts)
        )
        best = max(((old, new) for old in olds for new in near), key=explains, default=None)
        if best and explains(best):
            self._roots = str(best[0]), str(best[1])


def project_folder(spec: Mapping[str, Any]) -> Path | None:
    """The deepest folder that holds a spec's files, apart from a program installed elsewhere."""
    paths = paths_in(spec)
    problem = spec.get("problem", {})
    commands = [problem.get("command", []), *(step["run"] for step in problem.get("steps", ()))]
    program = paths_in([words[:1] for words in commands])
    own = [os.path.normpath(path) for path in paths if path not in program] or program
    folder = Path(os.path.commonpath([os.path.dirname(path) for path in own]) if own else "/")
    return folder if folder.name else None


def relative(spec: Mapping[str, Any]) -> dict[str, Any]:
    """For showing to others: paths from the project's folder, and only the name of any outside."""
    folder = project_folder(spec)

    def shortened(text: str) -> str:
        path = Path(os.path.normpath(text))
        inside = folder is not None and path.is_relative_to(folder)
        return os.path.relpath(path, folder) if inside else path.name or text

    return with_paths(spec, shortened)
