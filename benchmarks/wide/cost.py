"""Print the CPU time that `auto` takes to choose a point, in each quarter of a run."""

import logging
import time
from collections import deque

import numpy as np

import islands
from benchmarks.quality.tables import heading, row
from islands.optimize.search import Trial

# Variables, `parallel`, mode and evaluations:
CASES = (
    (10, 1, "sync", 600),
    (10, 16, "async", 2000),
    (10, 64, "sync", 19_200),
    (10, 8, "sync", 20_000),
    (10, 4096, "sync", 40_960),
    (100, 1, "sync", 1000),
    (100, 16, "async", 1000),
    (100, 64, "sync", 6400),
    (100, 4096, "sync", 32_768),
)


def costs(dim: int, parallel: int, mode: str, evals: int) -> list[float]:
    """On Rosenbrock's function, where the model is always at work. Values come one by one."""
    search = islands.Search(
        [(-5, 5)] * dim, evals=evals, parallel=parallel, seed=1, set={"migration.mode": mode}
    )
    running: deque[Trial] = deque()
    times = [time.process_time()]
    for told in range(1, evals + 1):
        if mode == "async" or not running:
            running += search.ask(parallel - len(running))
        x = (trial := running.popleft()).x
        search.tell(trial, float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)))
        if told % (evals // 4) == 0:
            times.append(time.process_time())
    return list(np.diff(times) / (evals // 4))


def main() -> None:
    logging.getLogger("islands").setLevel(logging.ERROR)
    costs(10, 64, "sync", 200)  # loads the kernels
    columns = "variables", "`parallel`", "mode", "evaluations", "1st", "2nd", "3rd", "4th"
    print(*heading("Milliseconds for a point, by the quarter of the run", *columns), sep="\n")
    for case in CASES:
        print(row(*case, *(f"{1000 * it:.2f}" for it in costs(*case))), flush=True)


if __name__ == "__main__":
    main()
