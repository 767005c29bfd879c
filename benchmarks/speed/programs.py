"""What the runner adds to an external program, and how fast it reads a large table."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

from benchmarks.speed.overheads import Figures
from islands.spec.problem.building import build
from islands.spec.problem.section import ProblemSpec

STEPS = [["cp", "deck", "mesh"], ["cp", "mesh", "result"], ["cat", "result"]]
CASES = {name: {"load": load} for load, name in enumerate("abc")}
READ = """
import json, resource, sys, time
from pathlib import Path
from islands.problems.user.programs.outputs import Output
began = time.process_time()
column = Output("table", None, "lift", None, None, None).read("lift", Path(sys.argv[1]), None)
peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1e3
print(json.dumps([time.process_time() - began, peak, float(column.sum())]))
"""


def runner(runs: int) -> Figures:
    """The same nine processes are started by the runner and directly, in turn."""
    with tempfile.TemporaryDirectory() as folder:
        (deck := Path(folder, "deck")).write_text("{x[0]} {load}\n")
        keys = {"steps": STEPS, "cases": CASES, "templates": [deck], "bounds": [(0, 1)]}
        keys |= {"outputs": {"f": {"pattern": r"^(\S+)"}}, "keep": "none"}
        problem, added = build(ProblemSpec.parse(keys, "problem")), []
        for _ in range(40 * runs):
            began = perf_counter()
            assert problem.evaluate(np.array([[0.5]])).f.item() == 0.5
            between = perf_counter()
            for words in STEPS * len(CASES):
                subprocess.run(words, cwd=folder, stdout=subprocess.DEVNULL, check=True)
            added.append(2 * between - began - perf_counter())
        problem.close()
    return {"added to an evaluation of 3 steps and 3 cases, ms": (1e3 * median(added), 30)}


def column(runs: int) -> Figures:
    table = np.random.default_rng(1).normal(size=(10**6, 5)).round(6)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/table", table, "%14.6e", header="t drag lift pitch yaw", comments="")
        words = [sys.executable, "-c", READ, folder]
        found = [json.loads(subprocess.check_output(words)) for _ in range(runs)]
    seconds, megabytes, total = map(median, zip(*found, strict=True))
    assert abs(total - table[:, 2].sum()) < 1e-6
    return {
        "a column of a million rows of 5, s of CPU": (seconds, 2),
        "the memory of that process, MB": (megabytes, 300),
    }
