"""Telling an objective's inputs from its outputs while it runs, and comparing them later."""

import hashlib
import json
import os
import stat
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from islands.problems import file_access
from islands.problems.errors import InputError
from islands.problems.sources import Sources
from islands.spec import limits
from islands.spec.files.relocation import Move, paths_in
from islands.spec.problem.section import ProblemSpec
from islands.store.files import write_atomically

RECORD = "data-files.json"
MENTIONED = (
    "mentioned "  # before the digest of a file that the code names, and was not seen to read
)
# What these name is read once at the start, or has a digest of its own.
_NOT_READ = {"x0", "reuse", "files", "templates", "links"}

Digests = dict[str, str | None]
"""By absolute path. None marks a file that changes while the objective runs: it is no input."""

_Stamp = tuple[int, int, int]


class DataFiles:
    """Make it before the first evaluation. `known` is from earlier launches of the same run."""

    def __init__(self, specs: Iterable[ProblemSpec], known: Mapping[str, str | None]) -> None:
        own = [spec for spec in specs if spec.name is None]
        self._began = time.time_ns()
        self._digests: Digests = {path: None for path, digest in known.items() if digest is None}
        self._stamps: dict[str, _Stamp] = {}
        self._lists = [file_access.from_now_on()] if own else []
        named = [path for spec in own for path in _paths(spec)]
        scripts = [Path(path).resolve() for path in named if path.lower().endswith(".py")]
        self._lists += [file_access.on_import[str(script)] for script in scripts]
        self._listed = tuple(os.path.realpath(it) + "/" for spec in own for it in spec.files)
        for path, digest in known.items():
            self._add(path, _mark(digest))
        for path in filter(_may_be_input, named):
            self._add(path)
        for path in filter(_may_be_input, (it for script in scripts for it in _literals(script))):
            self._add(path, MENTIONED)
        self._saved: Digests | None = None if known else {}
        self._looks, self._looked = 0, 0.0
        self._update()

    def save(self, folder: Path, hurried: bool = False) -> None:
        """Call it before values are stored. If `hurried`, it looks only now and then."""
        if hurried and self._looks > 10 and time.monotonic() < self._looked + 1:
            return
        self._looks, self._looked = self._looks + 1, time.monotonic()
        self._update()
        if self._digests != self._saved:
            write_atomically(folder / RECORD, json.dumps(self._digests, indent=2).encode())
            self._saved = dict(self._digests)

    def _update(self) -> None:
        written, inputs, now = set[str](), set[str](), time.time_ns()
        for found in self._lists:
            written |= found.written
            for path, versions in found.read.copy().items():
                # A program's output is newer than the run, or else it changes again and again.
                if len(versions) < 3 and not self._began <= versions[0] <= now:
                    inputs.add(path)
        for path in inputs:
            self._add(path)
        for path, stamp in self._stamps.items():
            if path in written or (path not in inputs and _stamp(path) != stamp):
                self._digests[path] = None

    def _add(self, path: str, mark: str = "") -> None:
        if path in self._digests:
            if (digest := self._digests[path]) and not mark:
                self._digests[path] = digest.removeprefix(MENTIONED)
        elif f"{os.path.realpath(path)}/".startswith(self._listed):
            pass  # a listed file is a part of the problem's fingerprint
        elif (stamp := _stamp(path)) and (digest := _digest(path)):
            self._stamps[path], self._digests[path] = stamp, mark + digest


def recorded(folder: Path, move: Move) -> Digests:
    try:
        found = json.loads((folder / RECORD).read_bytes())
        return {move(path): digest for path, digest in found.items()}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, AttributeError) as error:
        raise InputError(f"{folder / RECORD} is damaged; delete it to go on: {error}") from None


def changed(known: Mapping[str, str | None]) -> list[str]:
    return [path for path, it in known.items() if it and it != f"{_mark(it)}{_digest(path)}"]


def _mark(digest: str | None) -> str:
    return MENTIONED * str(digest).startswith(MENTIONED)


def _paths(spec: ProblemSpec) -> list[str]:
    return paths_in({key: it for key, it in spec.described().items() if key not in _NOT_READ})


def _literals(script: Path) -> list[str]:
    """Paths that its texts spell, as in HERE / "data" / "cases.csv". Workers may read them."""
    with suppress(OSError):
        names = Sources(script).texts[: file_access.MOST]
        paths = [os.path.abspath(script.parent / name) for name in names]
        folders = list(filter(os.path.isdir, paths))[:20]
        return paths + [os.path.abspath(Path(it, name)) for it in folders for name in names]
    return []


def _may_be_input(path: str) -> bool:
    filled = os.path.isfile(path) and os.path.getsize(path) > 0
    return filled and file_access.is_data(path) and not path.endswith(".log")


def _stamp(path: str) -> _Stamp | None:
    try:
        found = os.stat(path)
    except OSError:
        return None
    return (
        (found.st_size, found.st_mtime_ns, found.st_ctime_ns)
        if stat.S_ISREG(found.st_mode)
        else None
    )


def _digest(path: str) -> str | None:
    """Of a huge file, only its size and its time."""
    if (stamp := _stamp(path)) is None:
        return None
    if stamp[0] > limits.DATA_BYTES:
        return f"{stamp[0]} bytes at {stamp[1] // 10**9}"
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
