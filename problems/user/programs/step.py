"""One step of a program: a process that is watched until it ends, or has to be ended."""

import math
import os
import re
import select
import shlex
import shutil
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import psutil

from islands.problems.user.calling.model import PointFailed
from islands.problems.user.programs import mpi
from islands.problems.user.programs.allotment import Allotment
from islands.problems.user.programs.ending import how_it_ended, terminate
from islands.problems.user.programs.originals import Original
from islands.problems.user.programs.outputs import tail, unread
from islands.problems.user.programs.placeholders import Point, Text
from islands.problems.user.programs.workspace import Streams

_PULSE = 0.1  # seconds between looks at what a step has printed
_CANNOT_RUN = (126, 127)  # a shell's exit codes for a program that is not executable, or absent
_SET_UP = re.compile(
    r"not found|no such file|(?:cannot|can't|could not|couldn't|unable to) (?:open|find|load)"
    r"|permission denied|usage:|syntax|licen[cs]e|run as root"
    r"|(?:unknown|unrecogni[sz]ed|invalid) (?:option|arg)"
    r"|(?:Import|ModuleNotFound|Name|Indentation|Key|Attribute)Error",
    re.IGNORECASE,
)
# Into a file, a program prints only when its buffer is full, which may be hours late for `abort`.
_UNBUFFERED = {"GFORTRAN_UNBUFFERED_PRECONNECTED": "y", "PYTHONUNBUFFERED": "1"}


class Step(NamedTuple):
    """As in the spec, with its placeholders found."""

    words: Sequence[Text | Original]
    once: bool
    ranks: int | None
    own_ranks: int  # that its own `mpirun` or `srun` starts: 1 without one, and 0 if unknown
    stdin: Text | None
    env: Mapping[str, Text]
    abort: str | None
    timeout: float | None

    @property
    def texts(self) -> list[Text]:
        texts = [*self.words, self.stdin, *self.env.values()]
        return [it for it in texts if isinstance(it, Text)]

    def width(self, cpus: Allotment) -> int:
        """Its processes. A launcher with no count is taken to fill the CPUs."""
        return self.ranks or self.own_ranks or len(cpus.hosts)

    def call(self, point: Point, cpus: Allotment) -> "Call":
        words = [it.filled(point) if isinstance(it, Text) else it.locate() for it in self.words]
        launcher = mpi.launcher(cpus, self.ranks, words[0]) if self.ranks else []
        env = {name: it.filled(point) for name, it in self.env.items()}
        return Call(self, [*launcher, *words], self.stdin and self.stdin.filled(point), env, cpus)


class Call(NamedTuple):
    """A step at one point."""

    step: Step
    words: list[str]
    stdin: str | None
    env: dict[str, str]
    cpus: Allotment

    @property
    def line(self) -> str:
        """For a shell."""
        settings = [f"{name}={shlex.quote(value)}" for name, value in self.env.items()]
        return " ".join([*settings, shlex.join(self.words)])

    def run(self, name: str, folder: Path, streams: Streams, unwanted: Callable[[], bool]) -> None:
        """Raises `PointFailed`, in whose reason the step has this `name`."""
        step, words = self.step, self.words
        hostfile = streams.stdout.with_suffix(".hosts")
        launcher = words[0] if step.ranks else None
        env = mpi.environment(self.cpus, step.width(self.cpus), launcher, hostfile)
        if step.abort:
            env = _UNBUFFERED | env
            words = ["stdbuf", "-oL", *words] if shutil.which("stdbuf") else words
        with ExitStack() as stack:
            # Unlike a pipe, a file never blocks anyone.
            out, err = (stack.enter_context(open(it, "wb")) for it in streams[1:])
            try:
                stdin = stack.enter_context(open(folder / (self.stdin or streams.stdin), "rb"))
            except OSError as error:
                raise unread(f"{name} cannot read {self.stdin}: {error.strerror}") from None
            try:
                with self.cpus.pinned():
                    process = subprocess.Popen(
                        words, cwd=folder, env=env | self.env, stdin=stdin, stdout=out, stderr=err
                    )
            except OSError as error:
                raise unread(f"{words[0]} cannot be started: {error.strerror}") from None
            printed = [stack.enter_context(open(it, "rb")) for it in streams[1:] if step.abort]
            try:
                code = self._watch(name, process, printed, unwanted)
            except PointFailed:
                terminate([*_living(process), *_orphans(folder)])
                process.wait()
                raise
        if code:
            said = tail(streams.stderr, 2000).strip() or tail(streams.stdout, 300)
            setup = code > 0 and (code in _CANNOT_RUN or bool(_SET_UP.search(said)))
            status = "crash" if code < 0 else "error"
            raise PointFailed(status, f"{name} {how_it_ended(code)}", "", "", setup)

    def _watch(
        self,
        name: str,
        process: "subprocess.Popen[bytes]",
        printed: Sequence[BinaryIO],
        unwanted: Callable[[], bool],
    ) -> int:
        deadline = time.monotonic() + (self.step.timeout or math.inf)
        while True:
            code = _wait(process, min(_PULSE, max(deadline - time.monotonic(), 0)))
            for file in printed:
                if line := _matching(self.step.abort or "", file, code is not None):
                    raise PointFailed("error", f"{name} was aborted, as it printed {line!r:.120}")
            if code is not None:
                return code
            if time.monotonic() >= deadline:
                raise PointFailed("timeout", f"{name} took over {self.step.timeout:g} s")
            if unwanted():
                raise PointFailed("error", f"{name} was ended, as an earlier case had failed")


def _wait(process: "subprocess.Popen[bytes]", seconds: float) -> int | None:
    with suppress(AttributeError, OSError):  # `Popen.wait` polls, and so is milliseconds late
        ending = os.pidfd_open(process.pid)
        watched = select.poll()
        watched.register(ending, select.POLLIN)
        watched.poll(1000 * seconds)
        os.close(ending)
        return process.poll()
    with suppress(subprocess.TimeoutExpired):
        return process.wait(seconds)
    return None


def _matching(pattern: str, file: BinaryIO, ended: bool) -> str | None:
    """The first of the new lines that matches. One that is only begun is left for later."""
    while data := file.read(size := 2**22):
        whole = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        if len(data) < size and (ended or not whole):
            whole = len(data) * ended
        elif not whole:
            whole = size
        file.seek(whole - len(data), os.SEEK_CUR)
        text = re.sub(r"\r\n?", "\n", data[:whole].decode(errors="replace"))
        if match := re.search(pattern, text, re.MULTILINE):
            return text[text.rfind("\n", 0, match.start()) + 1 :].partition("\n")[0].strip() or " "
        if len(data) < size:
            break
    return None


def _living(process: "subprocess.Popen[bytes]") -> list[psutil.Process]:
    return [psutil.Process(process.pid)] if process.returncode is None else []


def _orphans(folder: Path) -> list[psutil.Process]:
    """Those that have detached themselves in `folder`, and that the supervisor has adopted."""
    found = []
    for process in psutil.Process(os.getppid()).children():
        with suppress(psutil.Error):
            if Path(process.cwd()).is_relative_to(folder.resolve()):
                found.append(process)
    return found
