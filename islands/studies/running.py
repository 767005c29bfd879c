"""Running a study: every combination on every seed, skipping the runs that a folder holds."""

import dataclasses
import hashlib
import logging
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal

from islands.cluster.programs import place
from islands.cluster.request import DEFAULT_WAIT, Placement, Workers
from islands.cluster.width import evaluations_at_once
from islands.engine.failures import STOPPED_WORKING
from islands.executors.jobs import run_jobs
from islands.migration.metrics import Metrics, measure, replayed
from islands.migration.topology import Topology
from islands.problems.errors import InputError, RunError
from islands.progress.displays import displaying
from islands.results.result import Result
from islands.results.traces import Trace
from islands.run.driver import run_plan
from islands.spec import overrides
from islands.spec.errors import about
from islands.spec.files.reading import read_spec
from islands.spec.files.relocation import Move, relative
from islands.store.data_files import DataFiles, Digests, changed, recorded
from islands.store.files import make_folder
from islands.store.info import INFO, holds_study, versions
from islands.store.lock import FolderLock
from islands.store.same_spec import changed_values
from islands.studies import store
from islands.studies.cells import Cell
from islands.studies.design import Design, budget
from islands.studies.meter import Meter
from islands.studies.outcome import Outcome
from islands.studies.result import Study
from islands.text.words import counted

StudyLike = Mapping[str, Any] | str | os.PathLike[str]
Job = tuple[int, int]
"""The number of a combination, and a seed."""

log = logging.getLogger("islands")


def study(
    spec: StudyLike,
    out: str | os.PathLike[str] | None = None,
    *,
    parallel: int | Literal["all"] | None = None,
    resume: bool = False,
    workers: Workers = None,
    address: str | None = None,
    cpus: int | None = None,
    resources: Mapping[str, float] | None = None,
    wait: float = DEFAULT_WAIT,
    scratch: str | os.PathLike[str] | None = None,
    launcher: str | None = None,
    progress: bool | None = None,
) -> Study:
    """Run a spec with a `[study]` table, from a file or as a dictionary, and compare the runs.

    With `out`, each run is stored as it ends, and a later call makes only those that are missing.
    So `resume` changes nothing. The other keywords are as in `launch`. Raises `InputError` before
    any run if one could not start. A run that fails is recorded and the rest go on; `RunError`
    means that all failed.
    """
    if resume and out is None:
        raise InputError("resume needs out, the study's folder")
    placement = Placement(workers, address, cpus, resources, wait, scratch, launcher)
    folder = None if out is None else Path(out).absolute()  # before a model can change directory
    with displaying(progress) as display:
        changes = {} if parallel is None else {"parallel": parallel}
        campaign = Campaign(design_of(spec, changes, placement), folder)
        found = campaign.run(placement, Meter(display, campaign.size, len(campaign.missing())))
    for caveat in found.caveats():
        log.warning(caveat)
    return found


def design_of(
    spec: StudyLike, changes: Mapping[str, Any] | None = None, placement: Placement | None = None
) -> Design:
    at_once = cache(partial(_at_once, placement or Placement(0)))
    if isinstance(spec, Mapping):
        return Design(overrides.apply(spec, changes or {}), None, at_once)
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"a study is a file name or a dictionary, got {spec!r:.60}")
    path = Path(spec)
    tables = read_spec(path)
    with about(path):
        return Design(overrides.apply(tables, changes or {}), path.absolute(), at_once)


def _at_once(placement: Placement, ranks: int) -> int:
    placement.provide(ranks)
    return evaluations_at_once(placement)


class Campaign:
    """A design together with the runs of it that are finished. Making one writes nothing."""

    def __init__(self, design: Design, folder: Path | None) -> None:
        self.design = design
        self.folder = folder
        self.begun = False  # does the folder describe this design yet?
        self._info = {"format": store.FORMAT, "status": "running", "versions": versions()}
        self._info |= design.described()
        self._outcomes: store.Outcomes = {}
        self._earlier: dict[str, Any] | None = None
        self._data: Digests = {}  # of the files that the finished runs have read
        self._files = DataFiles((), {})
        self._read()

    @property
    def combinations(self) -> int:
        """Those that differ: two names for one spec share their runs."""
        return len({cell.key for cell in self.design.cells})

    @property
    def size(self) -> int:
        return self.combinations * len(self.design.seeds)

    def missing(self) -> list[Job]:
        """Seed by seed, so that an unfinished study can already be compared. Failed runs count."""
        cells = {cell.key: number for number, cell in enumerate(self.design.cells)}
        return [
            (number, seed)
            for seed in self.design.seeds
            for key, number in cells.items()
            if (key, seed) not in self._outcomes or self._outcomes[key, seed].error is not None
        ]

    def cost(self) -> int | None:
        """The most evaluations that the missing runs take, unless the clock alone stops some."""
        budgets = [budget(self.design.cells[number].plan) for number, _ in self.missing()]
        return None if None in budgets else sum(filter(None, budgets))

    def warnings(self) -> list[str]:
        found = self.design.warnings
        if self._earlier is not None and len(self.missing()) < self.size:
            if any(cell.in_memory for cell in self.design.cells):
                found.append("finished runs are reused, trusting that the objective is unchanged")
            if self._earlier.get("versions") != versions():
                found.append("the finished runs were made with other versions of some packages")
        return found

    def run(self, placement: Placement, observer: Callable[[Outcome], None] | None = None) -> Study:
        with ExitStack() as stack:
            if self.folder is not None:
                make_folder(self.folder)
                stack.enter_context(FolderLock(self.folder))
                self._read()  # another process may have finished runs since
                self._files = DataFiles(self.design.problems, self._data)
                self._info["folder"] = os.path.realpath(self.folder)
            for warning in self.warnings():
                log.warning(warning)
            self._save("running")
            self.begun = True
            try:
                self._work(placement, observer)
            except BaseException:
                self._save("interrupted")
                raise
            finished = self._save("done")
        if finished.status == "failed":
            raise RunError(f"every run failed; the first: {finished.finished[0][1].error}")
        return finished

    def _work(self, placement: Placement, observer: Callable[[Outcome], None] | None) -> None:
        cells, jobs = self.design.cells, self.missing()
        if not jobs:
            return
        for cell in cells:
            place(cell.plan.problem, placement, self.folder)
        problems = {id(it.plan.problem): it.plan.problem for it in cells if placement.starts_on_ray}
        for warning in {text for it in problems.values() for text in it.warnings_on_workers()}:
            log.warning(warning)
        compiled = all(cell.plan.problem.compiled() is not None for cell in cells)
        with closing(run_jobs(_Runner(cells), jobs, placement, compiled)) as results:
            for index, outcome in results:
                number, seed = jobs[index]
                if isinstance(outcome, Exception):
                    outcome = Outcome(cells[number].key, seed, error=str(outcome))
                if self.folder is not None and (outcome.error or "").startswith(STOPPED_WORKING):
                    # It would count against whichever configurations came next.
                    raise RunError(str(outcome.error).replace("resume the run", "repeat the study"))
                self._outcomes[outcome.key, seed] = outcome
                if self.folder is not None:
                    self._files.save(self.folder)
                    store.append(self.folder, outcome)
                if observer:
                    observer(outcome)

    def _save(self, status: str) -> Study:
        now = Study(self._info | {"status": status}, self._outcomes, self.folder)
        if status == "done" and now.failed == now.planned:
            now.status = now.info["status"] = "failed"
        now.in_memory = {cell.key: cell.in_memory for cell in self.design.cells}
        if self.folder is not None:
            self._files.save(self.folder)
            # Whenever this is cut short, the folder says "running" and is made whole next time.
            store.write_info(self.folder, self._info)
            store.consolidate(self.folder, self._outcomes, now.runs)
            store.write_info(self.folder, now.info)
        return now

    def _read(self) -> None:
        folder = self.folder
        if folder is None:
            return
        if not holds_study(folder):
            for name in (INFO, store.RUNS, store.DETAILS, store.JOURNAL):
                if os.path.exists(folder / name):
                    raise InputError(f"{folder} already holds {name}; choose another folder")
            return
        self._earlier, self._outcomes = store.read_info(folder), store.read_outcomes(folder)
        self.design.adopt(self._earlier["cells"])
        self._info |= self.design.described()
        done = {run.key for run in self._outcomes.values() if run.error is None}
        if done and not done & {cell.key for cell in self.design.cells}:
            then, now = self._earlier["cells"][0]["spec"], self.design.cells[0].record["spec"]
            keys = list(changed_values(relative(then), relative(now)))
            raise InputError(
                f"{folder} holds {counted(len(self._outcomes), 'run')} of another study "
                f"({', '.join(keys[:5]) or 'its code or data'} changed); choose another folder"
            )
        move = Move(self._earlier.get("folder"), folder)
        move.search(self._earlier["cells"][0]["spec"])
        self._data = recorded(folder, move)
        if done and (edited := list(filter(os.path.exists, changed(self._data)))):
            raise InputError(
                f"{' and '.join(edited[:5])} changed since the runs in {folder} were made; "
                "restore it, or choose another folder"
            )


class _Runner:
    """Goes to each worker once, with all plans: a worker needs none of the user's files."""

    def __init__(self, cells: list[Cell]) -> None:
        self._cells = [(cell.key, cell.plan, cell.starting_points) for cell in cells]
        self._graphs: dict[tuple[int, bytes], Metrics] = {}

    def __call__(self, job: Job, isolate: bool) -> Outcome:
        number, seed = job
        key, plan, starting_points = self._cells[number]
        try:
            topology = plan.topology.reseeded(seed)
            spec = plan.spec.model_copy(update={"seed": seed})
            problem = plan.problem.isolated() if isolate else plan.problem
            plan = dataclasses.replace(plan, spec=spec, topology=topology, problem=problem)
            result = run_plan(plan, starting_points)
            return Outcome.of(key, result, self._measured(topology, result))
        except (InputError, RunError) as error:
            return Outcome(key, seed, error=str(error))
        except Exception as error:  # as from a user's own algorithm; the other runs go on
            return Outcome(key, seed, error=f"{type(error).__name__}: {error}")

    def _measured(self, topology: Topology, result: Result) -> Metrics:
        if topology.new_tables:
            return measure(replayed(topology, Trace(result).graphs))
        if not topology.static:
            return measure(topology)
        graph = topology.islands, hashlib.sha256(topology.pairs(1).tobytes()).digest()
        if graph not in self._graphs:
            self._graphs[graph] = measure(topology)
        return self._graphs[graph]
