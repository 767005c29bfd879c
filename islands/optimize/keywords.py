"""From `minimize`'s keywords to a spec, and so to a run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from islands.cluster.request import DEFAULT_WAIT, Placement, Workers
from islands.optimize import scipy_style
from islands.problems.errors import InputError, unknown
from islands.results.result import Result
from islands.run.launching import Folder, plan_of, start
from islands.run.opening import seen_from
from islands.run.running import Callbacks
from islands.spec.plan import Plan
from islands.spec.problem.section import ProblemSpec

_SPEC_KEYS = {
    "algorithm": "islands.algorithm",
    "islands": "islands.count",
    "population": "islands.population",
    "topology": "migration.topology",
    "interval": "migration.interval",
    "evals": "stop.evals",
    "target": "stop.target",
    "seconds": "stop.seconds",
    "stall": "stop.stall",
    "seed": "seed",
    "parallel": "parallel",
    "title": "title",
}
PLACEMENT = ("workers", "address", "cpus", "resources", "wait", "scratch", "launcher", "resume")


def minimize(
    func: Any = None,
    bounds: Any = None,
    args: Any = (),
    *,
    algorithm: str | Sequence[str] | None = None,
    islands: int | None = None,
    population: int | None = None,
    topology: str | None = None,
    interval: int | None = None,
    evals: float | None = None,
    target: float | None = None,
    seconds: float | None = None,
    stall: int | None = None,
    seed: Any = None,
    parallel: int | Literal["all"] | None = None,
    title: str | None = None,
    set: Mapping[str, Any] | None = None,
    callback: Callable[..., object] | None = None,
    progress: bool | None = None,
    out: Folder | None = None,
    resume: bool = False,
    workers: Workers = None,
    address: str | None = None,
    cpus: int | None = None,
    resources: Mapping[str, float] | None = None,
    wait: float = DEFAULT_WAIT,
    scratch: Folder | None = None,
    launcher: str | None = None,
    **problem: Any,
) -> Result:
    """Minimise `func` within `bounds`, a `(low, high)` for each variable, or over `variables`.

    `func` is a function of one array, a class of such, a built-in problem or its name, or a pygmo,
    pymoo or ioh problem. Each key of a spec's `[problem]` is a keyword too: `dim`, `variables`,
    `vectorized`, `constraints`, `objectives`, `limits`, `maximize`, `x0`, `timeout` and so
    on. `set` takes any other key, as in `{"migration.size": 3}`. The keywords of SciPy's
    `differential_evolution` are understood; `docs/python.md` says how.

    Raises `InputError` before any work, and `RunError` if the run cannot go on.
    """
    if workers == -1:  # SciPy's way to ask for every CPU
        workers = "all"
    placement = Placement(workers, address, cpus, resources, wait, scratch, launcher)
    if scipy_style.puts_constraints_first(func, problem):
        problem.setdefault("constraints_first", True)
    home = Path.cwd()
    plan, callbacks = planned(dict(
        func=func, bounds=bounds, args=args, algorithm=algorithm, islands=islands,
        population=population, topology=topology, interval=interval, evals=evals, target=target,
        seconds=seconds, stall=stall, seed=seed, parallel=parallel, title=title, set=set,
        callback=callback, **problem,
    ), placement)  # fmt: skip
    folder = None if out is None else seen_from(home, out)
    return start(plan, folder, placement, callbacks, progress, resume=resume)


def planned(keywords: Mapping[str, Any], placement: Placement | None) -> tuple[Plan, Callbacks]:
    """The search that `minimize`'s keywords describe."""
    problem = dict(keywords)
    func, others, callback = (problem.pop(key, None) for key in ("func", "set", "callback"))
    own = {path: problem.pop(key, None) for key, path in _SPEC_KEYS.items()}
    scipys = {key: problem.pop(key) for key in scipy_style.KEYWORDS if key in problem}
    for key in problem.keys() - ProblemSpec.model_fields.keys():
        known = [*ProblemSpec.model_fields, *_SPEC_KEYS, *PLACEMENT, *scipy_style.KEYWORDS]
        raise InputError(unknown("keyword", key, [*known, "set", "callback", "progress", "out"]))
    if not isinstance(others, Mapping | None):
        raise InputError(f'set should be like {{"migration.size": 3}}, got {others!r:.80}')
    if func is not None:
        problem["name" if isinstance(func, str) else "function"] = func
    if isinstance(problem.get("bounds"), Iterator):  # they are read more than once
        problem["bounds"] = list(problem["bounds"])
    problem["args"] = scipy_style.arguments(func, problem.get("args"))

    own["seed"] = scipy_style.seed_of(own["seed"], scipys.pop("rng", None))
    changes = {key: value for key, value in own.items() if value is not None} | dict(others or {})
    changes = scipy_style.settings(scipys, problem, changes) | changes
    plan = plan_of({"problem": problem}, changes, placement)
    return plan, scipy_style.callbacks(callback, bool(scipys.get("disp")), plan.spec.stop.evals)
