"""Processes that ask and tell at one stored search, as fast as they can."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import islands
from islands import Search

Told = list[tuple[int, list[float], float]]


def share(folder: Path, processes: int, tells: int, **keywords: Any) -> list[int]:
    """How many each process told. Asserts that none was refused, lost or doubled."""
    keywords = {"bounds": [(-5, 5)] * 3, "evals": tells, "out": folder, "seed": 1} | keywords
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        shares = list(pool.map(_work, [keywords] * processes))
    told, result = sorted(it for own in shares for it in own), islands.load(folder)
    stored = sorted((it["id"], it["x"], *it["f"]) for it in result.evaluations.to_pylist())
    assert result.status == "done" and stored == told, "the table differs from what was told"
    assert len({key for key, _, _ in told}) == len(told) == tells  # two islands may ask one point
    return list(map(len, shares))


def _work(keywords: dict[str, Any]) -> Told:
    search, told = Search(resume=True, **keywords), []
    while (trials := search.ask()) or not search.done:
        time.sleep(0.01)  # an evaluation, or a wait for the others' values
        for trial in trials:
            search.tell(trial, value := float(trial.x @ trial.x))
            told.append((trial.id, trial.x.tolist(), value))
    return told
