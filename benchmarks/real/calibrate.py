"""Fill in `known.json`: the scale of each new problem, and the least value that anything found."""

import argparse
import json
from pathlib import Path

import numpy as np
from fcmaes import bitecpp, crfmnescpp
from scipy.optimize import Bounds, minimize

from benchmarks.quality.cache import Cache
from benchmarks.real.peers import FAILED
from benchmarks.real.problem import KNOWN, Problem, known
from benchmarks.real.problems import PROBLEMS
from benchmarks.real.runs import Record


def typical(problem: Problem) -> float:
    """The median best of 64 random points."""
    points = problem.from_unit(np.random.default_rng(0).random((51 * 64, problem.dim)))
    merits = np.reshape([problem(x).merit for x in points], (51, 64))
    return float(np.median(np.nanmin(merits, axis=1)))


def search_long(problem: Problem, evals: int, seed: int) -> float:
    """Peers alone: BiteOpt and CR-FM-NES, each polished by L-BFGS-B."""
    record, rng = Record(problem), np.random.default_rng(seed)
    box = Bounds(np.zeros(problem.dim), np.ones(problem.dim))

    def merit(u: np.ndarray) -> float:
        return value if (value := record.in_unit_box(u)) < FAILED else FAILED

    for peer in (bitecpp, crfmnescpp):
        found = peer.minimize(merit, box, max_evaluations=int(0.45 * evals), rg=rng)
        minimize(merit, found.x, bounds=box, options={"maxfun": evals // 20, "ftol": 0})
    return record.best


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.real.calibrate", description=__doc__)
    parser.add_argument("search", nargs="*", metavar="PROBLEM", help="to search at length")
    parser.add_argument("--evals", type=int, default=300_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cache", type=Path, default=Path("build/real"), help="of runs to read")
    given = parser.parse_args()
    found = [(name, search_long(PROBLEMS[name], given.evals, given.seed)) for name in given.search]
    for path in given.cache.glob("*.jsonl"):
        found += [(key.split()[0], outcome[0]) for key, outcome in Cache(path).items()]
    for name in PROBLEMS.keys() - known().keys():
        known()[name] = {"typical": typical(PROBLEMS[name])}
    for name, value in found:
        if value < known()[name].get("found", np.inf):
            known()[name]["found"] = value
    lines = [f'  "{name}": {json.dumps(facts)}' for name, facts in sorted(known().items())]
    KNOWN.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
