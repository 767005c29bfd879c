"""What a run's values rest on, apart from its bounds: another run that shares it may reuse them."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from islands.problems.errors import InputError
from islands.problems.problem import Problem
from islands.results.result import Result
from islands.spec.files.relocation import Move, project_folder, relative
from islands.spec.problem.section import ProblemSpec, is_in_memory
from islands.store.checkpoint import Checkpoints
from islands.store.data_files.watching import changed, recorded
from islands.store.descriptions import to_json

ASK_AND_TELL = "ask and tell"  # the name of a `Search`'s problem, whose objective nobody can see
_DECIDING = (
    "name", "function", "command", "args", "options", "outputs", "residuals",
    "constraints", "equalities", "files", "templates", "links",
)  # fmt: skip
_BOX = ("the bounds", "the variables")


def digests(spec: ProblemSpec, described: dict[str, Any], problem: Problem) -> dict[str, str]:
    """For `run.json`: of its files, and of the objects that the stored spec cannot hold."""
    found = {name: it for name, it in problem.fingerprint().items() if name not in _BOX}
    for key in _DECIDING if problem.name != ASK_AND_TELL else ():
        if is_in_memory(described.get(key)) and not isinstance(getattr(spec, key), Problem):
            from islands.problems.user.likeness import digest

            found[f"problem.{key}"] = digest(getattr(spec, key))
    return found


def differences(earlier: Result, spec: ProblemSpec, problem: Problem) -> list[str]:
    """The names of what is not as it was in the `earlier` run, as far as that can be told."""
    if ASK_AND_TELL in (problem.name, earlier.info["problem"].get("name")):
        return []
    described = spec.described()
    then, now = (_deciding(it) for it in (earlier.spec.get("problem", {}), described))
    settings = [relative({"problem": it})["problem"] for it in (then, now)]
    names = [
        f"problem.{key}" for key in _DECIDING if len({_digest(it.get(key)) for it in settings}) > 1
    ]
    if problem.name != earlier.info["problem"].get("name") and not names:
        names.append("the problem's name")
    old, new = _stored_digests(earlier), digests(spec, described, problem)
    names += [name for name, it in new.items() if old.get(name, it) != it]
    if earlier.out is not None:
        names += _changed_data(earlier, *(project_folder({"problem": it}) for it in (then, now)))
    return list(dict.fromkeys(names))


def _deciding(section: dict[str, Any]) -> dict[str, Any]:
    return {key: section[key] for key in _DECIDING if key in section}


def _digest(value: Any) -> str:
    text = json.dumps(json.loads(to_json(value)), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _stored_digests(run: Result) -> dict[str, str]:
    if "digests" not in run.info and run.out is not None:  # format 1 has them in its checkpoints
        with suppress(InputError):
            return Checkpoints(run.out).read()["identity"]["objective"]
    return run.info.get("digests", {})


def _changed_data(run: Result, then: Path | None, now: Path | None) -> list[str]:
    """In a copy of the project, the copy's files are those that count."""
    assert run.out is not None
    data = {}
    for path, digest in recorded(run.out, Move(run.info.get("folder"), run.out)).items():
        inside = then and now and Path(path).is_relative_to(then)
        data[str(now / Path(path).relative_to(then)) if inside and then and now else path] = digest
    return changed(data)
