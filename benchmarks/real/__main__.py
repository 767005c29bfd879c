"""Print the scores on real problems after so many rounds of so many slots."""

import argparse
import logging
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import wilcoxon

from benchmarks.quality.cache import Cache
from benchmarks.quality.tables import heading, row
from benchmarks.real.peers import PEERS
from benchmarks.real.problem import Problem
from benchmarks.real.problems import PROBLEMS, SETS
from benchmarks.real.runs import Outcome, run_ours, run_peer
from benchmarks.wide.clock import Setting
from islands.problems.kernels import Floats
from islands.spec.overrides import parse_setting


class Results(NamedTuple):
    scores: Floats  # by problem and seed
    busy: float
    cost: float


def measure(
    cache: Cache,
    name: str,
    run: Callable[[Problem, Setting, int], Outcome],
    problems: list[Problem],
    setting: Setting,
    seeds: int,
) -> Results:
    outcomes = np.array([
        [
            cache.recall(f"{it.name} {name} {setting} #{seed}", partial(run, it, setting, seed))
            for it in problems
        ]
        for seed in range(1, seeds + 1)
    ])  # fmt: skip
    best, busy, cost = outcomes.T
    scores = [[it.score(f) for f in values] for it, values in zip(problems, best, strict=True)]
    return Results(np.array(scores), busy.mean(), cost.mean())


def table(given: argparse.Namespace, setting: Setting) -> Iterator[str]:
    problems = [it for name in given.problems for it in SETS.get(name) or [PROBLEMS[name]]]
    own, theirs = Cache(given.cache / f"{given.label}.jsonl"), Cache(given.cache / "peers.jsonl")
    mine = {}
    for words in [[], *given.variant] if given.seeds else []:
        run = partial(run_ours, dict(map(parse_setting, given.set + words)))
        name = " ".join(given.set + words) or "auto"
        mine[name] = measure(own, name, run, problems, setting, given.seeds)
    columns = {name: it.scores.mean(axis=1) for name, it in mine.items()}
    peers = {}
    for name, peer in PEERS.items():
        if given.peer_seeds and setting.evals <= peer.most_evals:
            key, run = f"{name} {version(peer.package)}", partial(run_peer, peer)
            results = measure(theirs, key, run, problems, setting, given.peer_seeds)
            peers[name] = results.scores.mean(axis=1)
    if peers:
        columns |= peers | {"best peer on each": np.max(list(peers.values()), axis=0)}

    yield from heading(str(setting), "problem", "variables", *columns)
    for it, *scores in zip(problems, *columns.values(), strict=True):
        yield row(it.name, it.dim, *(f"{score:.2f}" for score in scores))
    yield row("**mean**", "", *(f"{it.mean():.3f}" for it in columns.values()))
    for place, (name, it) in enumerate(mine.items()):
        line = f"\n`{name}`: slots {it.busy:.0%} busy, {1000 * it.cost:.2f} ms a point"
        if place and (change := (it.scores - next(iter(mine.values())).scores).ravel()).any():
            line += f"; {change.mean():+.3f}, p = {wilcoxon(change).pvalue:.2g} (Wilcoxon)"
        yield line


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.real", description=__doc__)
    add = parser.add_argument
    add("problems", nargs="*", default=["held-out"], help=f"their names, or {', '.join(SETS)}")
    add("--cells", nargs="+", default=["64x30", "64x200", "1024x30"], metavar="SLOTSxROUNDS")
    add("--uneven", action="store_true", help="log-normal durations, and `async` mode")
    add("--seeds", type=int, default=3, help="of our own runs; 0 for none")
    add("--peer-seeds", type=int, default=3, help="0 for no peers")
    add("--set", nargs="+", default=[], metavar="KEY=VALUE", help="for all of our runs")
    add("--variant", nargs="+", action="append", default=[], metavar="KEY=VALUE", help="a column")
    add("--cache", type=Path, default=Path("build/real"), help="where results are kept")
    add("--label", help="keep our own results under this name, and reuse them")
    given = parser.parse_args()
    if unknown := set(given.problems) - SETS.keys() - PROBLEMS.keys():
        parser.error(f"no problem or set {min(unknown)!r}")
    logging.getLogger("islands").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")  # the peers have many
    if not given.label:
        given.label = "own"
        (given.cache / "own.jsonl").unlink(missing_ok=True)
    for cell in given.cells:
        slots, rounds = map(int, cell.split("x"))
        print(*table(given, Setting(slots, given.uneven, rounds)), sep="\n", flush=True)


if __name__ == "__main__":
    main()
