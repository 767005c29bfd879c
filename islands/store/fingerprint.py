"""Is it the same objective? The one verdict, for `resume` and for `reuse`.

The spec's keys and the digests of files are compared first. What those cannot show, such as the
data in a closure, shows when a stored point is evaluated again (`spot_check.py`).
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from islands.problems.errors import InputError
from islands.problems.problem import Problem
from islands.problems.user.rescoring import command_of
from islands.spec.files.reading import read_spec
from islands.spec.files.relocation import Move, paths_in, project_folder, relative, with_paths
from islands.spec.plan import Plan
from islands.spec.problem.section import is_in_memory
from islands.store import data_files
from islands.store.checkpoint import Checkpoints
from islands.store.descriptions import to_json
from islands.store.spot_check import SpotCheck

ASK_AND_TELL = "ask and tell"  # the name of a `Search`'s problem, whose objective nobody can see
DECIDING = (
    "name", "function", "command", "steps", "cases", "args", "options", "outputs", "residuals",
    "constraints", "equalities", "files", "templates", "links",
)  # fmt: skip
_SCORING = ("function", "args", "options", "residuals", "constraints", "equalities")  # of a program
DEAR = 60.0  # seconds for an evaluation, from which a function's unchanged files are trusted
_PLANNED = {"islands", "migration"}  # the stored spec has only what the plan made of these
_BOX = ("the bounds", "the variables")

Named = dict[str, str]
"""Digests, under the names that an error gives them. None depends on where the project is."""


class Fingerprint:
    """`parts` go into every checkpoint. Make it before the first evaluation, for `data` to see."""

    def __init__(
        self, plan: Plan, spec_file: Path | None, data: data_files.Digests | None = None
    ) -> None:
        self._plan = plan
        file = None if spec_file is None else str(spec_file.absolute())
        self.parts: dict[str, Any] = {
            "fixed": _fixed(plan, os.path.basename),
            "objective": plan.plug_in_digests() | plan.problem.fingerprint(),
            "spec_file": file,
            "written": _as_written(file, Path()),
            "islands": islands_asked_for(plan),
            "asked": to_json(plan.given.model_dump(include=_PLANNED, exclude_unset=True)),
        }
        self.data = data_files.DataFiles([plan.spec.problem], data or {})

    def changes(
        self,
        info: Mapping[str, Any],
        folder: Path | None,
        check: SpotCheck,
        move: Move | None = None,
        rescored: bool = False,
    ) -> str | None:
        """How the objective differs from that of the run with this `info`, if it does.

        If its outputs have been `rescored`, only the program counts.
        """
        if ASK_AND_TELL in (self._plan.problem.name, info["problem"].get("name")):
            return None
        names, suspects = self.compare(info, folder, move, rescored)
        if names:
            return f"{' and '.join(names[:5])} changed"
        spec = self._plan.spec.problem
        if not suspects and (spec.name or spec.is_program or check.seconds > DEAR):
            return None
        difference, named = check.difference(), " or ".join(suspects[:5] or ["problem.function"])
        return difference and f"{named} changed, or data behind it ({difference})"

    def compare(
        self,
        info: Mapping[str, Any],
        folder: Path | None,
        move: Move | None = None,
        rescored: bool = False,
    ) -> tuple[list[str], list[str]]:
        """What has changed for certain, and what only an evaluation can clear."""
        keys = [key for key in DECIDING if not (rescored and key in _SCORING)]
        then, now = (
            {key: section[key] for key in keys if key in section}
            for section in (info["spec"].get("problem", {}), self._plan.spec.problem.described())
        )
        objects = [
            key for key in then | now if any(is_in_memory(it.get(key)) for it in (then, now))
        ]
        names = _differences(*(_settings(it, objects) for it in (then, now)))
        ours = digests(self._plan.problem)
        files = _differences(_stored_digests(info, folder, ours), ours)
        data = (
            data_files.recorded(folder, move or Move(info.get("folder"), folder)) if folder else {}
        )
        read, mentioned = _changed_data(data, then, now)
        if rescored and (command := command_of(self._plan.problem)):
            files = [name for name in files if name in command.digests]
            mentioned += [path for path in read if path not in paths_in(now)]
            mentioned += ["problem.function"] * (info["format"] < 3)  # it may hide an output
            read = [path for path in read if path not in mentioned]
        return names + files + read, mentioned or [f"problem.{key}" for key in objects]

    def continues(self, then: dict[str, Any], move: Move, force: bool) -> None:
        """Refuse to go on from a checkpoint with these `parts` if the search would be another."""
        now = self.parts
        now |= {key: then.get(key) for key in ("islands", "asked")}
        then["fixed"].pop("record.evaluations", None)  # up to format 2, it could not change
        # The digests of format 1 hold the paths as they were.
        fixed = _fixed(self._plan, lambda path: move.back.get(path, path))
        if names := _differences(then["fixed"], now["fixed"], fixed):
            raise InputError(
                f"cannot resume: {' and '.join(names)} changed, so the stored populations no "
                "longer fit; launch a new run, with x0 naming this one to start from its points"
            )
        if not force and (names := _differences(then["objective"], now["objective"])):
            raise refusal(f"{' and '.join(names[:5])} changed")

    def check_spec_file(self, then: dict[str, Any], settings: Iterable[str]) -> None:
        """A resume uses the stored spec, so an edit of the file would otherwise pass in silence.

        The file may be edited to match the keys that a resume sets.
        """
        now, file = self.parts, self.parts["spec_file"]
        if not now["written"]:
            now["written"] = then["written"]
            return
        spellings = now["written"], _as_written(file, Path(then["spec_file"]).parent)
        exempt = {".".join(key.split(".")[:2]) for key in settings}
        if names := [it for it in _differences(then["written"], *spellings) if it not in exempt]:
            raise InputError(
                f"cannot resume: {' and '.join(names)} changed in {file} since the run began; "
                "--set changes the run's bounds, limits or time-outs too, and --force "
                "(force=True) goes on with the settings that it has"
            )

    def with_plan(self, plan: Plan) -> "Fingerprint":
        """For a run that goes on with other bounds, limits or islands."""
        new = Fingerprint(plan, None)
        new.data = self.data
        new.parts |= {key: self.parts[key] for key in ("spec_file", "written", "islands", "asked")}
        return new


def refusal(change: str) -> InputError:
    return InputError(
        f"cannot resume: {change} since the run began; "
        "--force (force=True) goes on, and keeps the values found so far"
    )


def digests(problem: Problem) -> Named:
    """For `run.json`: of what the values rest on, which the bounds are no part of."""
    return {name: it for name, it in problem.fingerprint().items() if name not in _BOX}


def islands_asked_for(plan: Plan) -> str:
    """The stored spec has only what `auto` made of them."""
    groups = [group.model_dump(exclude_defaults=True) for group in plan.given.islands]
    return _digest(with_paths([group for group in groups if group], os.path.basename))


def as_asked(parts: Mapping[str, Any], spec: dict[str, Any], move: Move) -> dict[str, Any]:
    """A stored spec with its islands and migration as its user gave them, to be planned anew."""
    if parts.get("asked"):
        asked = with_paths(json.loads(parts["asked"]), move)
    elif parts.get("islands") == _digest([]):  # format 2, with `auto`
        asked = {}
    else:
        return spec
    mode = {"mode": "async"} if spec["migration"]["mode"] == "async" else {}
    return spec | {
        "islands": asked.get("islands", []),
        "migration": mode | asked.get("migration", {}),
    }


def _settings(section: dict[str, Any], objects: list[str]) -> Named:
    tables = json.loads(to_json(relative({"problem": section})["problem"]))
    for step in tables.get("steps", ()):
        if isinstance(step, dict):
            step.pop("timeout", None)  # it decides no value
    return {
        f"problem.{key}": json.dumps(value, sort_keys=True)
        for key, value in tables.items()
        if key not in objects
    }


def _stored_digests(info: Mapping[str, Any], folder: Path | None, ours: Named) -> Named:
    if "digests" in info:  # format 2 also has digests of objects, under their keys
        keys = {f"problem.{key}" for key in DECIDING}
        return {name: it for name, it in info["digests"].items() if name not in keys}
    with suppress(InputError):  # format 1 has them in its checkpoints, among others
        stored = Checkpoints(folder).read()["identity"]["objective"] if folder else {}
        return {name: stored.get(name, it) for name, it in ours.items()}
    return ours


def _changed_data(
    known: data_files.Digests, *sections: dict[str, Any]
) -> tuple[list[str], list[str]]:
    """Those that were read, and those only mentioned. In a copy of the project, its own count."""
    old, new = (project_folder({"problem": it}) for it in sections)
    if old and new:
        known = {
            str(new / Path(path).relative_to(old)) if Path(path).is_relative_to(old) else path: it
            for path, it in known.items()
        }
    changed = data_files.changed(known)
    mentioned = [path for path in changed if str(known[path]).startswith(data_files.MENTIONED)]
    return [path for path in changed if path not in mentioned], mentioned


def _fixed(plan: Plan, spelt: Callable[[str], str]) -> Named:
    spec, space = plan.spec, plan.problem.space
    fixed = {
        "the bounds": [space.lower, space.upper, space.discrete],
        "the objectives or constraints": [plan.problem.signs, space.inequalities, space.equalities],
        "the seed": spec.seed,
        "the islands": [(with_paths(r.name, spelt), r.size, r.budget) for r in plan.configs],
        "the migration": [
            getattr(spec.migration, k) for k in ("interval", "lag", "mode", "shares")
        ],
        "the edges": plan.topology.pairs(1),
    }
    if space.noisy:  # absent otherwise, as in runs stored without the key
        fixed["problem.noisy"] = True
    return {name: _digest(value) for name, value in fixed.items()}


def _as_written(file: str | None, folder: Path) -> Named:
    """The file's problem, as if it lay in `folder`."""

    def spelt(path: str) -> str:
        inside = Path(path).is_relative_to(here := Path(str(file)).parent)
        return str(folder / Path(path).relative_to(here)) if inside else path

    with suppress(InputError):
        section = read_spec(Path(file)).get("problem") if file else None
        if isinstance(section, dict):
            return {f"problem.{k}": _digest(it) for k, it in with_paths(section, spelt).items()}
    return {}


def _differences(then: Named, *spellings: Named) -> list[str]:
    names = then | spellings[0]
    return [it for it in names if all(then.get(it) != now.get(it) for now in spellings)]


def _digest(value: Any) -> str:
    return hashlib.sha256(to_json(value).encode()).hexdigest()
