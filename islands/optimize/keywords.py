"""From `minimize`'s keywords to a spec, and so to a run."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from islands.launching import Folder, plan_of, seen_from, start
from islands.optimize import scipy_style
from islands.placement.cpus import usable_cpus
from islands.placement.request import DEFAULT_WAIT, Placement
from islands.problems.errors import InputError, unknown
from islands.spec.problem.section import ProblemSpec
from islands.store.result import Result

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
}
_PLACEMENT = ("workers", "address", "cpus", "resources", "wait")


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
    set: Mapping[str, Any] | None = None,
    callback: Callable[..., object] | None = None,
    out: Folder | None = None,
    workers: int | None = None,
    address: str | None = None,
    cpus: int | None = None,
    resources: Mapping[str, float] | None = None,
    wait: float = DEFAULT_WAIT,
    **problem: Any,
) -> Result:
    """Minimise `func` within `bounds`, a `(low, high)` for each variable, or over `variables`.

    `func` is a function of one array, a class of such, a built-in problem or its name, or a pygmo,
    pymoo or ioh problem. Each key of a spec's `[problem]` is a keyword too: `dim`, `variables`,
    `vectorized`, `constraints`, `objectives`, `maximize`, `integrality`, `x0`, `timeout` and so
    on. `set` takes any other key, as in `{"migration.size": 3}`. The keywords of SciPy's
    `differential_evolution` are understood; `docs/python.md` says how.

    Raises `InputError` before any work, and `RunError` if the run cannot go on.
    """
    scipys = {key: problem.pop(key) for key in scipy_style.KEYWORDS if key in problem}
    for key in problem.keys() - ProblemSpec.model_fields.keys():
        known = [*ProblemSpec.model_fields, *_SPEC_KEYS, *_PLACEMENT, *scipy_style.KEYWORDS]
        raise InputError(unknown("keyword", key, [*known, "set", "callback", "out"]))
    if not isinstance(set, Mapping | None):
        raise InputError(f'set should be like {{"migration.size": 3}}, got {set!r:.80}')
    if func is not None:
        problem["name" if isinstance(func, str) else "function"] = func
    problem |= {"bounds": bounds, "args": None if isinstance(args, tuple) and not args else args}

    seed = scipy_style.seed_of(seed, scipys.pop("rng", None))
    values = algorithm, islands, population, topology, interval, evals, target, seconds, stall, seed
    pairs = zip(_SPEC_KEYS.values(), values, strict=True)
    changes = {key: value for key, value in pairs if value is not None} | dict(set or {})
    changes = scipy_style.settings(scipys, problem, changes) | changes

    if workers == -1:  # SciPy's way to ask for every CPU
        workers = None if address else usable_cpus()
    placement = Placement(workers, address, cpus, resources, wait)
    home, plan = Path.cwd(), plan_of({"problem": problem}, changes)
    watch = scipy_style.watcher(callback, bool(scipys.get("disp")), plan.spec.stop.evals)
    return start(plan, None if out is None else seen_from(home, out), placement, watch)
