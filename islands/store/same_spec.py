"""Whether a stored run is the one that a spec describes."""

import json
import os
from pathlib import Path
from typing import Any

from islands.problems.errors import InputError
from islands.spec.files.relocation import with_paths
from islands.spec.model import Spec
from islands.spec.plan import Plan, resolve
from islands.store.descriptions import to_json
from islands.store.info import FORMAT, versions

KEYS_SHOWN = 5


def described(spec: Spec) -> dict[str, Any]:
    """As `run.json` holds it."""
    rest = spec.model_dump(exclude={"problem"}, exclude_none=True)
    return {"seed": spec.seed, "problem": spec.problem.described()} | rest


def check_same_spec(plan: Plan, info: dict[str, Any], folder: Path) -> None:
    """What the spec leaves to chance or to the machine is as the stored run has it."""
    given, then = plan.given, {"parallel": 1} | info["spec"]
    settled = {k: then.get(k) for k in ("seed", "parallel") if getattr(given, k) in (None, "all")}
    planned = info.get("planned_evals")
    now = described(resolve(given.model_copy(update=settled), planned, plan.problem).spec)
    if now["stop"]["evals"] == planned:  # the run may have been extended since
        now["stop"]["evals"] = then["stop"]["evals"]
    keys = changed_keys(_comparable(then), _comparable(now))
    upgraded = info["format"] < FORMAT or info["versions"]["islands"] != versions()["islands"]
    if upgraded and all(group.algorithm == "auto" for group in given.islands):
        own = {f"migration.{key}" for key in given.migration.model_fields_set}
        keys = [key for key in keys if key in own or not key.startswith(("islands", "migration"))]
    if keys:
        extend = f", or extend it with `islands resume {folder} --evals N`"
        raise InputError(
            f"{folder} holds the run of another spec ({', '.join(keys[:KEYS_SHOWN])} changed); "
            f"choose another folder{extend * (keys == ['stop.evals'])}"
        )


def changed_keys(then: Any, now: Any, key: str = "") -> list[str]:
    """The dotted keys at which two specs differ."""
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return [] if then == now else [key.lstrip(".")]
    return [it for k in then | now for it in changed_keys(then.get(k), now.get(k), f"{key}.{k}")]


def _comparable(tables: dict[str, Any]) -> Any:
    """With the defaults of keys that a later release has added, and one spelling of each path."""
    search = Spec.parse(tables | {"problem": {"name": "sphere"}})
    whole = json.loads(to_json(described(search) | {"problem": tables["problem"]}))
    whole["problem"].pop("force", None)  # it counts at the start alone
    whole["problem"].pop("keep", None)  # its default has changed, and it changes no result
    return with_paths(whole, os.path.realpath)
