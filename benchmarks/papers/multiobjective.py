"""Ao and Chi: the surveyed multi-objective systems.

The survey prints no results. So the thresholds are ours, pygmo's NSGA-II is the yardstick, and the
claims that the survey reports in words are measured as ratios.
"""

import json
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import permutations
from statistics import median
from typing import Any

import moocore
import numpy as np

import islands
from benchmarks.papers.harness import Row, Table, alone, repeat
from islands import problems
from islands.algorithms import Solutions
from islands.algorithms.fronts.archive import keep_best
from islands.algorithms.fronts.indicators import convergence, igd, spread
from islands.algorithms.optimisers.multiobjective.presets import PRESETS
from islands.problems.kernels import Floats

EVALS = 25_000
SIZE = 100

Indicator = Callable[[Floats, Floats], float]

# The most that the median IGD of vede, gde3 and demo may be.
LIMITS = {
    "zdt1": 0.006, "zdt2": 0.008, "zdt3": 0.012, "zdt4": 0.015, "zdt6": 0.005,
    "dtlz1": 0.04, "dtlz2": 0.09, "dtlz3": 0.1, "dtlz4": 0.09, "dtlz5": 0.007, "dtlz6": 0.007,
    "dtlz7": 0.11, "bnh": 0.007, "srn": 0.006, "tnk": 0.02, "osy": 0.2,
}  # fmt: skip
HELD = ("vede", "gde3", "demo")
EXEMPT = {("demo", "zdt4"), ("vede", "dtlz3"), ("demo", "dtlz3"), ("vede", "dtlz4")}

# The same for the other presets; None reports a figure without a limit.
USUAL_LIMITS = {"zdt1": 0.008, "zdt2": 0.008, "dtlz2": 0.09, "tnk": 0.02}
OWN_LIMITS: dict[str, dict[str, float | None]] = {
    "pde": USUAL_LIMITS | {"zdt1": 0.02, "zdt2": None},
    "spde": USUAL_LIMITS | {"zdt1": 0.02, "zdt2": None},
    "weighted-sum": {"zdt1": 0.08, "zdt2": None, "dtlz2": 0.25, "tnk": 0.02},
    "mode-1": {"zdt1": 0.6},
    "mode-2": {"zdt1": 1.3},
    "vega": {"zdt1": 0.9},
}
FOR_ORDERS = ("mohde", "modema")


def spec_of(
    algorithm: str, problem: str, evals: int = EVALS, migration: Any = None, **island: Any
) -> dict[str, Any]:
    """VEDE with nothing but its own defaults, or any other system on one island of 100."""
    if algorithm != "vede":
        return alone(algorithm, {"name": problem}, evals, population=SIZE, **island)
    return {
        "problem": {"name": problem},
        "islands": [{"algorithm": algorithm, **island}],
        "migration": migration or {},
        "stop": {"evals": evals},
    }


@cache
def _fronts(spec: str, runs: int) -> list[Floats]:
    """Tables share runs. A run that ends infeasible has found no front."""
    return [run.f if run.feasible else run.f[:0] for run in repeat(json.loads(spec), runs)]


def score(
    algorithm: str, problem: str, runs: int, indicator: Indicator = igd, **settings: Any
) -> float:
    """The median over runs. A constrained problem's objectives are scaled by their ranges."""
    built = problems.get(problem)
    true = built.front()
    unit = np.ptp(true, axis=0) if built.space.constraints else 1
    fronts = _fronts(json.dumps(spec_of(algorithm, problem, **settings)), runs)
    return median(indicator(front / unit, true / unit) for front in fronts)


def score_of_pygmo(name: str, runs: int) -> float:
    """The median IGD of the last population of its NSGA-II, with the operators of our `nsga2`."""
    import pygmo

    problem, number = problems.get(name), int(name[-1])
    theirs = (pygmo.zdt if name.startswith("zdt") else pygmo.dtlz)(number, problem.dim)
    scores = []
    for seed in range(1, runs + 1):
        search = pygmo.nsga2(EVALS // SIZE - 1, 0.9, 20, 1 / problem.dim, 20, seed)
        members = pygmo.algorithm(search).evolve(pygmo.population(theirs, SIZE, seed=seed))
        scores.append(igd(members.get_f(), problem.front()))
    return median(scores)


def listed(figures: dict[str, float]) -> str:
    return ", ".join(f"{name} {figure:.2g}" for name, figure in figures.items())


def suite(runs: int) -> Iterator[Row]:
    for problem, limit in LIMITS.items():
        scores = {name: score(name, problem, runs) for name in (*HELD, "vega")}
        worst = max(scores[name] for name in HELD if (name, problem) not in EXEMPT)
        if not problems.get(problem).space.constraints:
            scores["pygmo"] = score_of_pygmo(problem, runs)
        marked = {name + "†" * ((name, problem) in EXEMPT): it for name, it in scores.items()}
        yield Row(problem, None, worst, limit, note=listed(marked))


def presets(runs: int) -> Iterator[Row]:
    for name in PRESETS:
        if name not in (*HELD, *FOR_ORDERS):
            limits = OWN_LIMITS.get(name, USUAL_LIMITS)
            scores = {problem: score(name, problem, runs) for problem in limits}
            share = max(scores[problem] / limit for problem, limit in limits.items() if limit)
            yield Row(name, None, share, at_most=1, note=listed(scores))


def settings(runs: int) -> Iterator[Row]:
    on_zdt1, limit = partial(score, problem="zdt1", runs=runs), LIMITS["zdt1"]
    yield Row("vede", None, on_zdt1("vede"), limit)
    for key, value in (("interval", 160), ("interval", 2000), ("topology", "none")):
        yield Row(f"vede, {key} {value}", None, on_zdt1("vede", migration={key: value}))
    yield Row("vede, repair reflect", None, on_zdt1("vede", options={"repair": "reflect"}))
    bold = {"scale": 0.7, "crossover": 0.9}
    yield Row("vede, F 0.7 and CR 0.9", None, on_zdt1("vede", options=bold))
    yield Row("nsde, CR 1", None, on_zdt1("nsde", options={"crossover": 1}))
    for start in ("gauss", "orthogonal", "entropy", "descent"):
        yield Row(f"gde3, start {start}", None, on_zdt1("gde3", start=start), limit)
    yield Row("demo, a trial a round", None, on_zdt1("demo", options={"round": 1}), limit)


def on_ray(runs: int) -> Iterator[Row]:
    spec, true = spec_of("vede", "zdt1"), problems.get("zdt1").front()
    fronts = [islands.launch(spec | {"seed": seed}, workers=2).f for seed in range(1, runs + 1)]
    yield Row("median IGD", None, median(igd(front, true) for front in fronts), LIMITS["zdt1"])
    same = map(np.array_equal, fronts, _fronts(json.dumps(spec), runs))
    yield Row("fronts that differ from those of one process", None, runs - sum(same), at_most=0)


def flow_shop(runs: int) -> Iterator[Row]:
    shop = problems.get("flowshop", 8)
    every_order = np.array(list(permutations(np.linspace(0, 1, shop.dim))))
    true = {*map(tuple, moocore.filter_dominated(shop.evaluate(every_order).f))}

    def row(case: str, fronts: list[Floats], at_least: float | None = None) -> Row:
        found = [len(true & {*map(tuple, front)}) for front in fronts]
        note = f"{min(found)} to {max(found)} of {len(true)} points"
        return Row(case, None, found.count(len(true)) / runs, at_least=at_least, note=note)

    for name in (*FOR_ORDERS, "gde3"):
        spec = alone(name, {"name": "flowshop", "dim": shop.dim}, EVALS, population=SIZE)
        yield row(name, _fronts(json.dumps(spec), runs), 0.8 if name in FOR_ORDERS else None)
    draws = (np.random.default_rng(seed).random((EVALS, shop.dim)) for seed in range(1, runs + 1))
    yield row("random search", [shop.evaluate(keys).f for keys in draws])


def score_when_rotated(algorithm: str, runs: int, **options: Any) -> float:
    """The median IGD on two ellipsoids of condition 1,000 that share their rotated axes."""
    dim = 10
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))[0]
    stretch = np.logspace(0, 1.5, dim)

    def objectives(x: Floats) -> Floats:
        y = (x - 0.3) @ axes * stretch
        return np.square(y[:, :1] - [0, 1]) + np.square(y[:, 1:]).sum(axis=1, keepdims=True)

    problem = {"function": objectives, "bounds": [-5, 5], "dim": dim}
    problem |= {"objectives": 2, "vectorized": True}
    true = np.square(np.linspace(0, 1, 1000)[:, None] - [0, 1])
    spec = alone(algorithm, problem, EVALS, population=SIZE, options=options)
    return median(igd(run.f, true) for run in repeat(spec, runs))


def claims(runs: int) -> Iterator[Row]:
    def versus(claim: str, ours: str, other: str, on: str, indicator: Indicator = igd) -> Row:
        scores = {name: score(name, on, runs, indicator) for name in (ours, other)}
        symbol = {igd: "IGD", convergence: "γ", spread: "Δ"}[indicator]
        case = f"{ours} ÷ {other}, {symbol} on {on}"
        return Row(case, claim, scores[ours] / scores[other], note=listed(scores))

    for problem in ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6"):
        yield versus("below 1", "vede", "vega", problem)
    for indicator in (convergence, spread):
        yield versus("below 1", "spde", "pde", "zdt1", indicator)
    yield versus("about 1", "gde", "nsga2", "zdt1")
    for problem in ("zdt1", "tnk"):
        yield versus("below 1", "de-moea", "nsga2", problem, spread)
    yield versus("below 1", "mode-2", "mode-1", "zdt3", spread)

    genetic = score_when_rotated("nsga2", runs)
    for rate in (0.3, 1):
        ours = score_when_rotated("nsde", runs, crossover=rate)
        case = f"nsde at CR {rate} ÷ nsga2, IGD on rotated ellipsoids"
        yield Row(case, "below 1", ours / genetic, note=listed({"nsde": ours, "nsga2": genetic}))

    early = {
        start: score("gde3", "zdt1", runs, evals=5000, start=start)
        for start in ("uniform", "descent", "orthogonal", "entropy")
    }
    usual = early.pop("uniform")
    for start, ours in early.items():
        case = f"gde3 from {start} ÷ uniform, IGD on zdt1 after 5,000"
        yield Row(case, "below 1", ours / usual, note=listed({start: ours, "uniform": usual}))


def archive(runs: int) -> Iterator[Row]:
    import pygmo

    def seconds(call: Callable[[], object]) -> float:
        call()
        started = time.process_time()
        for _ in range(20):
            call()
        return (time.process_time() - started) / 20

    for objectives in (2, 3, 5, 10):
        pairs = []
        for seed in range(1, runs + 1):
            f = np.abs(np.random.default_rng(seed).normal(size=(2 * SIZE, objectives)))
            f /= np.linalg.norm(f, axis=1, keepdims=True)
            values = np.hstack([f, np.zeros((len(f), 2))])
            held, new = (Solutions(half, half, objectives) for half in np.split(values, 2))
            calls = partial(keep_best, held, new, SIZE), partial(pygmo.select_best_N_mo, f, SIZE)
            pairs.append([seconds(call) for call in calls])
        ours, theirs = np.median(pairs, axis=0)
        note = f"{1e6 * ours / SIZE:.2g} µs a point"
        yield Row(f"{objectives} objectives", None, ours / theirs, note=note)


METHOD = f"the median IGD of the run's front of {SIZE} points after {EVALS:,} evaluations"

TABLES = {
    "suite": Table(
        "VEDE, GDE3 and DEMO on ZDT, DTLZ and constrained problems",
        f"A figure is {METHOD}, with constrained problems scaled by their fronts' ranges. VEDE has "
        f"6 islands of 16, the others one of {SIZE}. Ours is the worst of the three systems, "
        "leaving out those marked †. pygmo's NSGA-II is scored on its last population.",
        runs=5,
        rows=suite,
        digits=2,
    ),
    "presets": Table(
        "The survey's other systems",
        f"The note gives {METHOD}. Ours is the largest share that one of them takes of its limit: "
        "0.008 on ZDT1 and ZDT2, 0.09 on DTLZ2 and 0.02 on TNK. On ZDT1 the limit is 0.02 for pde "
        "and spde, 0.08 for weighted-sum, 0.6 for mode-1, 0.9 for vega and 1.3 for mode-2. "
        "weighted-sum has 0.25 on DTLZ2; it, pde and spde have none on ZDT2.",
        runs=5,
        rows=presets,
        digits=2,
    ),
    "settings": Table(
        "What the settings do on ZDT1", f"Ours is {METHOD}.", runs=5, rows=settings, digits=2
    ),
    "ray": Table(
        "VEDE on Ray",
        f"Six islands of 16 on two workers, with {EVALS:,} evaluations of ZDT1.",
        runs=5,
        rows=on_ray,
        digits=2,
    ),
    "flowshop": Table(
        "Random keys on a flow shop",
        f"Ours is the share of runs of {EVALS:,} evaluations that find the whole front of a shop "
        "of 8 jobs and 5 machines, which is known from all 40,320 orders.",
        runs=5,
        rows=flow_shop,
        digits=2,
    ),
    "claims": Table(
        "The claims that the survey reports",
        f"Ours is a ratio of medians, after {EVALS:,} evaluations unless the case says otherwise. "
        "The survey seldom names the problems, so most are our choice.",
        runs=5,
        rows=claims,
        digits=2,
    ),
    "archive": Table(
        "The cost of the archive",
        f"Ours is the CPU time to take {SIZE} non-dominated points into a full archive of {SIZE}, "
        "over that of pygmo's select_best_N_mo on the same points.",
        runs=5,
        rows=archive,
        digits=2,
    ),
}
