"""Starting a run from a spec, and carrying on a stored one."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from islands.cluster.programs import place
from islands.cluster.request import DEFAULT_WAIT, Placement, Workers
from islands.cluster.width import width_for
from islands.problems.errors import InputError
from islands.problems.problem import CompiledProblem
from islands.progress.displays import displaying
from islands.progress.meter import ProgressMeter
from islands.results.result import MANY_FAILURES, Result, load
from islands.run import opening
from islands.run.driver import Driver
from islands.run.running import NO_CALLBACKS, Callback, Callbacks, Run
from islands.spec import overrides
from islands.spec.errors import about
from islands.spec.files.reading import read_spec
from islands.spec.model import Spec
from islands.spec.plan import ENDLESS, Plan, resolve
from islands.store.info import INFO, read_info
from islands.store.lock import FolderLock

SpecLike = Spec | Mapping[str, Any] | str | os.PathLike[str]
Folder = str | os.PathLike[str]
MOST_KEPT = 10**7  # evaluations × variables, by default

log = logging.getLogger("islands")


def launch(
    spec: SpecLike,
    out: Folder | None = None,
    *,
    parallel: int | Literal["all"] | None = None,
    resume: bool = False,
    force: bool = False,
    workers: Workers = None,
    address: str | None = None,
    cpus: int | None = None,
    resources: Mapping[str, float] | None = None,
    wait: float = DEFAULT_WAIT,
    scratch: Folder | None = None,
    launcher: str | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Result:
    """Run a spec: a file, a `Spec` or its tables. With `out`, the run is stored and can resume.

    `parallel` overrides the spec's; without a seed it is left to the workers that are asked for.
    With `resume`, a run of this spec that `out` holds is carried on, and any other is refused.
    `force` takes that run's values, or those of `problem.reuse`, though the objective has changed.
    `workers=0` stays in this process; the other keywords place the work on Ray, and none of them
    changes the result. `callback` is called after each epoch, and stops the run by returning true.
    `progress=False` hides the progress bar. Raises `InputError` before any work, and `RunError` if
    the run cannot go on.
    """
    placement = Placement(workers, address, cpus, resources, wait, scratch, launcher)
    file = Path(spec).absolute() if isinstance(spec, str | os.PathLike) else None
    home = Path.cwd()
    plan = plan_of(spec, {} if parallel is None else {"parallel": parallel}, placement)
    if force:
        forced = plan.spec.problem.model_copy(update={"force": True})
        plan = replace(plan, spec=plan.spec.model_copy(update={"problem": forced}))
    folder = None if out is None else opening.seen_from(home, out)
    return start(plan, folder, placement, Callbacks(callback), progress, file, resume)


def resume(
    folder: Folder,
    evals: float | None = None,
    *,
    problem: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    workers: Workers = None,
    address: str | None = None,
    cpus: int | None = None,
    resources: Mapping[str, float] | None = None,
    wait: float = DEFAULT_WAIT,
    scratch: Folder | None = None,
    launcher: str | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Result:
    """Carry on a stored run, or extend it to `evals` in all. This executes the run's objective.

    `problem` supplies keys of `[problem]` that a folder cannot hold, as in `{"function": f}`.
    `set` changes bounds, limits, `[stop]`, `[record]`, time-outs or `parallel`, by dotted keys.
    `force` goes on although the objective has changed. The rest is as in `launch`.
    """
    placement = Placement(workers, address, cpus, resources, wait, scratch, launcher)
    callbacks = Callbacks(callback)
    return carry_on(
        Path(folder), evals, problem, force, placement, callbacks, progress, settings=set
    )


def plan_of(
    spec: SpecLike, changes: Mapping[str, Any] | None = None, placement: Placement | None = None
) -> Plan:
    """Read, change and resolve a spec. An error in a file's spec names the file."""
    if isinstance(spec, Spec):
        if changes:
            spec = Spec.parse(
                {key: getattr(spec, key) for key in spec.model_fields_set} | {**changes}
            )
        return _recording(resolve(spec, slots=width_for(spec, placement)))
    if isinstance(spec, Mapping):
        return plan_of(Spec.parse(overrides.apply(spec, changes or {})), None, placement)
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"a spec is a file name, a Spec or a dictionary, got {spec!r:.60}")
    tables = read_spec(Path(spec))
    with about(Path(spec)):
        if "study" in tables:
            raise InputError("it has a [study] table; run it with `islands study`")
        return plan_of(tables, changes, placement)


def start(
    plan: Plan,
    out: Folder | None,
    placement: Placement,
    callbacks: Callbacks = NO_CALLBACKS,
    progress: bool | None = False,
    spec_file: Path | None = None,
    resume: bool = False,
) -> Result:
    if resume and out is None:
        raise InputError("resume needs out, the run's folder")
    if resume and out is not None and os.path.exists(Path(out, INFO)):
        force = plan.spec.problem.force
        return carry_on(Path(out), None, None, force, placement, callbacks, progress, plan)
    with displaying(progress) as display:
        folder = None if out is None else Path(out)
        place(plan.problem, placement, folder)
        run = opening.new_run(plan, folder, callbacks, spec_file, placement)
        driver = Driver(run, placement)
        with opening.claiming(run):
            result = driver.execute(ProgressMeter(display))
    return _with_warnings(result, run)


def carry_on(
    folder: Path,
    evals: float | str | None,
    problem: Mapping[str, Any] | None,
    force: bool,
    placement: Placement,
    callbacks: Callbacks = NO_CALLBACKS,
    progress: bool | None = False,
    given: Plan | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Result:
    """The one way to resume. `given` is the plan of a launch, whose run the folder must hold."""
    read_info(folder)  # before a lock file is left in a folder that holds no run
    with displaying(progress) as display, FolderLock(folder):
        home, stored = Path.cwd(), opening.StoredRun(folder, evals, problem, given, settings)
        if stored.ended:
            if (given or problem) and not force:
                stored.check(placement, force)
            log.info("This run has already ended.")
            return load(opening.seen_from(home, folder))
        if stored.info["status"] == "waiting" and not problem:
            raise InputError(f"{folder} holds a Search; islands.Search.open goes on with it")
        run = stored.open(callbacks, placement, force)
        result = Driver(run, placement).execute(ProgressMeter(display))
    return _with_warnings(result, run)


def _recording(plan: Plan) -> Plan:
    """What a user's own objective was paid for is kept, unless that would be too much."""
    spec, problem = plan.spec, plan.problem
    if "evaluations" in spec.record.model_fields_set or _is_built_in(plan):
        return plan
    timed_program = spec.stop.evals == ENDLESS and problem.always_slow  # it cannot make so many
    kept = timed_program or spec.stop.evals * problem.dim <= MOST_KEPT
    record = spec.record.model_copy(update={"evaluations": kept})
    return replace(plan, spec=spec.model_copy(update={"record": record}))


def _is_built_in(plan: Plan) -> bool:
    return plan.spec.problem.name is not None or isinstance(plan.problem, CompiledProblem)


def _with_warnings(result: Result, run: Run) -> Result:
    """What a caller who reads only `x` and `success` must still hear."""
    if point := result.info.get("unbounded_at"):
        log.warning("The objective is infinitely good at %s; that counts as a failure.", point)
    failed = result.failures - sum(status.rejected for status in run.coordinator.statuses)
    if failed > MANY_FAILURES * result.evals:
        reasons = (island.trials.first_failure for island in run.islands)
        reason = next((f" (such as {it[1].splitlines()[0]:.200})" for it in reasons if it), "")
        log.warning(
            "%s of %s evaluations failed%s. A better point may lie among them; the table "
            "'failures' has them all.", f"{failed:,}", f"{result.evals:,}", reason,
        )  # fmt: skip
    return result
