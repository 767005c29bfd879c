"""An external program as the objective. It runs without a shell, in a scratch folder of its own."""

import json
import math
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from islands.problems.sources import MENTIONED_BYTES, SCRATCH, Sources
from islands.problems.user.calling.model import Code, PointFailed, raised
from islands.problems.user.calling.returns import Scored
from islands.problems.user.programs.case import Case
from islands.problems.user.programs.outputs import Output, last_line, numbers_in, tail, unread
from islands.problems.user.programs.placeholders import Point, Text
from islands.problems.user.programs.workspace import NAME, Workspace

_SCRIPTS = {".py", ".sh", ".r", ".jl", ".m", ".js", ".pl", ".rb", ".lua", ".jar"}
_LAST_LINE_BYTES = 2**23
_CANNOT_RUN = (126, 127)  # a shell's exit codes for a program that is not executable, or absent
_SET_UP = re.compile(
    r"not found|no such file|(?:cannot|can't|could not|couldn't|unable to) (?:open|find|load)"
    r"|permission denied|usage:|syntax|licen[cs]e"
    r"|(?:unknown|unrecogni[sz]ed|invalid) (?:option|arg)"
    r"|(?:Import|ModuleNotFound|Name|Indentation|Key|Attribute)Error",
    re.IGNORECASE,
)


class Score(NamedTuple):
    """A function of a program's outputs. It gets those, and the variables, that it names."""

    code: Code
    outputs: Sequence[str] | None  # None for all
    variables: Sequence[str]


class Carried:
    """A file that a command names by its full path, for machines that lack it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sources = Sources(path)
        self.mode = path.stat().st_mode
        self.is_script = path.suffix.lower() in _SCRIPTS

    @staticmethod
    def suits(word: str) -> bool:
        readable = os.path.isabs(word) and os.path.isfile(word) and os.access(word, os.R_OK)
        return readable and os.path.getsize(word) <= 4 * MENTIONED_BYTES

    def locate(self) -> str:
        if self.path.exists():
            return str(self.path)
        copy = self.sources.locate() / self.path.name
        copy.chmod(self.mode)
        return str(copy)


@dataclass(eq=False)
class Command:
    """`islands/spec/problem/program.py` checks its parts, and puts them together."""

    name: str
    words: Sequence[Text | Carried]
    named: bool  # whether the point comes as keywords
    case: Case
    outputs: Mapping[str, Output]
    score: Score | None
    digests: dict[str, str]

    def load(self) -> Callable[..., Any]:
        words = [Text([it.locate()]) if isinstance(it, Carried) else it for it in self.words]
        score = self.score and self.score.code.load()

        def evaluate(given: Point) -> Any:
            point = {key: it.tolist() if hasattr(it, "tolist") else it for key, it in given.items()}
            found = self._run([word.filled(point) for word in words], point)
            return self._scored(score, found, given) if score else found

        if self.named:
            return lambda **point: evaluate(point)
        return lambda x: evaluate({"x": x})

    def fingerprint(self) -> dict[str, str]:
        return self.digests | (self.score.code.fingerprint() if self.score else {})

    def _run(self, words: list[str], point: Point) -> Any:
        workspace, case = Workspace(Path(os.environ[SCRATCH], NAME)), self.case
        copies = {name: it.path for name, it in case.inputs.items() if it.text is None}
        folder = workspace.begin(words, {**copies, **case.links})
        case.lay_out(folder, point)
        stale = [it.file for it in self.outputs.values() if it.file in copies]
        for name in stale:
            os.utime(folder / name, (0, 0))
        workspace.stdin.write_text(json.dumps(point) + "\n")
        originals = {it.path: _stamp(it.path) for it in self.words if isinstance(it, Carried)}
        with (
            open(workspace.stdin, "rb") as stdin,
            open(workspace.stdout, "wb") as stdout,  # unlike a pipe, a file never blocks anyone
            open(workspace.stderr, "wb") as stderr,
        ):
            try:
                code = subprocess.call(words, cwd=folder, stdin=stdin, stdout=stdout, stderr=stderr)
            except OSError as error:
                raise unread(f"{words[0]} cannot be started: {error.strerror}") from None
        _warn_of_changes(originals)
        if code:
            printed, complaint = workspace.tails()
            setup = code in _CANNOT_RUN or bool(_SET_UP.search(complaint or printed[-300:]))
            status = "crash" if code < 0 else "error"
            raise PointFailed(status, f"it {how_it_ended(code)}", "", "", code > 0 and setup)
        for name in stale:
            if _stamp(folder / name) == 0:
                raise unread(f"{name} was not written; it is still the copy of {copies[name]}")
        if not self.outputs:
            return _last_result(workspace.stdout)
        return {name: it.read(name, folder, workspace.stdout) for name, it in self.outputs.items()}

    def _scored(self, function: Callable[..., Any], found: Any, point: Point) -> Scored:
        assert self.score is not None
        if not isinstance(found, dict):
            found = {"f": found[0] if isinstance(found, list) and len(found) == 1 else found}
        wanted = found if self.score.outputs is None else self.score.outputs
        given = {name: point[name] for name in self.score.variables}
        given |= {name: _own(found[name]) for name in wanted if name in found}
        try:
            return Scored(function(**given), found)
        except (KeyError, AttributeError, TypeError) as error:  # likely so at every point
            raise PointFailed(*raised(0, error)._replace(setup=True)[1:]) from None


def _last_result(stdout: Path) -> Any:
    """The numbers or the JSON in the last line. Raises `PointFailed`."""
    line = last_line(tail(stdout, _LAST_LINE_BYTES))
    if (result := parse_result(line)) is None:
        got = f"its last line was {line!r:.80}" if line else "it printed nothing"
        raise unread(f"{got}; expected numbers or a JSON object with f, or set problem.outputs")
    return result


def parse_result(line: str) -> Any:
    """The JSON or the numbers in `line`, or None."""
    if not line.startswith(("{", "[")):
        return numbers_in(line)
    try:
        return _nan_for_null(json.loads(line))
    except (ValueError, RecursionError):
        return None


def _nan_for_null(value: Any) -> Any:
    """JSON has no NaN, so many libraries write null for it."""
    if isinstance(value, dict):
        return {key: _nan_for_null(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_nan_for_null(item) for item in value]
    return math.nan if value is None else value


def how_it_ended(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    names = {int(known): known.name for known in signal.Signals}
    return f"was killed by {names.get(-code, f'signal {-code}')}"


def _own(value: Any) -> Any:
    """A copy, so that what is stored is what was read."""
    return value.copy() if hasattr(value, "copy") else value


def _stamp(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None


_warned: set[Path] = set()


def _warn_of_changes(originals: Mapping[Path, int | None]) -> None:
    for path in originals.keys() - _warned:
        if _stamp(path) != originals[path]:
            _warned.add(path)
            print(
                f"Warning: the program changed your own {path}, which all points share; "
                "list it under problem.files, and each gets a copy",
                file=sys.stderr,
            )
