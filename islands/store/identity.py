"""What must not have changed when a run is resumed."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from islands.problems.errors import InputError
from islands.spec.files.reading import read_spec
from islands.spec.plan import Plan
from islands.store.descriptions import to_json


def of(plan: Plan, spec_file: Path | None) -> dict[str, Any]:
    """Digests, under the names that an error gives them."""
    spec, space = plan.spec, plan.problem.space
    fixed = {
        "the bounds": [space.lower, space.upper, space.discrete],
        "the objectives or constraints": [plan.problem.signs, space.inequalities, space.equalities],
        "the seed": spec.seed,
        "the islands": [(r.name, r.size, r.budget) for r in plan.recipes],
        "the migration": [
            getattr(spec.migration, k) for k in ("interval", "lag", "mode", "shares")
        ],
        "the edges": plan.topology.pairs(1),
        "record.evaluations": spec.record.evaluations,
    }
    file = None if spec_file is None else str(spec_file.absolute())
    return {
        "fixed": {name: _digest(value) for name, value in fixed.items()},
        "objective": plan.plug_in_digests() | plan.problem.fingerprint(),
        "spec_file": file,
        "written": _problem_as_written(file),
    }


def continued(then: dict[str, Any], plan: Plan, force: bool) -> dict[str, Any]:
    """The identity from here on. Raises `InputError` if the run is no longer the same."""
    now = of(plan, then["spec_file"] and Path(then["spec_file"]))
    if changed := _differences(then["fixed"], now["fixed"]):
        raise InputError(
            f"cannot resume: {changed} changed, so the stored populations no longer fit; "
            "launch a new run, with x0 naming this one to start from its points"
        )
    if force:
        return now
    if changed := _differences(then["objective"], now["objective"]):
        raise InputError(
            f"cannot resume: {changed} changed since the run began; "
            "--force (force=True) goes on, and keeps the values found so far"
        )
    if now["written"] and (changed := _differences(then["written"], now["written"])):
        raise InputError(
            f"cannot resume: {changed} changed in {then['spec_file']} since the run began; "
            "--force (force=True) goes on with the settings that the run began with"
        )
    return then


def _problem_as_written(file: str | None) -> dict[str, str]:
    """A resume uses the stored spec, so an edit of the file would otherwise pass in silence."""
    with suppress(InputError):
        section = read_spec(Path(file)).get("problem") if file else None
        if isinstance(section, dict):
            return {f"problem.{key}": _digest(value) for key, value in section.items()}
    return {}


def _differences(then: dict[str, str], now: dict[str, str]) -> str:
    return " and ".join(name for name in then | now if then.get(name) != now.get(name))


def _digest(value: Any) -> str:
    return hashlib.sha256(to_json(value).encode()).hexdigest()
