"""The keywords and callbacks of SciPy's `differential_evolution`, in our terms."""

import inspect
import itertools
import logging
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from islands.problems.errors import InputError, look_up
from islands.problems.kernels import Floats
from islands.problems.user.code.constraints import is_scipys
from islands.problems.user.code.foreign import adapter_for
from islands.run.running import Callback, Callbacks, Progress
from islands.spec.problem.section import ProblemSpec

_TUNING = ("strategy", "mutation", "recombination")
_WITHOUT_EFFECT = ("tol", "atol", "polish", "updating", "init")
KEYWORDS = ("maxiter", "popsize", "rng", "disp", *_TUNING, *_WITHOUT_EFFECT)

_STRATEGIES = {
    f"{mutation.replace('-', '').replace('/', '')}{crossover}": f"{mutation}/{crossover}"
    for mutation in ("best/1", "best/2", "rand/1", "rand/2", "rand-to-best/1", "current-to-best/1")
    for crossover in ("bin", "exp")
}

log = logging.getLogger("islands")


def seed_of(seed: Any, rng: Any) -> Any:
    """A generator gives a drawn seed, which the run records like any other."""
    if seed is not None and rng is not None:
        raise InputError("give seed or rng, not both")
    seed = rng if seed is None else seed
    if isinstance(rng, list | tuple | np.ndarray) or (type(rng) is int and rng > 2**62):
        with suppress(TypeError, ValueError):
            seed = np.random.SeedSequence(rng)
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**31))
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**31))
    return seed


def arguments(func: Any, args: Any) -> Any:
    """SciPy spreads an array over the parameters. Here that holds unless it fits just one."""
    if isinstance(args, tuple) and not args:
        return None
    if not (isinstance(args, range) or getattr(args, "ndim", 0) > 0) or isinstance(func, type):
        return args
    try:
        signature = inspect.signature(func)
        signature.bind("x", *range(len(args)))
    except (TypeError, ValueError):
        return args
    takes_any = any(it.kind is it.VAR_POSITIONAL for it in signature.parameters.values())
    if takes_any or len(_needed(signature.parameters)) > 2 or not len(args):
        return tuple(args)
    if len(args) > 1:
        log.warning("args goes to one parameter; tuple(args) would spread it, as SciPy does")
    return args


def puts_constraints_first(func: Any, problem: Mapping[str, Any]) -> bool:
    """With SciPy's constraint objects, an objective may count on seeing only feasible points."""
    given = problem.get("constraints")
    scipys: list[Any] = list(
        filter(is_scipys, given if isinstance(given, list | tuple) else [given])
    )
    has_equality = problem.get("equalities") or any(
        not set(np.ravel(it.lb).tolist()).isdisjoint(np.ravel(it.ub).tolist()) for it in scipys
    )
    return (
        bool(scipys)
        and callable(func)
        and adapter_for(func) is None
        and not isinstance(problem.get("equalities"), int)
        and not (problem.get("residuals") and has_equality)  # a Jacobian needs points beside it
    )


def settings(
    given: Mapping[str, Any], problem: Mapping[str, Any], own: Mapping[str, Any]
) -> dict[str, Any]:
    """Dotted spec keys for SciPy's keywords, beside the `own` ones that the call has too."""
    given = {key: value for key, value in given.items() if value is not None}
    changes: dict[str, Any] = {}
    members = None
    if not isinstance(given.get("init", ""), str):
        changes["problem.x0"] = first = _first_points(given.pop("init"), problem)
        members = len(first) if isinstance(first, list) else None
    if given.keys() & {"maxiter", "popsize"}:
        if "stop.evals" in own:
            raise InputError("maxiter and popsize only make up a budget; give them or evals")
        changes["stop.evals"] = _budget(given, problem, members)
    if given.keys() & _TUNING:
        if own.get("islands.algorithm", "de") != "de":
            raise InputError(f'{min(given.keys() & _TUNING)} is a setting of algorithm="de" alone')
        changes |= {"islands.algorithm": "de", "islands.options": _de_options(given)}
    if ignored := [key for key in _WITHOUT_EFFECT if key in given]:
        log.warning(
            "Ignoring %s: a run ends by evals, target, seconds or stall", ", ".join(ignored)
        )
    return changes


def callbacks(callback: Callable[..., object] | None, disp: bool, budget: int) -> Callbacks:
    """One in a form of SciPy's is called about once a generation, and ours after each epoch."""
    call = None if callback is None else _in_its_form(callback, budget)
    ours = call is callback

    def stopping(progress: Progress) -> object:
        try:
            return call and call(progress)
        except StopIteration:
            return True

    def shown(progress: Progress) -> object:
        best = f"f = {progress.f:.10g}" if np.ndim(progress.f) == 0 else "a front"
        print(f"epoch {progress.epoch}, {progress.evals:,} evaluations: {best}", file=sys.stderr)
        return ours and stopping(progress)

    each_epoch = shown if disp else stopping if call and ours else None
    return Callbacks(each_epoch, None if ours else stopping)


def _in_its_form(callback: Callable[..., object], budget: int) -> Callback:
    if not callable(callback):
        raise InputError(f"callback should be a function, got {callback!r:.80}")
    try:
        parameters = inspect.signature(callback).parameters
    except (TypeError, ValueError):
        return callback
    if parameters.keys() == {"intermediate_result"}:
        from scipy.optimize import OptimizeResult

        calls = itertools.count(1)
        return lambda now: callback(
            intermediate_result=OptimizeResult(
                x=now.x, fun=now.f, nfev=now.evals, nit=next(calls), convergence=now.evals / budget
            )
        )
    needed = _needed(parameters)
    if len(needed) == 2 or "convergence" in parameters:
        return lambda now: callback(now.x, now.evals / budget)
    if needed and needed[0].name in ("x", "xk"):
        return lambda now: callback(now.x)
    return callback


def _needed(parameters: Mapping[str, inspect.Parameter]) -> list[inspect.Parameter]:
    return [
        it
        for it in parameters.values()
        if it.default is it.empty and it.kind in (it.POSITIONAL_ONLY, it.POSITIONAL_OR_KEYWORD)
    ]


def _box(problem: Mapping[str, Any], fixed: bool = True) -> Floats | None:
    """Without `fixed`, it leaves out the real variables whose bounds are equal."""
    keys = ("bounds", "dim", "integrality")
    section = ProblemSpec.parse({key: problem.get(key) for key in keys}, "problem")
    if section.bounds is None:
        return None
    box, whole = section.box(), np.reshape(section.integrality or False, (-1, 1))
    rounded = np.column_stack([np.ceil(box[:, 0]), np.floor(box[:, 1])])
    if len(whole) not in (1, len(box)):
        return box
    return np.where(whole, rounded, box)[fixed | whole[:, 0] | (box[:, 0] < box[:, 1])]


def _first_points(init: Any, problem: Mapping[str, Any]) -> Any:
    """As in SciPy, they are clipped to the bounds, and `x0` takes the first one's place."""
    x0, box = problem.get("x0"), _box(problem)
    try:
        points = np.array(init, np.float64, ndmin=2)
    except (TypeError, ValueError):
        points = None
    if box is None or points is None or points.shape[1:] != (len(box),) or hasattr(init, "columns"):
        if x0 is not None:
            raise InputError("beside x0, init should be an array with a point in each row")
        return init
    points = np.clip(points, *box.T).tolist()
    return points if x0 is None else [np.ravel(x0).tolist(), *points[1:]]


def _budget(given: Mapping[str, Any], problem: Mapping[str, Any], members: int | None) -> int:
    """The most that SciPy would spend."""
    if (box := _box(problem, fixed=False)) is None:
        raise InputError("maxiter and popsize need bounds; give evals instead")
    counts = {"maxiter": given.get("maxiter", 1000), "popsize": given.get("popsize", 15)}
    for key, count in counts.items():
        if not isinstance(count, int | float | np.integer) or not 0 <= count < 1e15:
            raise InputError(f"{key} should be a whole number, got {count!r:.80}")
    members = max(5, members or int(counts["popsize"] * max(1, len(box))))
    if given.get("init") == "sobol":
        members = 1 << (members - 1).bit_length()
    return int(counts["maxiter"] + 1) * members


def _de_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """What the call leaves out has SciPy's default. A range of mutation becomes its middle."""
    if callable(given.get("strategy")):
        raise InputError("strategy takes a name; for a rule of your own, write an Algorithm")
    mutation = given.get("mutation", (0.5, 1))
    try:
        scale = float(np.mean(mutation))
    except (TypeError, ValueError):
        raise InputError(f"mutation should be a number or a pair, got {mutation!r:.80}") from None
    return {
        "strategy": look_up("strategy", str(given.get("strategy", "best1bin")), _STRATEGIES),
        "scale": scale,
        "crossover": given.get("recombination", 0.7),
    }
