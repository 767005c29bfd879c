"""How often a study claims a difference between a configuration and itself.

    python -m benchmarks.false_claims [--comparisons N] [--seeds N]

Every comparison is between two sets of real runs, and no seed is used twice.
"""

import argparse
import sys

import islands
from islands.studies.analysis.comparison import Comparison
from islands.studies.analysis.contest import Contest

MOST = 0.08
SPEC = {
    "problem": {"name": "rastrigin", "dim": 5, "options": {"shift": True}},
    "islands": [{"algorithm": "de", "count": 2, "population": 8}],
    "migration": {"interval": 160},
    "stop": {"evals": 640},
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--comparisons", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=25)
    given = parser.parse_args()
    seeds, comparisons = given.seeds, given.comparisons
    study = islands.study(SPEC | {"study": {"seeds": 2 * seeds * comparisons}}, workers=0)
    cell, settings = study.info["cells"][0], study.info["settings"]
    runs = [run for _, run in study.finished]
    claims = 0
    for at in range(0, len(runs), 2 * seeds):
        sides = [runs[at : at + seeds], runs[at + seeds : at + 2 * seeds]]
        contest = Contest("rastrigin", cell, sides, settings)
        claims += "beats" in Comparison(["A", "B"], [contest], settings["alpha"]).verdict()
    print(f"{claims} of {comparisons} comparisons of {seeds} seeds a side claim a difference")
    return int(claims > MOST * comparisons)


if __name__ == "__main__":
    sys.exit(main())
