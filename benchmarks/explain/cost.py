"""The CPU time and memory of `islands explain`, and of one refresh of `show --watch`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import islands
from islands.cli.following import frame
from islands.results.watching import follow

COMMAND = str(Path(sys.executable).with_name("islands"))
EVALS, DIM, SECONDS, MEGABYTES = 100_000, 50, 10, 1000
UNDER_WAY, ROUNDS = 4096, 100

_WEIGHTS = 0.8 ** np.arange(DIM)
_PROBLEMS = {
    "ellipsoid": {"function": lambda x: 10 + (x - 1) ** 2 @ _WEIGHTS},
    "rastrigin": {"function": lambda x: 10 + (x**2 - 10 * np.cos(2 * np.pi * x) + 10).sum(1)},
    "ellipsoid, 6 limits": {
        "function": lambda x: 10 + (x - 1) ** 2 @ _WEIGHTS,
        "constraints": lambda x: x[:, :6] + x[:, 1:7] - 1,
    },
}
_STALLING = f"""
import itertools, time
import numpy as np
rounds = itertools.count()
def f(x):
    time.sleep(3600 * (next(rounds) == {ROUNDS}))
    return np.where(np.random.random(len(x)) < 0.1, np.nan, (x**2).sum(1))
"""


def explain(*_: object) -> list[str]:
    print(f"The whole command, after a default search: {EVALS:,} evaluations, {DIM} variables.\n")
    print("| problem | CPU seconds | MB |\n|---|--:|--:|")
    worse = []
    for name, problem in _PROBLEMS.items():
        with tempfile.TemporaryDirectory() as folder:
            problem = problem | {"bounds": [-4, 6], "dim": DIM, "vectorized": True}
            spec = {"seed": 0, "problem": problem, "stop": {"evals": EVALS}}
            islands.launch(spec, folder, workers=0)
            process = subprocess.Popen([COMMAND, "explain", folder], stdout=subprocess.DEVNULL)
            _, status, used = os.wait4(process.pid, 0)
        seconds, megabytes = used.ru_utime + used.ru_stime, used.ru_maxrss / 1000
        print(f"| {name} | {seconds:.1f} | {megabytes:.0f} |", flush=True)
        worse += [f"explain on {name}"] * bool(status or seconds > SECONDS or megabytes > MEGABYTES)
    return worse


def watch(*_: object) -> list[str]:
    """Of a real run that hangs in one batch, with a tenth of its points failed."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(_STALLING)
        flags = f"--dim 20 --bounds=-5:5 --vectorized --population {UNDER_WAY} --workers 0"
        flags += " --problem model.py:f --algorithm de --islands 1 --interval 1e6 --evals 5e5"
        run, words = Path(folder, "run"), [COMMAND, "launch", *flags.split(), "--out", "run"]
        with subprocess.Popen(words, cwd=folder, stderr=subprocess.DEVNULL) as process:
            try:
                while process.poll() is None and not _hangs(run):
                    time.sleep(2)
                seconds, snapshots = [], follow(run)
                for _ in range(6):
                    began = time.process_time()
                    frame(snapshot := next(snapshots), 160, 50)
                    seconds.append(time.process_time() - began)
            finally:
                process.kill()
    print(
        f"With {len(snapshot.running.rows):,} evaluations under way and {snapshot.evals:,} made, "
        f"the first refresh takes {seconds[0]:.2f} s of CPU, a later one {max(seconds[1:]):.2f} s."
    )
    return ["a refresh"] * (max(seconds) > 1 or len(snapshot.running.rows) < UNDER_WAY)


def _hangs(run: Path) -> bool:
    running = (run / "run.json").exists() and islands.load(run).running
    return bool(running and running[0]["seconds"] > 10)
