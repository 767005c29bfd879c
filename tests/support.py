"""Small runs, and the command line as a real process."""

import json
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import psutil

import islands

COMMAND = [str(Path(sys.executable).with_name("islands"))]


def small(problem=None, evals=2000, **sections):
    """4 islands of 8 on a ring, on the sphere in 2 variables or on a user's function."""
    own = {"bounds": [-5, 5]} if problem and "name" not in problem else {"name": "sphere"}
    return {
        "seed": 1,
        "problem": {"dim": 2} | own | (problem or {}),
        "islands": [{"algorithm": "de", "count": 4, "population": 8}],
        **sections,
        "migration": {"topology": "ring", "interval": 50} | sections.get("migration", {}),
        "stop": {"evals": evals} | sections.get("stop", {}),
    }


def flags(problem="sphere", evals=2000):
    """The flags of `small`."""
    words = "--dim 2 --algorithm de --islands 4 --population 8 --topology ring --interval 50"
    own = ["--bounds=-5:5"] if ":" in str(problem) else []
    return ["--problem", str(problem), *words.split(), *own, "--seed", "1", "--evals", str(evals)]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text))
    return path


def command(*words, **options):
    return subprocess.run(
        [*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=240, **options
    )


def answer(*words, **options):
    done = command(*words, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def background(*words, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, words)], **pipes, **options)


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.05)
    return found


def report_text(result):
    """A run's page without its figures, which take seconds."""
    from islands.reports import run_page
    from islands.results.traces import Trace

    return run_page.render(trace := Trace(result), run_page.tables(trace), {})


def stored_evals(folder):
    return islands.load(folder).evals if (folder / "run.json").exists() else 0


def alive(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if lives(process)]
