"""Where a run's records go as it runs: into a folder, or into memory."""

import math
import os
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from time import time
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from islands.algorithms.core.archive import Reused
from islands.algorithms.core.solutions import Solutions
from islands.engine.history import Epoch
from islands.engine.outputs import PointOutputs
from islands.engine.trials import Finished, Trials, as_row
from islands.problems.errors import InputError
from islands.problems.user.calling.named import names_of
from islands.spec.plan import Plan
from islands.store import columns, live, requests
from islands.store.checkpoint import CHECKPOINTS, Checkpoints
from islands.store.files import read_table, write_batches, writing
from islands.store.findings import encoding_of
from islands.store.fingerprint import Fingerprint, digests
from islands.store.info import FORMAT, INFO, STUDY_INFO, versions, write_info
from islands.store.journal import Journal
from islands.store.kept import KeptFolders
from islands.store.layout import JOURNALS, trial_id
from islands.store.same_spec import described
from islands.store.streams import Stream, completed, snapshot
from islands.store.tables import Rows
from islands.store.trial_rows import TrialRows, outputs_column

Entry = Finished | Trials
"""Of the journal. Trials without values are those that a `Search` has handed to its user."""

Stored = tuple[dict[str, Any], Callable[[str], pa.Table]]
"""`run.json`, and what gives a table by its name."""


class Summary(NamedTuple):
    """What the run's files show if it ends now."""

    info: dict[str, Any]  # the part of `run.json` that changes
    best: Solutions
    outputs: list[PointOutputs | None]  # of those
    members: list[Solutions]  # of each island
    unfinished: list[Epoch]  # that not every island has ended
    reused: Reused | None
    steering: list[requests.Request]


class Writer:
    """Keeps the tables in memory."""

    out: Path | None = None
    folder: Path | None = None  # the same, whatever the working directory

    def __init__(self, plan: Plan, started: float | None = None) -> None:
        problem, algorithms = plan.problem, [config.name for config in plan.configs]
        self._islands, self._started = len(algorithms), started or time()
        self._encoding = encoding_of(problem)
        self.trials = TrialRows(problem, self._islands, self._started, plan.earlier.epochs)
        self._rows = Rows(plan, self.trials)
        self._batches: defaultdict[str, list[pa.RecordBatch]] = defaultdict(list)
        self._info: dict[str, Any] = {
            "format": FORMAT,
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
                **({"named": named.as_json()} if (named := names_of(problem)) else {}),
            },
            "digests": digests(problem),
            "islands": algorithms,
            "edges": plan.topology.pairs(1).tolist(),
            "versions": versions(),
            "started": self._started,
        } | ({"earlier": plan.earlier._asdict()} if plan.earlier.changes else {})
        self._reused: pa.RecordBatch | None = None

    def open(self, rows: dict[str, int]) -> None:
        """Go on after so many rows of each table."""

    def adopt(self, tables: Mapping[str, Iterable[pa.RecordBatch]]) -> None:
        """Begin with these rows."""
        self._rows.include(tables)
        for name, empty in self._rows.take().items():
            for batch in tables.get(name, ()):
                self._append(name, completed(batch, empty.schema).cast(empty.schema))

    def stored(self, name: str) -> Iterable[pa.RecordBatch]:
        """A table's rows so far, but for the newest."""
        return self._batches[name]

    def record(self, ended: Epoch) -> None:
        if self._rows.full:
            self._flush()
        self._rows.add(ended)

    def newest(self, name: str) -> pa.RecordBatch:
        """The rows that the last epoch has added to `history` or `migrations`."""
        return self._rows.newest(name)

    def journal(self, entries: Sequence[Entry], wait: bool = False) -> None:
        """Make them safe from a crash before the next checkpoint."""

    def checkpoint(
        self, state: dict[str, Any], summary: Summary, journalled: Sequence[Finished]
    ) -> None:
        """Make `state` safe from a crash. It holds the `journalled` values, but counts none."""

    def finish(self, state: dict[str, Any], summary: Summary) -> Stored:
        return self.so_far(summary)

    def so_far(self, summary: Summary) -> Stored:
        """The run in memory. It can go on."""
        self._flush()
        tails = self._tails(summary)
        tables = {it: pa.Table.from_batches([*self.stored(it), tails[it]]) for it in tails}
        rows = {name: len(table) for name, table in tables.items()}
        for name, batch in self._answers(summary, tails.get("evaluations")).items():
            tables[name] = pa.Table.from_batches([batch])
        return self._info | summary.info | {"rows": rows}, tables.__getitem__

    def _flush(self) -> None:
        for name, batch in self._rows.take().items():
            self._append(name, batch)

    def _append(self, name: str, batch: pa.RecordBatch) -> None:
        self._batches[name].append(batch)

    def _tails(self, summary: Summary) -> dict[str, pa.RecordBatch]:
        """Rows of unfinished epochs. They stay out of the streams, as a resumed run redoes them."""
        for unfinished in summary.unfinished:
            self._rows.add(unfinished)
        return self._rows.take()

    def _answers(self, summary: Summary, tail: pa.RecordBatch | None) -> dict[str, pa.RecordBatch]:
        """The tables that describe the present. `tail` has the newest evaluations."""
        best, members = summary.best, Solutions.join(summary.members)
        kept = [] if tail is None else chain(self.stored("evaluations"), [tail])
        ids = self.trials.ids(Solutions.join([best, members]), kept)
        for row, it in enumerate(summary.outputs):
            ids[row] = trial_id(*it.trial, self._islands) if it and it.trial else ids[row]
        homes = np.repeat(np.arange(self._islands), [len(part) for part in summary.members])
        answer, population = (
            self.trials.points(best, best.origin),
            self.trials.points(members, homes),
        )
        if any(it and it.outputs for it in summary.outputs):
            answer["outputs"] = outputs_column([it and it.outputs for it in summary.outputs])
        answer["id"], population["id"] = map(columns.integers, np.split(ids, [len(best)]))
        tables = {"best": columns.batch(answer), "population": columns.batch(population)}
        if (reused := summary.reused) and self._reused is None:
            points = self.trials.points(reused.points, reused.points.origin)
            points["outputs"] = outputs_column(reused.outputs)
            self._reused = columns.batch(points).remove_column(0)
        if taken := summary.steering:
            tried = np.reshape([x for it in taken for x in it.points], (-1, best.x.shape[1]))
            variables = self.trials.variables(self._encoding.encode(tried))
            variables["x"] = columns.vectors(tried)
            if "params" in variables:  # none for a point that changed bounds have left outside
                rows = np.where(self._encoding.allows(tried), np.arange(len(tried)), math.nan)
                variables["params"] = variables["params"].take(columns.integers(rows))
            tables["steering"] = requests.rows(taken, variables, self._started)
        return tables | ({"reused": self._reused} if reused else {})


class FolderWriter(Writer):
    """Writes a folder, whose lock the caller holds, in an order that any crash leaves usable."""

    def __init__(
        self,
        plan: Plan,
        folder: Path,
        checkpoints: Checkpoints,
        fingerprint: Fingerprint,
        started: float | None = None,
        destination: Path | None = None,
    ) -> None:
        """With a `destination`, the files will be moved there."""
        super().__init__(plan, started)
        self.out = folder
        self.folder = self._folder = folder.absolute()  # a model may call os.chdir
        self._info["problem"]["encoding"] = self._encoding.description()
        self._checkpoints, self._fingerprint = checkpoints, fingerprint
        self._info["folder"] = os.path.realpath(destination or folder)  # to tell if it has moved
        self._journal, self._topology = Journal(folder, checkpoints.good), plan.topology
        self._kept = KeptFolders(self._folder, plan.problem, self._islands, plan.earlier.ids)
        self._streams: dict[str, Stream] = {}

    def open(self, rows: dict[str, int]) -> None:
        for name in (JOURNALS, CHECKPOINTS):
            with writing(self._folder / name):
                (self._folder / name).mkdir(exist_ok=True)
        self._kept.open()
        with writing(self._folder):
            live.remove(self._folder)
        self._rows.include(rows)
        for name, empty in self._rows.take().items():
            self._streams[name] = Stream(self._folder, name, empty.schema, rows.get(name, 0))
        if "edges" in self._streams and "edges" not in rows and not self._topology.new_tables:
            # A run of format 1 stored none, but its seed gives them again.
            for epoch in range(1, rows.get("history", 0) // self._islands + 1):
                self._rows.add_edges(epoch, self._topology.pairs(epoch))

    def stored(self, name: str) -> Iterable[pa.RecordBatch]:
        return self._streams[name].batches()

    def journal(self, entries: Sequence[Entry], wait: bool = False) -> None:
        self._fingerprint.data.save(self._folder, hurried=True)
        finished = [it for it in entries if isinstance(it, Finished)]
        for it in finished:
            self._kept.add(it)
        rows = self.trials.trials([(math.nan, list(map(as_row, finished)))]) if finished else None
        self._journal.append(entries, rows, wait)

    def checkpoint(
        self, state: dict[str, Any], summary: Summary, journalled: Sequence[Finished]
    ) -> None:
        self._save(state)
        reports = [report for epoch in summary.unfinished for report in epoch.reports]
        tail = self.trials.trials([(it.epoch, it.ended) for it in reports])
        self._journal.append([], tail)
        if journalled:
            self.journal(journalled)
        for stream in self._streams.values():
            stream.refresh_copy()
        self._describe(summary, tail if "evaluations" in self._streams else None)

    def finish(self, state: dict[str, Any], summary: Summary) -> Stored:
        self._save(state)
        for name, tail in (tails := self._tails(summary)).items():
            self._streams[name].publish(tail)
        info = self._describe(summary, tails.get("evaluations"))
        shutil.rmtree(self._folder / JOURNALS, ignore_errors=True)
        return info, snapshot(self._folder, info["rows"])

    def _append(self, name: str, batch: pa.RecordBatch) -> None:
        self._streams[name].append(batch)

    def _save(self, state: dict[str, Any]) -> None:
        self._flush()
        for stream in self._streams.values():
            stream.sync()
        self._info["rows"] = rows = {name: stream.rows for name, stream in self._streams.items()}
        self._fingerprint.data.save(self._folder)
        before, own = self._checkpoints.good, {"rows": rows, "started": self._started}
        self._checkpoints.write(state | own | {"identity": self._fingerprint.parts})
        self._journal.follow(self._checkpoints.good, before)

    def _describe(self, summary: Summary, tail: pa.RecordBatch | None) -> dict[str, Any]:
        for name, batch in self._answers(summary, tail).items():
            write_batches(self._folder / f"{name}.arrow", batch.schema, [batch])
        info = self._info | summary.info | {"checkpoint": self._checkpoints.good}
        write_info(self._folder, info)
        ids = [trial_id(*it.trial, self._islands) for it in summary.outputs if it and it.trial]
        self._kept.drop_all_but(ids, final=info["status"] != "running")
        return info


def refuse_overwriting(folder: Path) -> None:
    """A launch cut short before its `run.json` has left no point, and nothing to resume."""
    names, best = [INFO, STUDY_INFO, "runs.arrow"], folder / "best.arrow"
    if not os.path.isdir(folder / JOURNALS) or (os.path.exists(best) and len(read_table(best))):
        names += ["history.arrow", "best.arrow", "population.arrow"]
    if found := next((name for name in names if os.path.exists(folder / name)), None):
        raise InputError(
            f"{folder} already holds a run ({found}); choose another folder, or resume this one"
        )
