"""How well a run uses many CPUs, and what it costs as it grows.

    python -m benchmarks.scaling [parallel] [busy] [stragglers] [growth] [driver]

Objectives sleep, so that a small machine can stand in for a large one.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import islands
from benchmarks.speed import models
from benchmarks.speed.processes import launch, timed
from benchmarks.verdict import conclude
from islands.cluster.ray.session import session
from islands.cluster.request import Placement
from islands.run.driver import Driver
from islands.run.launching import plan_of
from islands.run.opening import claiming, new_run
from islands.run.running import NO_CALLBACKS

NAP = 0.05
SPELL = 2.0  # seconds for which one worker is slow


def spec(problem: Any, shape: tuple[int, int], evals: int, **migration: Any) -> dict[str, Any]:
    return {
        "seed": 1,
        "problem": {"dim": 10} | problem,
        "islands": [{"algorithm": "de", "count": shape[0], "population": shape[1]}],
        "migration": {"topology": "ring"} | migration,
        "stop": {"evals": evals},
    }


def own(function: Any) -> dict[str, Any]:
    return {"function": function, "bounds": [-5, 5]}


def parallel() -> list[str]:
    """`auto` on 16 CPUs for 30 rounds of 2 s. The objective keeps its own log of its time."""
    print("| durations | mode | busy, as reported | by the objective's log |\n|---|---|--:|--:|")
    misses = []
    for durations, sigma, mode in [("equal", 0, "sync"), ("log-normal", 0.75, "async")]:
        with tempfile.NamedTemporaryFile() as log:
            words = f"--problem {models.__file__}:sleeping --dim 10 --bounds=-5:5 --evals 480 "
            words += f"--cpus 16 --parallel all --seed 1 --set migration.mode={mode}"
            arguments = f"problem.args={json.dumps([sigma, log.name])}"
            reported = json.loads(launch(*words.split(), "--set", arguments)[0])["busy"]
            began, ended = np.loadtxt(log.name).T
        logged = (ended - began).sum() / (16 * (ended.max() - began.min()))
        print(f"| {durations} | {mode} | {reported:.1%} | {logged:.1%} |", flush=True)
        misses += [f"{durations} durations keep {logged:.1%} busy"] * int(logged < 0.9)
    return misses


def busy() -> list[str]:
    def napping(x: Any) -> float:
        time.sleep(NAP)
        return float(x @ x)

    print("| islands of 32 | of 16 CPUs, busy |\n|--:|--:|")
    misses = []
    for number in (2, 16):
        result = islands.launch(spec(own(napping), (number, 32), 10_240, interval=320), cpus=16)
        share = result.evals * NAP / (16 * result.search_seconds)
        print(f"| {number} | {share:.1%} |", flush=True)
        misses += [f"{number} islands keep {share:.1%} busy"] * (share < 0.9)
    return misses


class Straggling:
    """In each spell, one of 8 workers, drawn at random, is 4 times slower."""

    def __init__(self, folder: str) -> None:
        self.folder, self.number = folder, None

    def __call__(self, x: Any) -> float:
        numbers = count()
        while self.number is None:
            with suppress(FileExistsError):
                os.mkdir(f"{self.folder}/{(number := next(numbers))}")
                self.number = number
        slow = random.Random(int(time.time() / SPELL)).randrange(8) == self.number
        time.sleep(NAP * (4 if slow else 1))
        return float(x @ x)


def stragglers() -> list[str]:
    print("| 8 islands on 8 CPUs | evaluations/s | of the most possible |\n|---|--:|--:|")
    most, misses = (7 + 1 / 4) / NAP, []
    floors = {("lag", 0): 0.4, ("lag", 2): 0.65, ("lag", 8): 0.75, ("mode", "async"): 0.85}
    for (key, value), floor in floors.items():
        with tempfile.TemporaryDirectory() as folder:
            tables = spec(own(Straggling(folder)), (8, 8), 2560, interval=8, **{key: value})
            result = islands.launch(tables, cpus=8)
        rate = result.evals / result.search_seconds
        print(f"| {key} = {value} | {rate:.0f} | {rate / most:.0%} |", flush=True)
        misses += [f"{key} = {value} reaches {rate / most:.0%}"] * (rate < floor * most)
    return misses


def _watched(number: int, epochs: int) -> tuple[float, float, float]:
    """A run's seconds of search, and the peak MB of its driver and of all of its processes."""
    words = f"--problem sphere --dim 10 --algorithm de --islands {number} --population 16 "
    words += f"--topology ring --interval 160 --evals {number * 160 * epochs} --workers 2 --json"
    driver = everything = 0
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "islands", "launch", *words.split(), "--out", out]
        run = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        while run.poll() is None:
            with suppress(psutil.Error):
                sizes = [p.memory_full_info() for p in (run, *run.children(recursive=True))]
                driver = max(driver, sizes[0].uss)
                everything = max(everything, sum(size.pss for size in sizes))
            time.sleep(1)
        return json.load(run.stdout)["search_seconds"], driver / 1e6, everything / 1e6


def growth() -> list[str]:
    print("| islands | epochs | search, s | driver, MB | all, MB |\n|--:|--:|--:|--:|--:|")
    rows = {}
    for size in [(102, 250), (102, 2500), (1024, 250)]:
        rows[size] = seconds, driver, everything = _watched(*size)
        print(f"| {size[0]} | {size[1]} | {seconds:.1f} | {driver:.0f} | {everything:.0f} |")
    base, longer, wider = rows.values()
    checks = {
        "ten times the epochs cost over 12 times the time": longer[0] > 12 * base[0],
        "ten times the islands cost over 12 times the time": wider[0] > 12 * base[0],
        "the driver's memory grows with the epochs": longer[1] > 1.1 * base[1],
        "1,024 islands need over 2 GB": wider[2] > 2000,
    }
    return [text for text, missed in checks.items() if missed]


def _driver_seconds(number: int, epochs: int, **migration: Any) -> float:
    """The driver's CPU time for one epoch of one island, with its share of the files."""
    looks: list[tuple[float, int]] = []
    tables = spec({"name": "sphere"}, (number, 16), number * 16 * epochs, interval=16, **migration)
    with tempfile.TemporaryDirectory() as out:
        run = new_run(plan_of(tables), Path(out), NO_CALLBACKS, None)
        with claiming(run):
            Driver(run, Placement(2)).execute(
                lambda view: looks.append((time.process_time(), view.evals))
            )
    first = next(look for look in looks if look[1])
    return (looks[-1][0] - first[0]) / (looks[-1][1] - first[1]) * 16


def driver() -> list[str]:
    with session(Placement(2)):
        few, many = (_driver_seconds(256, 200, size=size) for size in (1, 9))
        alone = _driver_seconds(2, 1500, size=1, shares="adaptive")  # every epoch is a call
    migrant = (many - few) / 8
    costs = {"a call": alone - few, "an island's epoch": few - migrant, "a migrant": migrant}
    bare = float(timed(sys.executable, "-m", "benchmarks.speed.bare_ray", 1500)[0])
    costs["a call of bare Ray"] = bare
    print("| the driver's CPU time for | µs |\n|---|--:|")
    for what, seconds in costs.items():
        print(f"| {what} | {seconds * 1e6:.0f} |")
    return ["a call costs over three times bare Ray's"] * (costs["a call"] > 3 * bare)


def main() -> None:
    parts = {part.__name__: part for part in (parallel, busy, stragglers, growth, driver)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part {unknown.pop()}")
    misses = []
    for name in chosen:
        misses += parts[name]()
        print(flush=True)
    conclude(misses)


if __name__ == "__main__":
    main()
