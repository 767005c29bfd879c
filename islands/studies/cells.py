"""A combination of a study's levels, and when stored runs count as its own."""

import filecmp
import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from islands.problems.errors import InputError
from islands.problems.kernels import Floats
from islands.spec.files.relocation import paths_in, with_paths
from islands.spec.model import Spec
from islands.spec.plan import Plan, resolve
from islands.spec.problem.section import ProblemSpec, is_in_memory
from islands.store.descriptions import to_json

_EARLY_AUTO = {
    "cma-es", "local-search", "l-shade", "mts-ls1", "gde3", "nsde", "de-moea", "ensemble",
    "annealing", "noisy-cma-es", "gauss-newton", "portfolio", "surrogate-cma-es", "surrogate-de",
}  # fmt: skip


class Code(NamedTuple):
    """What decides a combination's runs, apart from its spec and the seed."""

    problem: list[Any]
    plug_ins: list[tuple[str, str]]

    def digest(self, spec: dict[str, Any]) -> str:
        deciding = {**spec, "record": spec["record"]["front"]}
        if deciding.get("parallel") == 1:  # as in studies of format 1, which had no such key
            del deciding["parallel"]
        parts = [deciding, [spec["problem"], *self.problem], self.plug_ins]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


class Cell(NamedTuple):
    """One combination of levels."""

    plan: Plan
    starting_points: Floats
    record: dict[str, Any]  # its entry in `study.json`
    code: Code
    given: Spec  # before it was resolved

    @property
    def key(self) -> str:
        """A digest of all that decides its runs, apart from the seed."""
        return self.record["key"]

    @property
    def in_memory(self) -> dict[str, Any]:
        """The keys of `[problem]` whose values are Python objects, which no file can hold."""
        return in_memory(self.plan.spec.problem, self.record["spec"]["problem"])


def stored_spec(plan: Plan, problem: dict[str, Any]) -> dict[str, Any]:
    rest = plan.spec.model_dump(exclude={"problem", "seed"}, exclude_none=True)
    return {"problem": problem} | json.loads(to_json(rest))


def in_memory(problem: ProblemSpec, described: dict[str, Any]) -> dict[str, Any]:
    return {key: getattr(problem, key) for key, it in described.items() if is_in_memory(it)}


def continued(twin: dict[str, Any], cell: Cell) -> Cell | None:
    """`cell` under the key of a stored `twin`, if the same was asked of both.

    They may differ in where their files are, in defaults that are newer than the twin, and in
    what `auto` chose.
    """
    digest, now = twin.get("digest", twin["key"]), cell.record["spec"]
    if digest == cell.code.digest(now):
        return cell._replace(record=cell.record | {"key": twin["key"], "digest": digest})
    then = _moved(twin["spec"], now) if cell.code.digest(twin["spec"]) == digest else None
    if then is None or then["problem"] != now["problem"]:
        return None
    try:
        tables = then | {"problem": cell.plan.spec.problem, "seed": cell.plan.seed}
        plan = resolve(Spec.parse(tables), problem=cell.plan.problem)
    except InputError:
        return None
    if (then := stored_spec(plan, now["problem"])) != now:
        was_auto = twin.get("auto", _looks_like_auto(then))
        if not (was_auto and is_auto(cell.given) and _same_request(then, now, cell.given)):
            return None
        plan = replace(plan, warnings=["the study goes on with what auto chose when it began"])
    record = cell.record | {"key": twin["key"], "digest": cell.code.digest(then), "spec": then}
    return cell._replace(plan=plan, record=record)


def _moved(then: dict[str, Any], now: dict[str, Any]) -> dict[str, Any] | None:
    """`then` with the paths of `now`, unless those are other files."""
    old, new = (paths_in(dict(sorted(spec.items()))) for spec in (then, now))
    if len(old) != len(new):
        return None
    moved = dict(zip(old, new, strict=True))
    for was, path in moved.items():
        kept = os.path.isfile(was) and os.path.isfile(path)
        if Path(was).name != Path(path).name or (kept and not filecmp.cmp(was, path)):
            return None
    return with_paths(then, moved.__getitem__)


def is_auto(given: Spec) -> bool:
    return all(group.algorithm == "auto" for group in given.islands)


def _looks_like_auto(spec: dict[str, Any]) -> bool:
    """Older studies do not say whether `auto` chose their islands."""
    names = {group["algorithm"] for group in spec["islands"]}
    cached = all(group.get("cache") for group in spec["islands"])  # no named algorithm is, unasked
    team = len(names) > 1 or spec["migration"]["topology"] == "explicit"
    return names <= _EARLY_AUTO and (cached or team)


def _same_request(then: dict[str, Any], now: dict[str, Any], given: Spec) -> bool:
    """Does what `auto` chose then have all that the user sets now?"""
    asked = given.islands[0].model_dump(exclude_defaults=True) if given.islands else {}
    count = sum(group["count"] for group in then["islands"])
    return (
        asked.pop("count", count) == count
        and all(group.get(key) == asked[key] for group in then["islands"] for key in asked)
        and all(then[key] == now[key] for key in now.keys() - {"islands", "migration"})
        and all(
            then["migration"].get(key) == now["migration"].get(key)
            for key in given.migration.model_fields_set
        )
    )
