"""Whether a stored run is the one that a spec describes."""

import json
import os
from pathlib import Path
from typing import Any

from islands.problems.errors import InputError
from islands.spec.files.relocation import with_paths
from islands.spec.model import Spec
from islands.spec.plan import Plan
from islands.spec.problem.section import is_in_memory
from islands.spec.stages import may_change
from islands.store.descriptions import to_json
from islands.store.fingerprint import DECIDING, islands_asked_for

KEYS_SHOWN = 5
FORMER_DEFAULTS: dict[str, Any] = {"keep": "failed"}
"""Of a program's keys, up to format 2. A stored spec leaves defaults out."""


def described(spec: Spec) -> dict[str, Any]:
    """As `run.json` holds it."""
    rest = spec.model_dump(exclude={"problem"}, exclude_none=True)
    return {"seed": spec.seed, "problem": spec.problem.described()} | rest


def check_same_spec(plan: Plan, info: dict[str, Any], islands: str | None, folder: Path) -> None:
    """What the spec leaves unsaid is as the stored run has it, since defaults change.

    That does not hold for the problem, nor for the `islands` that the run was asked for, if known.
    """
    given, then, now = plan.given, _comparable(info["spec"]), _comparable(described(plan.spec))
    said = given.model_dump(exclude_unset=True, exclude_none=True, exclude={"problem", "islands"})
    if given.parallel == "all":
        del said["parallel"]
    if now["stop"]["evals"] == info.get("planned_evals"):  # the run may have been extended since
        now["stop"]["evals"] = then["stop"]["evals"]
    keys = list(changed_values(_at(said, {"parallel": 1} | then), _at(said, now)))

    if all(group.algorithm != "auto" for group in given.islands) and given.islands:
        groups = [
            group.model_dump(exclude_unset=True, exclude_none=True) for group in given.islands
        ]
        same = _at(groups, then["islands"]) == _at(groups, now["islands"])
    else:
        same = islands in (None, islands_asked_for(plan))
    keys += ["islands"] * (not same)

    problems = then["problem"], now["problem"]
    exempt = {"force", *(FORMER_DEFAULTS.keys() - given.problem.model_fields_set)}
    exempt |= {key for it in problems for key in it if is_in_memory(it[key])}  # they are tried
    exempt |= set(DECIDING) - {"name"} if given.problem.force else set()
    keys += [key for key in changed_values(*problems, "problem") if key.split(".")[1] not in exempt]
    if keys:
        flag = "--evals N" if keys == ["stop.evals"] else f"--set {keys[0]}=VALUE"
        change = f", or change it with `islands resume {folder} {flag}`"
        raise InputError(
            f"{folder} holds the run of another spec ({', '.join(keys[:KEYS_SHOWN])} changed); "
            f"choose another folder{change * all(map(may_change, keys))}"
        )


def changed_values(then: Any, now: Any, key: str = "") -> dict[str, Any]:
    """What one spec has at each dotted key at which another differs."""
    lists = isinstance(then, list) and isinstance(now, list) and len(then) == len(now)
    if lists and all(isinstance(it, dict) for it in then + now):
        then, now = dict(enumerate(then)), dict(enumerate(now))
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return {} if then == now else {key.lstrip("."): then}
    parts = (changed_values(then.get(k), now.get(k), f"{key}.{k}") for k in then | now)
    return {key: it for part in parts for key, it in part.items()}


def _at(said: Any, tables: Any) -> Any:
    """Only the keys that `said` has too."""
    if isinstance(said, dict) and isinstance(tables, dict):
        return {key: _at(it, tables.get(key)) for key, it in said.items()}
    if isinstance(said, list) and isinstance(tables, list) and len(said) == len(tables):
        return list(map(_at, said, tables))
    return tables


def _comparable(tables: dict[str, Any]) -> Any:
    """With the defaults of keys that a later release has added, and one spelling of each path."""
    search = Spec.parse(tables | {"problem": {"name": "sphere"}})
    whole = json.loads(to_json(described(search) | {"problem": tables["problem"]}))
    return with_paths(whole, os.path.realpath)
