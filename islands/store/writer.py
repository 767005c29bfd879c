"""Where a run's records go as it runs: into a folder, or into memory."""

import os
import shutil
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from islands.algorithms.core.solutions import Solutions
from islands.engine.coordinator import Coordinator, Outlook
from islands.engine.ledger import Round
from islands.problems.errors import InputError
from islands.spec.plan import Plan
from islands.store.checkpoint import CHECKPOINTS, Checkpoints
from islands.store.files import read_table, write_batches, writing
from islands.store.info import FORMAT, INFO, STUDY_INFO, versions, write_info
from islands.store.journal import JOURNALS, Journal
from islands.store.result import Result, read_stored
from islands.store.tables import Rows


class Writer:
    """Keeps the tables in memory."""

    def __init__(self, plan: Plan) -> None:
        self._problem = problem = plan.problem
        algorithms = [recipe.name for recipe in plan.recipes]
        self._rows = Rows(problem, algorithms, plan.spec.record.evaluations)
        self._batches: defaultdict[str, list[pa.RecordBatch]] = defaultdict(list)
        spec = plan.spec.model_dump(exclude={"problem"}, exclude_none=True)
        self.info: dict[str, Any] = {
            "format": FORMAT,
            "status": "running",
            "stopped_by": None,
            "spec": {"seed": plan.seed, "problem": plan.spec.problem.described()} | spec,
            "planned_evals": plan.planned,
            "problem": {
                "name": problem.name,
                "dim": problem.dim,
                "objectives": problem.space.objectives,
                "signs": problem.signs.tolist(),
                "minimum": problem.minimum,
            },
            "islands": algorithms,
            "edges": plan.topology.pairs(1).tolist(),
            "versions": versions(),
            "workers": 0,
            "search_seconds": 0.0,
        }

    def record(self, ended: Round) -> None:
        self._rows.add(ended)
        if self._rows.full:
            self._flush()

    def checkpoint(self, coordinator: Coordinator) -> None:
        """Make all that the coordinator knows safe from a crash."""

    def finish(self, coordinator: Coordinator, outlook: Outlook) -> Result:
        self._flush()
        for name, batch in (self._tails(outlook) | self._answers(coordinator, outlook)).items():
            self._batches[name].append(batch)
        tables = {name: pa.Table.from_batches(parts) for name, parts in self._batches.items()}
        self.info["rows"] = {
            n: len(t) for n, t in tables.items() if n not in ("best", "population")
        }
        return Result(self.info, tables.__getitem__)

    def _flush(self) -> None:
        for name, batch in self._rows.take().items():
            self._batches[name].append(batch)

    def _tails(self, outlook: Outlook) -> dict[str, pa.RecordBatch]:
        """Rows of unfinished epochs. They stay out of journals, as a resumed run redoes them."""
        for unfinished in outlook.rounds:
            self._rows.add(unfinished)
        return self._rows.take()

    def _answers(self, coordinator: Coordinator, outlook: Outlook) -> dict[str, pa.RecordBatch]:
        """Bring `info` up to date, and return the tables that describe the present."""
        best, members = outlook.ledger.best, outlook.members
        best = best.take(np.lexsort((best.f * self._problem.signs).T[::-1]))
        params = self._problem.params(best.x)
        self.info |= {
            "evals": coordinator.evals,
            "epochs": outlook.ledger.epochs,
            "failures": sum(standing.failures for standing in coordinator.standings),
            "retries": sum(standing.retries for standing in coordinator.standings),
            "params": (params if best.objectives > 1 else params[0]) if params else None,
        }
        if (reference := outlook.ledger.reference) is not None:
            self.info["reference_point"] = (reference * self._problem.signs).tolist()
        homes = np.repeat(np.arange(len(members)), [len(part) for part in members])
        return {
            "best": self._rows.points(best, best.origin),
            "population": self._rows.points(Solutions.join(members), homes),
        }


class FolderWriter(Writer):
    """Writes a folder, whose lock the caller holds, in an order that any crash leaves usable."""

    def __init__(
        self,
        plan: Plan,
        folder: Path,
        checkpoints: Checkpoints,
        identity: dict[str, Any],
    ) -> None:
        """`identity` goes into every checkpoint, for `resume` to compare."""
        super().__init__(plan)
        self._as_named, self._folder = folder, folder.absolute()  # a model may call os.chdir
        self._checkpoints, self._identity = checkpoints, identity
        self._journals: dict[str, Journal] = {}

    def open(self, rows: dict[str, int]) -> None:
        """Go on after so many rows of each table."""
        for name in (JOURNALS, CHECKPOINTS):
            with writing(self._folder / name):
                (self._folder / name).mkdir(exist_ok=True)
        for name, empty in self._rows.take().items():
            self._journals[name] = Journal(self._folder, name, empty.schema, rows.get(name, 0))

    def checkpoint(self, coordinator: Coordinator) -> None:
        self._save(coordinator)
        for journal in self._journals.values():
            journal.refresh_copy()
        self._describe(coordinator, coordinator.outlook())

    def finish(self, coordinator: Coordinator, outlook: Outlook) -> Result:
        self._save(coordinator)
        for name, tail in self._tails(outlook).items():
            self._journals[name].publish(tail)
        self._describe(coordinator, outlook)
        shutil.rmtree(self._folder / JOURNALS, ignore_errors=True)
        return Result(self.info, partial(read_stored, self._folder, {}), self._as_named)

    def _flush(self) -> None:
        for name, batch in self._rows.take().items():
            self._journals[name].append(batch)

    def _save(self, coordinator: Coordinator) -> None:
        self._flush()
        for journal in self._journals.values():
            journal.sync()
        self.info["rows"] = {name: journal.rows for name, journal in self._journals.items()}
        self._checkpoints.write({
            "identity": self._identity,
            "starting_points": coordinator.blueprint.starting_points,
            "rows": self.info["rows"],
            "search_seconds": self.info["search_seconds"],
            "engine": coordinator.save(),
        })  # fmt: skip

    def _describe(self, coordinator: Coordinator, outlook: Outlook) -> None:
        for name, batch in self._answers(coordinator, outlook).items():
            write_batches(self._folder / f"{name}.arrow", batch.schema, [batch])
        write_info(self._folder, self.info)


def refuse_overwriting(folder: Path) -> None:
    """A launch cut short before its `run.json` has left no point, and nothing to resume."""
    names, best = [INFO, STUDY_INFO, "runs.arrow"], folder / "best.arrow"
    if not os.path.isdir(folder / JOURNALS) or (os.path.exists(best) and len(read_table(best))):
        names += ["history.arrow", "best.arrow", "population.arrow"]
    if found := next((name for name in names if os.path.exists(folder / name)), None):
        raise InputError(
            f"{folder} already holds a run ({found}); choose another folder, or resume this one"
        )
