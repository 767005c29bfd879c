"""Clears up after the embedded Ray, however the driver ends.

When a driver is killed, Ray's agents linger for a minute and its folder stays. So this file also
runs as a small process, which waits for the driver's word or for the end of its pipe.
"""

import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil


@contextmanager
def sweeping(folder: Path) -> Iterator[Callable[[], None]]:
    """Gives a function to call once Ray is up: all processes started since then are Ray's."""
    with subprocess.Popen(
        [sys.executable, "-P", __file__, str(folder)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    ) as sweeper:
        before = set(psutil.Process().children(recursive=True))

        def tell(line: str) -> None:
            assert sweeper.stdin is not None
            with suppress(BrokenPipeError):
                sweeper.stdin.write(f"{line}\n".encode())

        def started() -> None:
            now = psutil.Process().children(recursive=True)
            tell(" ".join(str(process.pid) for process in now if process not in before))

        try:
            yield started
        finally:
            tell("\n")


def _sweep(folder: str) -> None:
    processes = []
    for pid in sys.stdin.readline().split():
        with suppress(psutil.Error):
            processes.append(psutil.Process(int(pid)))  # knows if its id is used again
    sys.stdin.readline()
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _sweep(sys.argv[1])
