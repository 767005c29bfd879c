"""A `Run` from a plan, or from the folder of a stored one."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from islands.algorithms.core.archive import Reused
from islands.cluster.programs import place
from islands.cluster.request import Placement
from islands.cluster.width import width_for
from islands.engine.trials import Finished, Trials
from islands.executors.probe import probe
from islands.results.result import load
from islands.run import reuse, stages
from islands.run.changes import change_of, reconsider_stop
from islands.run.running import NO_CALLBACKS, Callbacks, Run
from islands.spec.errors import about
from islands.spec.files.paths import Anchored
from islands.spec.files.relocation import Move, with_paths
from islands.spec.model import Spec, Stop
from islands.spec.plan import Plan, resolve
from islands.spec.stages import EarlierStages
from islands.store import replacement, requests
from islands.store.checkpoint import Checkpoints
from islands.store.data_files import recorded
from islands.store.files import make_folder
from islands.store.findings import encoding_of
from islands.store.fingerprint import ASK_AND_TELL, Fingerprint, as_asked, refusal
from islands.store.info import INFO, read_info, versions
from islands.store.journal import Journal
from islands.store.lock import FolderLock
from islands.store.same_spec import FORMER_DEFAULTS, check_same_spec
from islands.store.streams import stored_batches
from islands.store.upgrade import RECORDS
from islands.store.writer import FolderWriter, Writer, refuse_overwriting
from islands.text.words import counted

log = logging.getLogger("islands")


def new_run(
    plan: Plan,
    out: Path | None,
    callbacks: Callbacks,
    spec_file: Path | None,
    placement: Placement | None = None,
) -> Run:
    """Checks all that is left to check, and writes nothing yet."""
    points, reused = plan.spec.problem.starting_points(plan.problem, load), None
    writer = fingerprint = None
    if out is not None:
        refuse_overwriting(out)
        fingerprint = Fingerprint(plan, spec_file)
        writer = FolderWriter(plan, out, Checkpoints(out), fingerprint)
    if plan.spec.problem.reuse is not None:
        evaluate = partial(probe, plan.problem, placement or Placement(0))
        reused = reuse.gathered(plan, fingerprint or Fingerprint(plan, None), evaluate)
    return Run(plan, points, writer or Writer(plan), callbacks, reused).start()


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


class StoredRun:
    """A folder whose lock the caller holds, and what is asked of it. Only `open` writes.

    `evals` is a larger budget, and `problem` has keys of `[problem]`, such as the objects that a
    folder cannot hold. `settings` change the spec. Or else `given` is the plan of a launch, whose
    run this must be.
    """

    def __init__(
        self,
        folder: Path,
        evals: float | str | None = None,
        problem: Mapping[str, Any] | None = None,
        given: Plan | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        replacement.finish(folder)
        self._settings = {} if settings is None else settings
        self._home, self._named, self._folder = Path.cwd(), folder, folder.absolute()
        self._given, self._checkpoints = given, Checkpoints(folder)
        self._problem = given.problem if given else None
        self.info = info = read_info(folder)
        self._move = move = Move(info.get("folder"), folder)
        move.search(info["spec"])
        info["spec"] = with_paths(info["spec"], move)
        for now, then in list(move.back.items())[:1]:
            log.info("The project has moved: %s is now %s.", then, now)
        section = info["spec"].setdefault("problem", {})
        if "command" in section and info["format"] < 3:
            info["spec"]["problem"] = section = FORMER_DEFAULTS | section
        self._change = change = change_of(info["spec"], self._settings)
        self._wanted = _continued(change.tables, evals, problem)
        self._tables = _continued(info["spec"], None, problem) if change.renews else self._wanted
        if given:
            check_same_spec(given, info, self._saved["identity"].get("islands"), folder)
            kept = {key: section[key] for key in FORMER_DEFAULTS if key in section}
            self._tables["problem"] = given.spec.problem.model_copy(update=kept)
            if any(getattr(given.spec.problem, key) != it for key, it in kept.items()):
                self._problem = None

    @property
    def ended(self) -> bool:
        """A launch leaves it so however it ended. A resume goes on if a rule allows."""
        info = self.info
        reached = info.get("stopped_by") in ("target", "stall", "exhausted", "tolerance")
        spent = info["evals"] >= Stop.parse(self._tables.get("stop", {})).evals
        asked = bool(requests.waiting(self._folder) or self._change.were)
        return info["status"] == "done" and not asked and bool(reached or spent or self._given)

    def check(self, placement: Placement, force: bool) -> Fingerprint:
        """The fingerprint from here on. Raises `InputError` if the run is no longer the same."""
        plan, then, move = self._plan, self._saved["identity"], self._move
        place(plan.problem, placement, self._folder)
        file = then["spec_file"] and Path(move(then["spec_file"]))
        fingerprint = Fingerprint(plan, file, recorded(self._folder, move))
        fingerprint.continues(then, move, force)
        if plan.problem.name != ASK_AND_TELL and (self.info["evals"] or self._finished):
            # After `force` the tables mix two objectives, so one point of the present one is kept.
            witness, evaluate = then.get("witness"), partial(probe, plan.problem, placement)
            check = reuse.spot_check(load(self._folder), plan.problem, evaluate, witness)
            change = fingerprint.changes(self.info, self._folder, check, move)
            if change and not force:
                raise refusal(change)
            fingerprint.parts["witness"] = check.witness() if change else witness
        if not force:
            fingerprint.check_spec_file(then, self._settings)
        return fingerprint

    def open(
        self, callbacks: Callbacks, placement: Placement | None = None, force: bool = False
    ) -> Run:
        """The run as of its last finished evaluation."""
        placement = placement or Placement(0)
        renewed = self._next_plan(placement) if self._change.renews else None
        fingerprint = self.check(placement, force)
        _warn_of_versions(self.info.get("versions", {}))
        if renewed:
            fingerprint = fingerprint.with_plan(renewed)
            self._begin_stage(renewed, fingerprint)
        elif any(key.startswith("stop.") for key in self._change.were):
            reconsider_stop(self._saved, self._plan, load(self._folder), self._change)
        plan, saved = self._plan, self._saved
        folder = seen_from(self._home, self._named)
        writer = FolderWriter(plan, folder, self._checkpoints, fingerprint, saved.get("started"))
        run = self._run(writer, callbacks)
        writer.open(saved["rows"])
        run.restore(saved, self._entries)
        if plan.problem.name != ASK_AND_TELL:
            evals = run.coordinator.evals + sum(len(it.trials.journalled) for it in run.islands)
            log.info("Carrying on %s after %s.", self._named, counted(evals, "evaluation"))
        return run

    @property
    def asked(self) -> list[Trials]:
        """What a `Search` has handed out, and had no value for at the checkpoint."""
        return [entry for entry in self._entries if isinstance(entry, Trials)]

    def _run(self, writer: Writer, callbacks: Callbacks) -> Run:
        plan, known = self._plan, self._saved.get("reused")
        reused = Reused(known[0], known[1], known[2], encoding_of(plan.problem)) if known else None
        return Run(plan, self._saved["starting_points"], writer, callbacks, reused)

    def _next_plan(self, placement: Placement) -> Plan:
        spec = Spec.parse(as_asked(self._saved["identity"], self._wanted, self._move))
        spent, slots = load(self._folder).evals, width_for(spec, placement)
        return stages.next_plan(self._plan, spec, spent, slots)

    def _begin_stage(self, plan: Plan, fingerprint: Fingerprint) -> None:
        """Until this has stored the new one, the old stage is only read."""
        folder, rows = self._folder, self._saved["rows"]
        old = self._run(Writer(self._plan, self._saved.get("started")), NO_CALLBACKS)
        old.writer.adopt(
            {name: stored_batches(folder, name, rows[name]) for name in rows if rows[name]}
        )
        old.restore(self._saved, self._entries)
        self._plan = stages.begin(old, plan, self._change.were, folder, fingerprint)
        del self._saved, self._entries

    @cached_property
    def _saved(self) -> dict[str, Any]:
        return self._checkpoints.read()

    @cached_property
    def _entries(self) -> list[Any]:
        journal = Journal(self._folder).entries(self._checkpoints.good, RECORDS)
        return [*self._saved["pending"], *journal]

    @property
    def _finished(self) -> int:
        """Evaluations since the checkpoint."""
        return sum(len(it.evaluation) for it in self._entries if isinstance(it, Finished))

    @cached_property
    def _plan(self) -> Plan:
        with about(self._named / INFO):
            plan = resolve(Spec.parse(self._tables), self.info.get("planned_evals"), self._problem)
        return replace(plan, earlier=EarlierStages(**self.info.get("earlier", {})))


def seen_from(home: Path, path: Any) -> Path:
    """`path` as it was meant in the folder `home`, which importing a model may have left."""
    return Path(path) if Path.cwd() == home else home / path


def _continued(
    spec: dict[str, Any], evals: float | str | None, problem: Mapping[str, Any] | None
) -> dict[str, Any]:
    """The stored spec, with a larger budget and the objects that could not be stored."""
    tables, stored = dict(spec), dict(spec["problem"])
    for key in ("command", "steps"):
        if isinstance(stored.get(key), list):
            stored[key] = Anchored(stored[key])
    tables["problem"] = {**stored, **(problem or {})}
    if evals is not None:
        wanted = Stop.parse(tables["stop"]).raised_to(evals).evals
        tables["stop"] = {**tables["stop"], "evals": wanted}
    return tables


def _warn_of_versions(then: Mapping[str, str]) -> None:
    changed = [f"{k} {then[k]} is now {v}" for k, v in versions().items() if then.get(k, v) != v]
    if changed:
        log.warning("%s, so the result may differ from an unbroken run's", ", ".join(changed))
