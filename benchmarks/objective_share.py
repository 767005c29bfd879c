"""How much of a run of HSOGA or EACSC goes to the objective, on CEC 2010 F15 in 1,000 variables.

    python -m benchmarks.objective_share [--evals N] [--runs N]

The objective's part is the run's evaluations times the cost of one in a bare loop, timed before
and after it. All the rest of the run's CPU time counts against the algorithm, the runner's too.
"""

import argparse
import sys
from statistics import median
from time import process_time

import numpy as np

import islands
from islands import problems

PROBLEM = "cec2010-f15"
LEAST_SHARE = 0.6


def objective_seconds(batches: int = 1000, rows: int = 32) -> float:
    """CPU seconds for one evaluation, with nothing around it."""
    problem = problems.get(PROBLEM)
    space = problem.space
    objective, data = problem.compiled()
    x = np.random.default_rng(0).uniform(space.lower, space.upper, (rows, space.dim))
    values = np.zeros((rows, space.width))
    objective(x, data, values)
    began = process_time()
    for _ in range(batches):
        objective(x, data, values)
    return (process_time() - began) / (batches * rows)


def run_seconds(algorithm: str, evals: int, seed: int) -> float:
    """CPU seconds for one evaluation in a run of one island."""
    spec = {
        "seed": seed,
        "problem": {"name": PROBLEM},
        "islands": [{"algorithm": algorithm, "count": 1}],
        "stop": {"evals": evals},
    }
    began = process_time()
    spent = islands.launch(spec, workers=0).evals
    return (process_time() - began) / spent


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--evals", type=int, default=500_000)
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()

    print("| algorithm | µs an evaluation | in the objective | share | needed |")
    print("|---|---|---|---|---|")
    missed = False
    for algorithm in ("hsoga", "eacsc"):
        run_seconds(algorithm, 80_000, 0)  # past HSOGA's first generation, so that all is compiled
        timings = []
        for seed in range(1, arguments.runs + 1):
            before, whole = objective_seconds(), run_seconds(algorithm, arguments.evals, seed)
            inside = (before + objective_seconds()) / 2
            timings.append((whole, inside, inside / whole))
        whole, inside, share = map(median, zip(*timings, strict=True))
        missed |= share < LEAST_SHARE
        print(
            f"| {algorithm} | {whole * 1e6:.1f} | {inside * 1e6:.1f} | {share:.0%} "
            f"| {LEAST_SHARE:.0%} |"
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
