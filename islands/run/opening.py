"""A `Run` from a plan, or from the folder of a stored one."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from islands.engine.reuse import Reused
from islands.engine.trials import Trials
from islands.problems.errors import InputError
from islands.problems.problem import Problem
from islands.results.result import load
from islands.run.running import Callbacks, Run
from islands.spec.errors import about
from islands.spec.files.paths import Anchored
from islands.spec.files.relocation import Move, with_paths
from islands.spec.model import Spec, Stop
from islands.spec.plan import Plan, resolve
from islands.store.checkpoint import Checkpoints
from islands.store.data_files.watching import recorded
from islands.store.files import make_folder
from islands.store.findings import encoding_of
from islands.store.identity import Identity
from islands.store.info import INFO, read_info, versions
from islands.store.journal import Journal
from islands.store.lock import FolderLock
from islands.store.writer import FolderWriter, Writer, refuse_overwriting

log = logging.getLogger("islands")


def new_run(plan: Plan, out: Path | None, callbacks: Callbacks, spec_file: Path | None) -> Run:
    """Checks all that is left to check, and writes nothing yet."""
    points = plan.spec.problem.starting_points(plan.problem, load)
    if out is None:
        return Run(plan, points, Writer(plan), callbacks, reused_by(plan))
    refuse_overwriting(out)
    writer = FolderWriter(plan, out, Checkpoints(out), Identity(plan, spec_file))
    return Run(plan, points, writer, callbacks, reused_by(plan))


def reused_by(plan: Plan) -> Reused | None:
    if plan.spec.problem.reuse is None:
        return None
    from islands.store.reuse import gathered

    return gathered(plan.spec.problem, plan.problem)


@contextmanager
def claiming(run: Run) -> Iterator[None]:
    """Make a new run's folder, if it has one, and hold its lock."""
    for warning in run.plan.warnings:
        log.warning(warning)
    if (folder := run.writer.out) is None:
        yield
        return
    make_folder(folder)
    with FolderLock(folder):
        refuse_overwriting(folder)  # another launch may have been quicker
        run.writer.open({})
        yield


def followed_info(folder: Path) -> dict[str, Any]:
    """`run.json`, with the spec's paths leading to where the project is now, and that `move`."""
    info = read_info(folder)
    move = Move(info.get("folder"), folder)
    move.search(info["spec"])
    spec = with_paths(info["spec"], move)
    for now, then in list(move.back.items())[:1]:
        log.info("The project has moved: %s is now %s.", then, now)
    return info | {"spec": spec, "move": move}


def stored_run(
    folder: Path,
    info: dict[str, Any],
    tables: dict[str, Any],
    force: bool,
    callbacks: Callbacks,
    problem: Problem | None = None,
) -> tuple[Run, list[Trials]]:
    """The run as of its last finished evaluation, and the trials that a `Search` had handed out.

    `info` is from `followed_info`, and `problem` is that of `tables`, if it is built already.
    """
    home, checkpoints, journal = Path.cwd(), Checkpoints(folder), Journal(folder)
    saved = checkpoints.read()
    entries = [*saved["pending"], *journal.read(checkpoints.good)]
    data = recorded(folder, info["move"])
    if not (info["evals"] or entries or any(saved["rows"].values())):
        data = dict.fromkeys(path for path in data if not data[path])  # no value rests on them
    with about(folder / INFO):
        plan = resolve(Spec.parse(tables), info.get("planned_evals"), problem)
    kept = Identity.continued(saved["identity"], data, plan, info["move"], force)
    _warn_of_versions(info.get("versions", {}))
    writer = FolderWriter(plan, seen_from(home, folder), checkpoints, kept)
    known = saved.get("reused")
    reused = Reused(known[0], known[1], known[2], encoding_of(plan.problem)) if known else None
    run = Run(plan, saved["starting_points"], writer, callbacks, reused)
    run.restore(saved, entries)
    writer.open(saved["rows"])
    return run, [entry for entry in entries if isinstance(entry, Trials)]


def check_unchanged(folder: Path, info: dict[str, Any], plan: Plan) -> None:
    """Refuse a finished run whose objective is no longer that of `plan`. Writes nothing."""
    then, move = Checkpoints(folder).read()["identity"], info["move"]
    Identity.continued(then, recorded(folder, move), plan, move, force=False)


def continued_spec(
    info: dict[str, Any], evals: float | str | None, problem: Mapping[str, Any] | None
) -> dict[str, Any]:
    """The stored spec, with a larger budget and the objects that could not be stored."""
    tables = dict(info["spec"])
    stored = dict(tables.get("problem", {}))
    if isinstance(stored.get("command"), list):
        stored["command"] = Anchored(stored["command"])
        stored.setdefault("keep", "failed")  # the default of the releases that did not store it
    tables["problem"] = {**stored, **(problem or {})}
    if evals is not None:
        budget, wanted = Stop.parse(tables["stop"]).evals, Stop.parse({"evals": evals}).evals
        if wanted < budget:
            raise InputError(
                f"evals is the new total, and cannot be less than the run's {budget:,}; "
                f"got {wanted:,}"
            )
        tables["stop"] = {**tables["stop"], "evals": wanted}
    return tables


def has_ended(info: dict[str, Any], tables: dict[str, Any]) -> bool:
    reached = info.get("stopped_by") in ("target", "stall", "exhausted")
    spent = info["evals"] >= Stop.parse(tables.get("stop", {})).evals
    return info["status"] == "done" and (reached or spent)


def seen_from(home: Path, path: Any) -> Path:
    """`path` as it was meant in the folder `home`, which importing a model may have left."""
    return Path(path) if Path.cwd() == home else home / path


def _warn_of_versions(then: Mapping[str, str]) -> None:
    changed = [f"{k} {then[k]} is now {v}" for k, v in versions().items() if then.get(k, v) != v]
    if changed:
        log.warning("%s, so the result may differ from an unbroken run's", ", ".join(changed))
