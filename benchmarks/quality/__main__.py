"""Print the tables on the quality of `auto`'s answers. All of them take about 50 CPU-minutes."""

import argparse
import logging
from functools import partial
from pathlib import Path

from benchmarks.quality import (
    ablation,
    bbob,
    long,
    noise,
    objectives,
    orders,
    repeats,
    rugged,
    suites,
    tiny,
)
from benchmarks.quality.cache import Cache, Caches

TABLES = {
    "bbob": bbob.comparison,
    "unseen": bbob.unseen,
    "large": suites.large,
    "constrained": suites.constrained,
    "fronts": suites.fronts,
    "atoms": suites.atoms,
    "orders": orders.orders,
    "objectives": objectives.objectives,
    "tiny": tiny.tiny,
    "mixed": tiny.mixed,
    "noise": noise.noise,
    "rugged": rugged.rugged,
    "trajectories": long.trajectories,
    "composed": long.composed,
    "repeats": repeats.repeats,
    "ablation": ablation.ablation,
    "migration": ablation.migration,
}
TUNING = {
    "orders": partial(orders.orders, instances=orders.TUNING),
    "objectives": partial(objectives.objectives, chosen=objectives.TUNING),
    "noise": partial(noise.noise, settings=noise.TUNING),
    "rugged": partial(rugged.rugged, numbers=rugged.TUNING),
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.quality", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument(
        "--cache", type=Path, default=Path("build/quality"), help="where results are kept"
    )
    parser.add_argument(
        "--resume", action="store_true", help="reuse our own results too, not only the peers'"
    )
    parser.add_argument(
        "--tuning", action="store_true", help=f"the problems to tune on, for {', '.join(TUNING)}"
    )
    given = parser.parse_args()
    if unknown := [name for name in given.tables if name not in TABLES]:
        parser.error(f"no table {unknown[0]!r}; choose from {', '.join(TABLES)}")
    logging.getLogger("islands").setLevel(logging.ERROR)
    own = given.cache / "own.jsonl"
    if not given.resume:
        own.unlink(missing_ok=True)
    caches = Caches(Cache(own), Cache(given.cache / "peers.jsonl"))
    tables = TABLES | TUNING if given.tuning else TABLES
    for name in given.tables or TABLES:
        for line in tables[name](caches):
            print(line, flush=True)


if __name__ == "__main__":
    main()
