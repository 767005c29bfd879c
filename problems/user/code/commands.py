"""An external program as the objective. It runs without a shell, in a scratch folder of its own."""

import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from islands.problems.errors import InputError, unknown
from islands.problems.sources import MENTIONED_BYTES, SCRATCH, Sources
from islands.problems.user.calling.model import Missed

_PLACEHOLDER = re.compile(r"\{\{|\}\}|(?<!\$)\{([^\W\d][\w.-]*(?:\[\d+\])?)\}")
_SCRIPTS = {".py", ".sh", ".r", ".jl", ".m", ".js", ".pl", ".rb", ".lua", ".jar"}
_STDOUT_BYTES, _STDERR_BYTES = 2**23, 2000  # read from the end; the rest stays on disk


class Command:
    """`names` are the variables, or empty for one array `x` of `dim` numbers."""

    def __init__(
        self, words: Sequence[str], names: Sequence[str], dim: int, data: Mapping[Path, bytes]
    ) -> None:
        self.words = list(words)
        telling = [word for word in words if not word.startswith(("-", "{"))]
        self.name = " ".join(map(os.path.basename, telling[:2]))[:60]
        self._names = set(names) or {"x"}
        self._named = bool(names)
        self._check(dim)
        self._data = _by_relative_name(data)
        self._carried = {word: _Carried(Path(word)) for word in words if _is_carried(word)}

    def load(self) -> Callable[..., Any]:
        located = {word: carried.locate() for word, carried in self._carried.items()}
        if self._named:
            return lambda **point: self._run(located, point)
        return lambda x: self._run(located, {"x": x})

    def fingerprint(self) -> dict[str, str]:
        """Of the program, its scripts and its listed files. Other arguments may name outputs."""
        digests = {name: hashlib.sha256(data).hexdigest() for name, data in self._data.items()}
        for word, carried in self._carried.items():
            if word == self.words[0] or Path(word).suffix.lower() in _SCRIPTS:
                digests |= carried.sources.digests()
        return digests

    def _check(self, dim: int) -> None:
        if not shutil.which(program := self.words[0]):
            fault = "is not executable (chmod +x)" if os.path.exists(program) else "was not found"
            raise InputError(f"the program {program!r} {fault}")
        for word in self.words[1:]:
            for match in _PLACEHOLDER.finditer(word):
                name, _, index = (match[1] or "").rstrip("]").partition("[")
                if name == "x" and index and not self._named and int(index) >= dim:
                    raise InputError(f"{match[0]} is past the last variable, {{x[{dim - 1}]}}")
                # Amid other words, braces are likelier a script's own than a slip.
                if name and name not in self._names and len(word.split()) == 1:
                    fault = unknown("variable", name, self._names)
                    raise InputError(f"{word!r}: {fault} (for plain braces, double them)")

    def _run(self, located: Mapping[str, str], point: dict[str, Any]) -> Any:
        point = {key: it.tolist() if hasattr(it, "tolist") else it for key, it in point.items()}
        words = [located.get(word) or _filled(word, point) for word in self.words]
        with (
            tempfile.TemporaryDirectory(
                dir=os.environ.get(SCRATCH), ignore_cleanup_errors=True
            ) as cwd,
            tempfile.TemporaryFile() as stdin,
            tempfile.TemporaryFile() as stdout,  # unlike a pipe, a file never blocks anyone
            tempfile.TemporaryFile() as stderr,
        ):
            for name, content in self._data.items():
                Path(cwd, name).parent.mkdir(parents=True, exist_ok=True)
                Path(cwd, name).write_bytes(content)
            stdin.write(json.dumps(point).encode() + b"\n")
            stdin.seek(0)
            code = subprocess.call(words, cwd=cwd, stdin=stdin, stdout=stdout, stderr=stderr)
            output, details = _tail(stdout, _STDOUT_BYTES), _tail(stderr, _STDERR_BYTES)
        if code:
            raise Missed("crash" if code < 0 else "error", f"it {how_it_ended(code)}", details)
        line = re.split(r"[\r\n]", output)[-1].strip()
        if (result := parse_result(line)) is None:
            got = f"its last line was {line!r:.80}" if line else "it printed nothing"
            raise Missed("error", f"{got}; expected numbers or a JSON object with f", details)
        return result


class _Carried:
    """A file that a command names, for machines that lack it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sources = Sources(path)
        self.mode = path.stat().st_mode

    def locate(self) -> str:
        if self.path.exists():
            return str(self.path)
        copy = self.sources.locate() / self.path.name
        copy.chmod(self.mode)
        return str(copy)


def parse_result(line: str) -> Any:
    """The JSON or the numbers in `line`, or None."""
    if line.startswith(("{", "[")):
        try:
            # JSON has no NaN, so many libraries write null for it.
            return json.loads(re.sub(r"\bnull\b", "NaN", line))
        except (ValueError, RecursionError):
            return None
    line = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", line)  # Fortran's exponent
    try:
        return [float(word) for word in re.split(r"\s*[,;]\s*|\s+", line)]
    except ValueError:
        return None


def how_it_ended(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    names = {int(known): known.name for known in signal.Signals}
    return f"was killed by {names.get(-code, f'signal {-code}')}"


def _filled(word: str, point: Mapping[str, Any]) -> str:
    """Fill in `{name}` and `{name[0]}`, in one pass, so that a value is never read as a pattern."""

    def value(match: re.Match[str]) -> str:
        name, _, index = (match[1] or "").rstrip("]").partition("[")
        if name not in point:
            return match[0] if name else match[0][0]
        found = point[name][int(index)] if index else point[name]
        items = found if isinstance(found, list) else [found]
        return ",".join(item if isinstance(item, str) else json.dumps(item) for item in items)

    has_placeholder = any(match[1] for match in _PLACEHOLDER.finditer(word)) or "{{" in word
    return _PLACEHOLDER.sub(value, word) if has_placeholder else word


def _is_carried(word: str) -> bool:
    readable = os.path.isabs(word) and os.path.isfile(word) and os.access(word, os.R_OK)
    return readable and os.path.getsize(word) <= 4 * MENTIONED_BYTES


def _by_relative_name(data: Mapping[Path, bytes]) -> dict[str, bytes]:
    """Names from the deepest folder that holds all of the files."""
    root = os.path.commonpath([path.parent for path in data]) if data else ""
    return {path.relative_to(root).as_posix(): content for path, content in data.items()}


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read().decode("utf-8-sig", errors="replace").strip()
