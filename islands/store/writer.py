"""Where a run's records go as it runs: into a folder, or into memory."""

import os
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from islands.algorithms.core.solutions import Solutions
from islands.engine import outputs
from islands.engine.coordinator import Coordinator, Summary
from islands.engine.history import Epoch
from islands.engine.trials import Finished, Trials
from islands.problems.errors import InputError
from islands.results.result import Result, snapshot
from islands.spec.plan import Plan
from islands.store import findings
from islands.store.checkpoint import CHECKPOINTS, Checkpoints
from islands.store.clock import Clock
from islands.store.files import read_table, write_batches, writing
from islands.store.fingerprint import Fingerprint, digests
from islands.store.info import FORMAT, INFO, STUDY_INFO, versions, write_info
from islands.store.journal import JOURNALS, Entry, Journal
from islands.store.kept import KeptFolders
from islands.store.same_spec import described
from islands.store.streams import Stream, stored_batches
from islands.store.tables import Rows, outputs_column, trial_id


class Writer:
    """Keeps the tables in memory."""

    out: Path | None = None

    def __init__(self, plan: Plan) -> None:
        self._problem = problem = plan.problem
        algorithms = [recipe.name for recipe in plan.recipes]
        self._rows = Rows(
            problem, algorithms, plan.spec.record.evaluations, not plan.topology.static
        )
        self.past = plan.topology.new_past() if plan.topology.new_past else None
        self._batches: defaultdict[str, list[pa.RecordBatch]] = defaultdict(list)
        self.info: dict[str, Any] = {
            "format": FORMAT,
            "status": "running",
            "stopped_by": None,
            "spec": described(plan.spec),
            "planned_evals": plan.planned,
            "problem": {
                "name": problem.name,
                "dim": problem.dim,
                "objectives": problem.space.objectives,
                "inequalities": problem.space.inequalities,
                "equalities": problem.space.equalities,
                "tolerance": problem.space.tolerance,
                "signs": problem.signs.tolist(),
                "minimum": problem.minimum,
            },
            "digests": digests(problem),
            "islands": algorithms,
            "edges": plan.topology.pairs(1).tolist(),
            "versions": versions(),
            "workers": 0,
        }
        self.clock = Clock()
        self._reused: pa.RecordBatch | None = None

    @property
    def overtaken(self) -> bool:
        """Has another writer had the folder since our last checkpoint?"""
        return False

    def open(self, rows: dict[str, int]) -> None:
        """Go on after so many rows of each table."""

    def recall(self, rows: dict[str, int]) -> None:
        """Put so many stored rows of each table into `past`."""

    def record(self, ended: Epoch) -> None:
        self._rows.add(ended)
        if self.past:
            for name in self.past.names:
                self.past.add(name, self._rows.newest(name))
        if self._rows.full:
            self._flush()

    def journal(self, entry: Entry) -> None:
        """Make it safe from a crash before the next checkpoint."""

    def checkpoint(self, coordinator: Coordinator, pending: Sequence[Trials] = ()) -> None:
        """Make all that the coordinator knows safe from a crash."""

    def finish(self, coordinator: Coordinator, summary: Summary) -> Result:
        return self.result(coordinator, summary)

    def result(self, coordinator: Coordinator, summary: Summary) -> Result:
        """The run so far, in memory. It can go on."""
        self._flush()
        tables = {
            name: pa.Table.from_batches([*self._stored(name), tail])
            for name, tail in self._tails(summary).items()
        }
        rows = {name: len(table) for name, table in tables.items()}
        for name, batch in self._answers(coordinator, summary).items():
            tables[name] = pa.Table.from_batches([batch])
        return Result(self.info | {"rows": rows}, tables.__getitem__, self.out)

    def _stored(self, name: str) -> Iterable[pa.RecordBatch]:
        return self._batches[name]

    def _flush(self) -> None:
        for name, batch in self._rows.take().items():
            self._batches[name].append(batch)

    def _tails(self, summary: Summary) -> dict[str, pa.RecordBatch]:
        """Rows of unfinished epochs. They stay out of the streams, as a resumed run redoes them."""
        for unfinished in summary.unfinished:
            self._rows.add(unfinished)
        return self._rows.take()

    def _answers(self, coordinator: Coordinator, summary: Summary) -> dict[str, pa.RecordBatch]:
        """Bring `info` up to date, and return the tables that describe the present."""
        best, members = summary.history.best, summary.members
        best = best.take(np.lexsort((best.f * self._problem.signs).T[::-1]))
        params = self._problem.params(best.x)
        self.info |= {
            "evals": coordinator.evals,
            "epochs": summary.history.epochs,
            "evals_to_target": summary.history.evals_to_target,
            "failures": coordinator.failures,
            "retries": sum(status.retries for status in coordinator.statuses),
            "busy": self.clock.share(coordinator.busy),
            **asdict(self.clock),
            "params": (params if best.objectives > 1 else params[0]) if params else None,
            **findings.of(self._problem, best, coordinator.islands),
        }
        if self._problem.space.noisy:
            self.info["f_error"] = summary.history.error
        if (reference := summary.history.reference) is not None:
            self.info["reference_point"] = (reference * self._problem.signs).tolist()
        homes = np.repeat(np.arange(len(members)), [len(part) for part in members])
        answer = self._rows.points(best, best.origin)
        if notes := outputs.of(summary.history.notes, [best]):
            found = [notes.get(outputs.key(x)) for x in best.x]
            further = outputs_column([it.outputs if it else None for it in found])
            answer = answer.append_column("outputs", further)
        tables = {"best": answer, "population": self._rows.points(Solutions.join(members), homes)}
        if reused := coordinator.blueprint.reused:
            self.info["reused"] = len(reused.points)
            if self._reused is None:
                points = self._rows.points(reused.points, reused.points.origin).remove_column(0)
                self._reused = points.append_column("outputs", outputs_column(reused.outputs))
            tables["reused"] = self._reused
        return tables


class FolderWriter(Writer):
    """Writes a folder, whose lock the caller holds, in an order that any crash leaves usable."""

    def __init__(
        self,
        plan: Plan,
        folder: Path,
        checkpoints: Checkpoints,
        identity: Fingerprint,
    ) -> None:
        super().__init__(plan)
        self.out, self._folder = folder, folder.absolute()  # a model may call os.chdir
        self._checkpoints, self._identity = checkpoints, identity
        self.info["folder"] = os.path.realpath(folder)  # to tell how the project has moved
        self._journal, self._topology = Journal(folder), plan.topology
        self._kept = KeptFolders(self._folder, plan.problem, len(plan.recipes))
        self._streams: dict[str, Stream] = {}

    def open(self, rows: dict[str, int]) -> None:
        for name in (JOURNALS, CHECKPOINTS):
            with writing(self._folder / name):
                (self._folder / name).mkdir(exist_ok=True)
        self._kept.open()
        for name, empty in self._rows.take().items():
            self._streams[name] = Stream(self._folder, name, empty.schema, rows.get(name, 0))
        if "edges" in self._streams and "edges" not in rows and not self.past:
            # A run of format 1 stored none, but its seed gives them again.
            for epoch in range(1, rows.get("history", 0) // self._topology.islands + 1):
                self._rows.add_edges(epoch, self._topology.pairs(epoch))

    def recall(self, rows: dict[str, int]) -> None:
        if self.past:
            for name in filter(rows.get, self.past.names):
                for batch in stored_batches(self._folder, name, rows[name]):
                    self.past.add(name, batch)

    @property
    def overtaken(self) -> bool:
        return self._checkpoints.numbers()[:1] != [self._checkpoints.good]

    def journal(self, entry: Entry) -> None:
        self._identity.data.save(self._folder, hurried=True)
        if isinstance(entry, Finished):
            self._kept.add(entry)
        self._journal.append(entry)

    def checkpoint(self, coordinator: Coordinator, pending: Sequence[Trials] = ()) -> None:
        self._save(coordinator, pending)
        for stream in self._streams.values():
            stream.refresh_copy()
        self._describe(coordinator, coordinator.summary())

    def finish(self, coordinator: Coordinator, summary: Summary) -> Result:
        self._save(coordinator)
        for name, tail in self._tails(summary).items():
            self._streams[name].publish(tail)
        self._describe(coordinator, summary)
        shutil.rmtree(self._folder / JOURNALS, ignore_errors=True)
        return Result(self.info, snapshot(self._folder, self.info["rows"]), self.out)

    def _flush(self) -> None:
        for name, batch in self._rows.take().items():
            self._streams[name].append(batch)

    def _stored(self, name: str) -> Iterable[pa.RecordBatch]:
        return self._streams[name].batches()

    def _save(self, coordinator: Coordinator, pending: Sequence[Trials] = ()) -> None:
        self._flush()
        for stream in self._streams.values():
            stream.sync()
        self.info["rows"] = {name: stream.rows for name, stream in self._streams.items()}
        self._identity.data.save(self._folder)
        before = self._checkpoints.good
        self._checkpoints.write({
            "identity": self._identity.parts,
            "starting_points": coordinator.blueprint.starting_points,
            "reused": (reused := coordinator.blueprint.reused) and reused.save(),
            "rows": self.info["rows"],
            "clock": asdict(self.clock),
            "engine": coordinator.save(),
            "pending": list(pending),
        })  # fmt: skip
        self._journal.follow(self._checkpoints.good, before)

    def _describe(self, coordinator: Coordinator, summary: Summary) -> None:
        for name, batch in self._answers(coordinator, summary).items():
            write_batches(self._folder / f"{name}.arrow", batch.schema, [batch])
        write_info(self._folder, self.info)
        best = outputs.of(summary.history.notes, [summary.history.best]).values()
        ids = [trial_id(*it.trial, len(self.info["islands"])) for it in best if it.trial]
        self._kept.drop_all_but(ids, final=self.info["status"] != "running")


def refuse_overwriting(folder: Path) -> None:
    """A launch cut short before its `run.json` has left no point, and nothing to resume."""
    names, best = [INFO, STUDY_INFO, "runs.arrow"], folder / "best.arrow"
    if not os.path.isdir(folder / JOURNALS) or (os.path.exists(best) and len(read_table(best))):
        names += ["history.arrow", "best.arrow", "population.arrow"]
    if found := next((name for name in names if os.path.exists(folder / name)), None):
        raise InputError(
            f"{folder} already holds a run ({found}); choose another folder, or resume this one"
        )
