"""Print BBOB's targets reached in 30 mean evaluation times, for `auto` and its peers."""

import argparse
import logging
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.quality.bbob import FUNCTIONS
from benchmarks.quality.cache import Cache
from benchmarks.quality.tables import heading, row
from benchmarks.quality.tally import Tally, share_of_targets
from benchmarks.wide.clock import Ask, Setting, ours, simulate
from benchmarks.wide.peers import PEERS, Peer, Search

DIM = 10


def auto(tally: Tally, setting: Setting, seed: int) -> Ask:
    return ours({"bounds": tally.bounds}, setting, seed, {})


def run(search: Search, setting: Setting, function: int, instance: int) -> tuple[float, ...]:
    seed, tally = 100 * instance + function, Tally(function, instance, DIM, setting.evals)
    ask = search(tally, setting, seed)
    usage = simulate(ask, lambda x: float(tally(x)[0]), setting, seed, lambda: tally.finished)
    return tally.error, *usage


def measure(
    cache: Cache,
    key: str,
    search: Search,
    instances: Sequence[int],
    setting: Setting,
) -> tuple[float, float, float]:
    """The means of the score, the slots' time used and the cost of a point."""
    outcomes = [
        cache.recall(f"{key} {setting} f{f} i{i}", partial(run, search, setting, f, i))
        for i in instances
        for f in FUNCTIONS
    ]
    errors, busy, costs = np.transpose(outcomes)
    return np.mean([share_of_targets(error) for error in errors]), busy.mean(), costs.mean()


def table(given: argparse.Namespace) -> Iterator[str]:
    settings = [Setting(slots, uneven) for uneven in (False, True) for slots in given.slots]
    own, peers = Cache(given.cache / "own.jsonl"), Cache(given.cache / "peers.jsonl")

    def cell(name: str, peer: Peer, setting: Setting) -> str:
        if setting.slots > peer.most_slots:
            return "–"
        key = f"{name} {version(peer.package)}"
        return f"{measure(peers, key, peer.search, given.instances, setting)[0]:.3f}"

    yield from heading("BBOB: share of targets", "optimiser", *map(str, settings))
    mine = [measure(own, "auto", auto, given.instances, it) for it in settings]
    scores, busy, costs = zip(*mine, strict=True)
    yield row("`auto`", *(f"{it:.3f}" for it in scores))
    yield row("its slots' time used", *(f"{it:.0%}" for it in busy))
    yield row("its CPU time for a point", *(f"{1000 * it:.1f} ms" for it in costs))
    for name, peer in PEERS.items() if given.peers else ():
        yield row(f"{name} ({peer.package})", *(cell(name, peer, it) for it in settings))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.wide", description=__doc__)
    parser.add_argument("--slots", type=int, nargs="+", default=[16, 64, 256])
    parser.add_argument(
        "--instances", type=int, nargs="+", default=[11], help="1 to 10 are for tuning"
    )
    parser.add_argument("--no-peers", dest="peers", action="store_false")
    parser.add_argument(
        "--cache", type=Path, default=Path("build/wide"), help="where results are kept"
    )
    parser.add_argument(
        "--resume", action="store_true", help="reuse our own results too, not only the peers'"
    )
    given = parser.parse_args()
    logging.getLogger("islands").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")  # the peers have many
    if not given.resume:
        (given.cache / "own.jsonl").unlink(missing_ok=True)
    for line in table(given):
        print(line, flush=True)


if __name__ == "__main__":
    main()
