"""Where one evaluation of a program runs: a folder for the design, and one for each case.

The evaluating process may be killed at any moment, so it logs what it does. From that log its
owner learns which step is under way or has failed, and a retry which cases are done.
"""

import json
import os
import secrets
import shutil
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from islands.problems.user.programs.outputs import tail

WORKSPACES = "ISLANDS_WORKSPACES"  # names the folder in which they are made
NAME = "evaluation"  # of the one under way
DESIGN = ""  # in place of a case's name: the folder of the `once` steps, or of all without cases
TAIL_BYTES = 2000  # of stdout and stderr, in the table of failures


class Streams(NamedTuple):
    stdin: Path
    stdout: Path
    stderr: Path


@dataclass
class Progress:
    """Of one case."""

    folder: Path
    lines: list[tuple[str, str | None]]  # each step's command, and its own stdin
    begun: int = 0  # steps
    seconds: list[float] = field(default_factory=list)  # of those that have ended
    done: bool = False


class Workspace:
    def __init__(self, root: Path) -> None:
        self.root, self._log = root, root / "log.jsonl"

    def begin(self, cases: Sequence[str], originals: Mapping[str, Path]) -> set[str]:
        """Gives what an earlier try at this point has done. `originals` are of the inputs."""
        done = {case for case, it in self.progress().items() if it.done}
        if done and not done.issuperset(cases):
            return done
        self.clear()
        self.root.mkdir()
        self._note("design", [DESIGN, *cases], originals)
        return set()

    def open(self, case: str, lines: Sequence[tuple[str, str | None]], point: Any) -> Path:
        """Gives a folder's path that no other evaluation has had."""
        name = f"{case or 'design'}-{secrets.token_hex(4)}"
        self.streams(case, 0).stdin.write_text(json.dumps(point) + "\n")
        self._note("case", case, name, lines)
        return self.root / name

    def starts(self, case: str) -> None:
        self._note("step", case)

    def ended(self, case: str, seconds: float) -> None:
        self._note("seconds", case, seconds)

    def done(self, case: str) -> None:
        self._note("done", case)

    def streams(self, case: str, step: int) -> Streams:
        names = f"{case}.json", f"{case}.{step}.out", f"{case}.{step}.err"
        return Streams(*(self.root / name for name in names))

    def progress(self) -> dict[str, Progress]:
        """Of the cases that have begun, in the spec's order."""
        order, found = [], {}
        for event, case, *rest in self._events():
            if event == "design":
                order = case
            elif event == "case":
                found[case] = Progress(self.root / rest[0], rest[1])
            elif event == "step":
                found[case].begun += 1
            elif event == "seconds":
                found[case].seconds += rest
            else:
                found[case].done = True
        return {case: found[case] for case in order if case in found}

    def originals(self) -> dict[str, str]:
        return dict(self._events()[0][2])

    def current(self) -> tuple[Path, Streams] | None:
        """The folder and latest step of the first case that is not done, or else of the last."""
        if not (begun := [it for it in self.progress().items() if it[1].begun]):
            return None
        case, progress = next((it for it in begun if not it[1].done), begun[-1])
        return progress.folder, self.streams(case, progress.begun - 1)

    def tails(self) -> tuple[str, str]:
        """The ends of its stdout and stderr, without the folder's chance name."""
        if not (current := self.current()):
            return "", ""
        folder, streams = current
        ends = (tail(it, 2 * TAIL_BYTES) if it.exists() else "" for it in streams[1:])
        stdout, stderr = (end.replace(str(folder), ".").strip()[-TAIL_BYTES:] for end in ends)
        return stdout, stderr

    def set_aside(self) -> "Workspace | None":
        """Move it out of the next evaluation's way. None if the program never started."""
        with suppress(OSError):
            return Workspace(self.root.rename(self.root.with_name(f"{NAME}-{time.monotonic_ns()}")))
        return None

    def put_back(self) -> None:
        """For another try at its point."""
        with suppress(OSError):
            self.root.rename(self.root.with_name(NAME))

    def clear(self) -> None:
        shutil.rmtree(self.root, ignore_errors=True)

    def _note(self, *event: Any) -> None:
        with open(self._log, "ab", buffering=0) as log:
            log.write(json.dumps(event, default=os.fspath).encode() + b"\n")

    def _events(self) -> list[list[Any]]:
        try:
            return list(map(json.loads, self._log.read_text().split("\n")[:-1]))
        except (OSError, ValueError):
            return []
