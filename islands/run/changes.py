"""What `resume` may change in a stored spec."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from islands.problems.errors import InputError, unknown
from islands.results.result import Result
from islands.spec import overrides
from islands.spec.model import Spec
from islands.spec.plan import Plan
from islands.spec.stages import begins_a_stage, may_change
from islands.store.same_spec import changed_values, described

_UNSAID: dict[str, Any] = {"parallel": 1}  # in a spec of format 1


class Change(NamedTuple):
    tables: dict[str, Any]  # the whole spec, after it
    were: dict[str, Any]  # by dotted key, the former value of each that it changes
    renews: bool  # does it need new islands?


def change_of(stored: dict[str, Any], settings: Mapping[str, Any]) -> Change:
    """A key counts only if its value differs, so the same command can be given again."""
    if not isinstance(settings, Mapping) or not all(isinstance(key, str) for key in settings):
        raise InputError(f'set should be like {{"stop.target": 0.5}}, got {settings!r:.80}')
    if not settings:
        return Change(stored, {}, False)
    _check_names(stored["problem"].get("variables"), settings)
    unset = [key for key, it in settings.items() if isinstance(it, str) and it.lower() == "none"]
    tables = overrides.apply(stored, {**settings, **dict.fromkeys(filter(may_change, unset))})
    if isinstance(problem := tables["problem"], dict) and isinstance(problem.get("limits"), dict):
        limits = {name: it for name, it in problem["limits"].items() if it is not None}
        tables["problem"] = problem | {"limits": limits}
    then, now = (_UNSAID | described(Spec.parse(it)) for it in (stored, tables))
    were = changed_values(then, now)
    if fixed := [key for key in were if not may_change(key)]:
        raise InputError(
            f"a resume cannot change {fixed[0]}, only a variable's low and high, problem.bounds, "
            "problem.limits, time-outs, [stop], [record] and parallel. A new run with "
            "problem.reuse naming this one starts from all that it knows"
        )
    shorter = now["stop"]["evals"] < then["stop"]["evals"]  # an island may be past its share
    return Change(tables, were, shorter or any(map(begins_a_stage, were)))


def reconsider_stop(saved: dict[str, Any], plan: Plan, run: Result, change: Change) -> None:
    """Change a checkpoint's state, as a stop that the former rules called for no longer holds."""
    state, target, sign = saved["coordinator"], plan.spec.stop.target, plan.problem.signs[0]
    met = target is not None and run.feasible and run.f * sign <= target * sign
    state["stop"] = ("target", state["history"]["epochs"]) if met else (None, None)
    if "stop.target" in change.were:
        state["history"]["evals_to_target"] = run.evals if met else None
        for reports in state["reports"].values():
            reports[:] = [it._replace(reached=None) for it in reports]
        for island in saved["islands"]:
            island["reached"] = None


def _check_names(variables: Any, settings: Mapping[str, Any]) -> None:
    """A slip would declare a new variable, and be refused for what that lacks."""
    for parts in map(overrides.key_parts, settings):
        if parts[:2] != ["problem", "variables"] or len(parts) < 3:
            continue
        if not variables:
            raise InputError("this run has no problem.variables; set problem.bounds")
        if isinstance(variables, dict) and parts[2] not in variables:
            raise InputError(unknown("variable", parts[2], variables))
