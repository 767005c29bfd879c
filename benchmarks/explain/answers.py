"""The fields of `explain` after a default search, against the truth. Each returns its misses."""

import warnings
from functools import cache

import numpy as np

import islands
from benchmarks.explain.functions import BASINS, Function

DEPTH = 100  # evaluations a variable
ACCURACY, TELLS, HOLD = 0.05, 0.7, 0.9
WITHIN = 0.01


@cache
def searched(function: Function, seed: int) -> tuple[islands.Result, dict]:
    evals = DEPTH * len(function.bounds)
    result = islands.minimize(function, function.bounds, evals=evals, seed=seed, workers=0)
    return result, result.explain(WITHIN)


def optunas(result: islands.Result, bounds: list) -> list[np.ndarray]:
    """Its three evaluators on the same evaluations. PED-ANOVA is its default."""
    import optuna
    from optuna import importance

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    box = {f"x{j}": optuna.distributions.FloatDistribution(*it) for j, it in enumerate(bounds)}
    study = optuna.create_study()
    study.add_trials(
        optuna.trial.create_trial(
            params=dict(zip(box, row["x"], strict=True)), distributions=box, value=row["f"][0]
        )
        for row in result.evaluations.select(["x", "f"]).to_pylist()
    )
    with warnings.catch_warnings(action="ignore"):
        evaluators = (
            importance.PedAnovaImportanceEvaluator(),
            importance.FanovaImportanceEvaluator(seed=0),
            importance.MeanDecreaseImpurityImportanceEvaluator(seed=0),
        )
        found = [importance.get_param_importances(study, evaluator=it) for it in evaluators]
    return [np.array([it[name] for name in box]) for it in found]


def importance(functions: dict[str, Function], seeds: range) -> list[str]:
    print("The largest error of any variable, in the worst run; for Optuna, in the first.\n")
    _row("function", "variables", "tells", "`explain`", "PED-ANOVA", "fANOVA", "impurity")
    print("|---|--:|--:|--:|--:|--:|--:|")
    ours, theirs = [], []
    for name, function in functions.items():
        truth, runs = function.importance(), [searched(function, seed) for seed in seeds]
        told = [found["importance"] for _, found in runs if found["importance"]]
        errors = [np.abs([*it.values()] - truth).max() for it in told]
        peers = np.abs(optunas(runs[0][0], function.bounds) - truth).max(axis=1)
        worst = f"{max(errors):.3f}" if errors else "–"
        usual = (f"{it:.3f}" for it in peers)
        _row(name, len(truth), f"{len(errors)} of {len(seeds)}", worst, *usual)
        ours, theirs = ours + errors, [*theirs, peers]
    right = int(np.less_equal(ours, ACCURACY).sum())
    peers = (f"{it} of {len(theirs)}" for it in np.less_equal(theirs, ACCURACY).sum(axis=0))
    count = len(functions) * len(seeds)
    _row(f"within {ACCURACY}", "", f"{len(ours)} of {count}", f"{right} of {len(ours)}", *peers)
    wrong = [f"{len(ours) - right} importances are wrong"] * (right < len(ours))
    return wrong + ["it tells too seldom"] * (len(ours) < TELLS * count)


def ranges(functions: dict[str, Function], seeds: range) -> list[str]:
    print("Each end is evaluated. It is tight if it is a bound, or costs a quarter of the part.\n")
    _row("function", "ends", "told", "hold within twice the part", "tight")
    print("|---|--:|--:|--:|--:|")
    total = np.zeros(4, int)
    for name, function in functions.items():
        counts = np.zeros(4, int)
        for seed in seeds:
            result, found = searched(function, seed)
            counts[0] += 2 * len(result.x)
            for j, ends in enumerate((found["ranges"] or {}).values()):
                for end in ends or ():
                    moved = np.where(np.arange(len(result.x)) == j, end, result.x)
                    cost = (function(moved) - result.f) / (WITHIN * abs(result.f))
                    counts[1:] += [1, cost <= 2, cost >= 0.25 or end in function.bounds[j]]
        _row(name, *counts)
        total += counts
    _row("all", *total)
    return ["too many ends of ranges fail"] * int(total[2] < HOLD * total[1])


def noise(_: dict[str, Function], seeds: range) -> list[str]:
    named = runs = 0
    for dim in (1, 2, 3, 5, 10, 20):
        for seed in seeds:
            rng = np.random.default_rng(seed)
            noisy = Function(lambda x, rng=rng: rng.normal(10, 1, 1), [(0, 1)] * dim)
            found = searched(noisy, seed)[1]
            named += any(found[field] for field in ("importance", "ranges", "alternatives"))
            runs += 1
    print(f"On pure noise in 1 to 20 variables, {named} of {runs} runs name anything.")
    return ["it explains noise"] * bool(named)


def alternatives(_: dict[str, Function], seeds: range) -> list[str]:
    print("Visited: other minima that the search came near. Only those can be named.\n")
    _row("function", "evaluations", "other minima", "visited", "named", "named wrongly")
    print("|---|--:|--:|--:|--:|--:|")
    worse = []
    for name, (function, minima) in BASINS.items():
        for evals in (DEPTH * len(function.bounds), 2000, 20_000):
            counts, near = np.zeros(4, int), 0.05 * np.ptp(function.bounds, axis=1).mean()
            for seed in seeds:
                result = islands.minimize(function, function.bounds, evals=evals, seed=seed)
                others = [it for it in minima if np.linalg.norm(it - result.x) > near]
                named = [it["x"] for it in result.explain()["alternatives"]]
                visited, right = (
                    sum(any(np.linalg.norm(np.subtract(x, it)) < near for x in xs) for it in others)
                    for xs in (result.evaluations["x"].to_pylist(), named)
                )
                counts += [len(minima) - 1, visited, right, len(named) - right]
            _row(name, f"{evals:,}", *counts)
        worse += [f"the alternatives of {name}"] * int(counts[3] or counts[2] < counts[0])
    return worse


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
