"""A real terminal and a real browser."""

import itertools
import json
import os
import pty
import select
import shutil
import subprocess
import termios
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support import COMMAND

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe"
)


@contextmanager
def terminal(*words):
    """Runs a command. Gives a function for all that it has written, and the process."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (50, 200))
    written, env = bytearray(), os.environ | {"TERM": "xterm", "COLUMNS": "200", "LINES": "50"}

    def screen():
        while select.select([ours], [], [], 0)[0]:
            written.extend(os.read(ours, 2**16))
        return written.decode(errors="replace")

    with subprocess.Popen([*COMMAND, *map(str, words)], stdout=theirs, env=env) as process:
        try:
            yield screen, process
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


@contextmanager
def browser(page, folder):
    """Opens a file once. Gives a function for the value of a script in it; "" while it reloads."""
    flags = [*_FLAGS.split(), f"--user-data-dir={folder}/profile"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    piped = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", CHROMIUM, *flags]
    numbers = itertools.count()
    with subprocess.Popen(piped, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def call(method, session=None, **params):
            request = {"id": next(numbers), "method": method, "params": params}
            request |= {"sessionId": session} if session else {}
            process.stdin.write(json.dumps(request).encode() + b"\0")
            process.stdin.flush()
            while True:
                letters = iter(lambda: process.stdout.read(1) or b"\0", b"\0")
                if (reply := json.loads(b"".join(letters))).get("id") == request["id"]:
                    return reply.get("result", {})

        def shown(script):
            found = call("Runtime.evaluate", session, expression=script)
            return found.get("result", {}).get("value", "")

        try:
            tab = call("Target.createTarget", url=Path(page).absolute().as_uri())
            session = call("Target.attachToTarget", flatten=True, **tab)["sessionId"]
            yield shown
        finally:
            process.terminate()
            with suppress(OSError):
                process.stdin.close()
