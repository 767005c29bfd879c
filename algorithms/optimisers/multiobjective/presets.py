"""The published systems as settings of one engine. Data only, so that it imports at once.

A setting that a preset leaves out has its default in `options.py`, which are GDE3's but for the
rule for constraints. `docs/algorithms.md` cites each system.
"""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    summary: str
    options: dict[str, Any]
    target: str = ".multiobjective.engine:Engine"
    islands: int | None = None


def _preset(summary: str, like: dict[str, Any] | None = None, **options: Any) -> Preset:
    return Preset(f"several objectives: {summary}", (like or {}) | options)


_POOL = {"replacement": "pool", "truncation": "crowding"}
_GDE = {"constraints": "per-constraint"}
_DEMO = {"crossover": 0.3, "round": 10, "truncation": "crowding"}
_PDE = {
    "first": "gauss",
    "parents": "front",
    "control": "normal",
    "replacement": "refill",
    "truncation": "nearest",
}
_NSDE = _POOL | {
    "parents": "tournament",
    "strategy": "current-to-rand/1/bin",
    "scale": 0.8,
    "pull": 0.4,
    "crossover": 0.3,
}
_MYDE = {"parents": "two-phase", "perturbation": "reset", "replacement": "coin"}
_BABU = {"control": "dither", "replacement": "dominates"}

PRESETS: dict[str, Preset] = {
    "sansde": Preset(
        "one or several objectives: differential evolution that learns its strategy, F and CR",
        {"control": "sansde"},
        ".multiobjective.engine:AnyObjectives",
    ),
    "vede": _preset(
        "a ring of islands, each passing on its best in one of them",
        strategy="best/1/bin",
        replacement="dominates",
        send="objective",
        guide=True,
    )._replace(islands=6),
    "vega": _preset(
        "the first vector-evaluated GA; a baseline",
        genetic=1,
        mates="roulette",
        replacement="all",
        send="objective",
    ),
    "nsga2": _preset("the usual genetic baseline", _POOL, genetic=1),
    "weighted-sum": _preset(
        "a weighted sum for each group of ten; convex fronts only",
        parents="neighbours",
        replacement="scalar",
    ),
    "mode-d": _preset(
        "a Tchebycheff subproblem for each member; needs like scales",
        parents="neighbours",
        replacement="neighbours",
        perturbation="polynomial",
    ),
    "pde": _preset("breeds from the front only", _PDE),
    "spde": _preset("pde with inherited rates", _PDE, control="inherited", perturbation="gauss"),
    "pdea": _preset("DE trials with NSGA-II's survival", _POOL),
    "mode": _preset(
        "moves each member towards one that dominates it",
        _POOL,
        strategy="to-dominator/1/bin",
        pull=0.7,
        crossover=0.3,
    ),
    "gde": _preset("a trial must be no worse in any, nor any constraint", _GDE, replacement="weak"),
    "gde2": _preset("gde, with crowding to settle trade-offs", _GDE, replacement="less-crowded"),
    "gde3": _preset("keeps trade-offs, then prunes; a sound first choice", _GDE),
    "nsde": _preset("NSGA-II with DE; for rotated problems set crossover to 1", _NSDE),
    "nsde-dc": _preset("nsde, moving towards better ranks", _NSDE, directed="convergence"),
    "nsde-ds": _preset("nsde, moving along ranks", _NSDE, directed="spread"),
    "nsde-dcs": _preset("nsde, moving both towards and along ranks", _NSDE, directed="both"),
    "demo": _preset("new points breed at once", _DEMO),
    "demo-dec": _preset("demo, against the nearest member in variables", _DEMO, rival="closest-x"),
    "demo-obj": _preset("demo, against the nearest member in objectives", _DEMO, rival="closest-f"),
    "eps-myde": _preset("explores, then breeds within an ε-archive", _MYDE),
    "demors": _preset("eps-myde, finished by a rough-set search", _MYDE, step="rough-sets"),
    "de-moea": _preset("half DE and half NSGA-II trials", _POOL, genetic=0.5),
    "maxmin-de": _preset("thins by distances, not by crowding", truncation="max-min"),
    "double-de": _preset(
        "keeps promising infeasible points as donors", replacement="pool", constraints="double"
    ),
    "mode-1": _preset("drops dominated members, so it shrinks; a baseline", _BABU, cull=True),
    "mode-2": _preset("mode-1, refilled at random; a baseline", _BABU, cull=True, step="redraw"),
    "mode-3": _preset("a trial must dominate its target", _BABU),
    "mohde": _preset("job orders as random keys, with a search of moves", step="vns"),
    "modema": _preset("mohde, learning which moves pay", step="learned-vns"),
}
