"""What is paid beside the search: start-up, Ray, memory, and ask and tell."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from statistics import median
from time import perf_counter, process_time, sleep

import numpy as np
import psutil

from benchmarks.speed import models
from benchmarks.speed.processes import ISLANDS, launch, timed

ASKED = 64_000
KEPT = 330_000  # evaluations of 30 variables: the most that a run keeps by default
SMALL = ("--problem", "rastrigin", "--dim", 10, "--evals", 10_000, "--seed", 1)

Figures = dict[str, tuple[float, float]]
"""By name: a figure, and the most that it may be."""


def _median(runs: int, measure: Callable[[], float]) -> float:
    return median([measure() for _ in range(runs + 1)][1:])  # the first fills the caches


def start_up(runs: int) -> Figures:
    figures = {
        "islands --help, s": (_median(runs, lambda: timed(ISLANDS, "--help")[1]), 0.3),
        "10,000 evaluations by auto, s": (_median(runs, lambda: launch(*SMALL)[1]), 1.5),
    }
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        figures["the same as a first run, which compiles, s"] = launch(*SMALL)[1], 15
        del os.environ["NUMBA_CACHE_DIR"]
    return figures


def ray_start(runs: int) -> Figures:
    """A whole process of ours that has next to nothing to do, and a bare Ray's."""
    flags = "--problem sphere --dim 2 --algorithm de --islands 2 --evals 200 --seed 1 --workers 2"
    bare = sys.executable, "-m", "benchmarks.speed.bare_ray", 0
    pairs = [(launch(*flags.split())[1], timed(*bare)[1]) for _ in range(runs + 1)][1:]
    ours, theirs = map(median, zip(*pairs, strict=True))
    return {
        f"start and stop on 2 workers, s more than a bare Ray's {theirs:.1f}": (ours - theirs, 2)
    }


def memory(runs: int) -> Figures:
    most = 0
    with tempfile.TemporaryDirectory() as out:
        command = [ISLANDS, "launch", "examples/main.toml", "--workers", "2", "--out", out]
        run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while run.poll() is None:
            with suppress(psutil.Error):
                family = run, *run.children(recursive=True)
                most = max(most, sum(process.memory_full_info().pss for process in family))
            sleep(0.5)
    if run.returncode:
        sys.exit(f"{' '.join(command)} failed")
    return {"make run, GB of all its processes": (most / 1e9, 1.2)}


def keeping(runs: int) -> Figures:
    """The share of its speed that a per-point function loses to the table of evaluations."""
    import islands

    def seconds(kept: bool, stored: bool) -> np.ndarray:
        with tempfile.TemporaryDirectory() as folder:
            began = perf_counter()
            result = islands.minimize(
                models.per_point, [(-5, 5)] * 30, algorithm="de", evals=KEPT, seed=1, workers=0,
                out=folder if stored else None, set={"record.evaluations": kept}, progress=False,
            )  # fmt: skip
            return np.array([result.search_seconds, perf_counter() - began])

    figures = {}
    for where, stored in ("in memory", False), ("in a folder", True):
        lost = [1 - seconds(False, stored) / seconds(True, stored) for _ in range(runs + 1)]
        search, whole = np.median(lost[1:], axis=0).tolist()
        figures[f"keeping evaluations {where}: speed lost ({whole:.2f} with the end)"] = search, 0.1
    return figures


def ask_and_tell(runs: int) -> Figures:
    """What a `Search` with `de` costs beside the objective, without `out`."""
    import islands

    def cost() -> float:
        search = islands.Search([(-5, 5)] * 10, algorithm="de", evals=ASKED, seed=1)
        began = process_time()
        while not search.done:
            for trial in search.ask(64):
                search.tell(trial, trial.x[0])
        return (process_time() - began) / ASKED * 1e6

    return {"an ask and a tell in batches of 64, µs a point": (_median(runs, cost), 50)}
