"""Place faults in stored searches and runs, and let eight processes share a search."""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from itertools import cycle, product, takewhile
from pathlib import Path

from benchmarks.storage.injection import KINDS, OF_THE_DISK
from benchmarks.storage.scenarios import SCENARIOS, drawn, place, visits
from benchmarks.storage.sharing import share


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--placements", type=int, default=1000, help="at sites in turn")
    parser.add_argument("--every", action="store_true", help="every operation on the disk instead")
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--tells", type=int, default=2000, help="of the eight processes")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    rng, placed, found = random.Random(given.seed), Counter[tuple[str, str]](), 0
    pairs = list(product(given.scenarios, given.kinds))
    if given.every:
        counts = ((pair, visits(*pair)) for pair in pairs if pair[1] in OF_THE_DISK)
        wanted = ((*pair, at, k + 1) for pair, it in counts for at in it for k in range(it[at]))
    else:
        endless = map(next, cycle([drawn(rng, *pair) for pair in pairs]))
        wanted = takewhile(lambda _: placed.total() < given.placements, endless)
    for scenario, kind, site, visit in wanted:
        fault, broken = place(scenario, kind, site, visit)
        placed[scenario, kind] += fault.struck
        if broken:
            found += 1
            print(f"{scenario}, {kind} at visit {visit} of {site}: {broken}", flush=True)
    print(f"| | {' | '.join(given.kinds)} |\n|---|{'--:|' * len(given.kinds)}")
    for scenario in given.scenarios:
        print(f"| {scenario} | {' | '.join(str(placed[scenario, it]) for it in given.kinds)} |")
    print(f"\n{placed.total():,} placements found {found} faults.", flush=True)
    if given.tells:
        with tempfile.TemporaryDirectory() as folder:
            began, shares = time.monotonic(), share(Path(folder), 8, given.tells, parallel=16)
        print(f"Eight processes told {shares} in {time.monotonic() - began:.0f} s, and lost none.")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
