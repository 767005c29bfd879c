"""What a study gives back, fresh from `study` or opened by `load_study`."""

import copy
import os
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from islands.problems.errors import InputError, look_up
from islands.problems.kernels import Floats
from islands.results.result import MANY_FAILURES
from islands.store.lock import FolderLock
from islands.studies import store
from islands.studies.analysis.contest import Contest, hypervolume, reference_point
from islands.studies.outcome import Outcome
from islands.text.sheets import Sheet
from islands.text.words import counted

if TYPE_CHECKING:
    from islands.studies.analysis.comparison import Comparison

Cell = dict[str, Any]


class Study:
    """A study's runs and their comparison. `docs/studies.md` says what is public."""

    def __init__(self, info: dict[str, Any], outcomes: store.Outcomes, out: Path | None) -> None:
        self.info = info
        self.out = out
        self.status: str = info["status"]
        self.planned = len(info["cells"]) * len(info["seeds"])
        self.finished: list[tuple[Cell, Outcome]] = [
            (cell, outcomes[cell["key"], seed])
            for cell in info["cells"]
            for seed in info["seeds"]
            if (cell["key"], seed) in outcomes
        ]
        self.failed = sum(run.error is not None for _, run in self.finished)
        self.in_memory: dict[str, dict[str, Any]] = {}  # by key: what `info` cannot hold
        self._outcomes = outcomes
        self._sheets: dict[str, Sheet] = {}
        grid: defaultdict[tuple[str, ...], list[Cell]] = defaultdict(list)
        for cell in info["cells"]:
            grid[self.labels(cell, of_problem=True)].append(cell)
        self.grid = list(grid.values())
        """The combinations as problems × configurations."""

    @cached_property
    def runs(self) -> pa.Table:
        """A row for each finished run, in a fixed order."""
        runs = [run for _, run in self.finished]
        data = {}
        for k, factor in enumerate(self.info["factors"]):
            kind = pa.array([cell["values"][k] for cell in self.info["cells"]]).type
            data[factor["key"]] = pa.array([cell["values"][k] for cell, _ in self.finished], kind)
        single = [
            run.f[0] if len(run.f) == len(cell["problem"]["signs"]) == 1 else None
            for cell, run in self.finished
        ]
        data["seed"] = pa.array([run.seed for run in runs], pa.int64())
        data["f"] = pa.array(single, pa.float64())
        if any(len(cell["problem"]["signs"]) > 1 for cell in self.info["cells"]):
            volumes = [self._hypervolume(cell, run) for cell, run in self.finished]
            data["hypervolume"] = pa.array(volumes, pa.float64())
        if any(run.evals_to_target for run in runs):
            data["evals_to_target"] = pa.array([run.evals_to_target for run in runs], pa.int64())
        violations = [run.violation if len(run.f) else None for run in runs]
        statuses = ["done" if run.error is None else "failed" for run in runs]
        data |= {
            "evals": pa.array([run.evals for run in runs], pa.int64()),
            "violation": pa.array(violations, pa.float64()),
            "feasible": pa.array([run.violation == 0 for run in runs], pa.bool_()),
            "status": pa.array(statuses, pa.string()),
            "stopped_by": pa.array([run.stopped_by for run in runs], pa.string()),
            "failures": pa.array([run.failures for run in runs], pa.int64()),
            "error": pa.array([run.error for run in runs], pa.string()),
        }
        return pa.table(data)

    @cached_property
    def verdict(self) -> str:
        """Which configuration is best, in words."""
        if self.finished and self.failed == len(self.finished):
            return "Every run failed, so there is nothing to compare."
        if not self.seeds:
            return "No seed has been run in every combination yet."
        return self.comparison.verdict()

    def table(self, name: str) -> pa.Table:
        """ranking, results, pairs, topologies, credit, edges, improvements or failures."""
        return pa.Table.from_pylist(self.sheet(name).rows)

    def spec(self, row: int) -> dict[str, Any]:
        """The spec of a row of `runs`, from which `launch` gives the same result."""
        if not 0 <= row < len(self.finished):
            raise InputError(
                f"there is no row {row}: {counted(len(self.finished), 'run')} finished"
            )
        cell, run = self.finished[row]
        spec = {"seed": run.seed} | copy.deepcopy(cell["spec"])
        spec["problem"] |= self.in_memory.get(cell["key"], {})
        return spec

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "status": self.status,
            "runs": len(self.finished),
            "planned": self.planned,
            "failed": self.failed,
            "evals": sum(run.evals for _, run in self.finished),
            "verdict": self.verdict,
            "ranking": self.sheet("ranking").rows if self.comparable else [],
            "out": self.out,
        }

    def __repr__(self) -> str:
        return f"Study({len(self.finished)} of {self.planned} runs, verdict={self.verdict!r})"

    @cached_property
    def seeds(self) -> list[int]:
        """Those that every combination has finished. Only they are compared."""
        keys = {cell["key"] for cell in self.info["cells"]}
        return [s for s in self.info["seeds"] if all((key, s) in self._outcomes for key in keys)]

    @property
    def comparable(self) -> bool:
        return bool(self.seeds) and self.failed < len(self.finished)

    @cached_property
    def comparison(self) -> "Comparison":
        from islands.studies.analysis.comparison import Comparison

        if not self.comparable:
            raise InputError(self.verdict)
        settings = self.info["settings"]
        contests = []
        for cells in self.grid:
            name = _name(self.labels(cells[0], of_problem=True)) or cells[0]["problem"]["name"]
            runs = [[self._outcomes[cell["key"], seed] for seed in self.seeds] for cell in cells]
            slots = [cell["spec"]["parallel"] for cell in cells if settings.get("rounds")]
            contests.append(Contest(name, cells[0], runs, settings, slots))
        names = [_name(self.labels(cell, of_problem=False)) for cell in self.grid[0]]
        return Comparison([name or "as given" for name in names], contests, settings["alpha"])

    def sheet(self, name: str) -> Sheet:
        from islands.studies.analysis.tables import SHEETS

        if name not in self._sheets:
            self._sheets[name] = look_up("table", name, SHEETS)(self)
        return self._sheets[name]

    def caveats(self) -> list[str]:
        """What a reader must know before trusting the verdict."""
        found = []
        if len(self.finished) < self.planned:
            found.append(
                f"The study is {self.status} at {len(self.finished):,} of {self.planned:,} runs; "
                f"{counted(len(self.seeds), 'seed')} can be compared."
            )
        if self.failed:
            found.append(f"{counted(self.failed, 'run')} failed, and failures rank last.")
        if many := sum(run.failures > MANY_FAILURES * run.evals for _, run in self.finished):
            found.append(
                f"In {counted(many, 'run')}, over {MANY_FAILURES:.0%} of the evaluations failed."
            )
        if infeasible := sum(run.violation > 0 for _, run in self.finished) - self.failed:
            found.append(f"{counted(infeasible, 'run')} found no feasible point, which ranks last.")
        budgets = ({cell["spec"]["stop"]["evals"] for cell in cells} for cells in self.grid)
        if not self.info["settings"].get("rounds") and any(len(it) > 1 for it in budgets):
            found.append("The configurations have unequal budgets.")
        if any(run.stopped_by == "target" and not run.evals_to_target for _, run in self.finished):
            found.append(
                "Runs of an older version know only the epoch in which they met the target, "
                "which favours short intervals."
            )
        return found

    def labels(self, cell: Cell, of_problem: bool) -> tuple[str, ...]:
        named = zip(self.info["factors"], cell["labels"], strict=True)
        return tuple(label for factor, label in named if factor["sets_problem"] == of_problem)

    def algorithms(self, problem: int, configuration: int) -> list[str]:
        """Of each island."""
        groups = self.grid[problem][configuration]["spec"]["islands"]
        return [group["algorithm"] for group in groups for _ in range(group["count"])]

    @cached_property
    def _references(self) -> dict[tuple[str, ...], Floats | None]:
        found = {}
        for cells in self.grid:
            keys = {cell["key"] for cell in cells}
            runs = (run for cell, run in self.finished if cell["key"] in keys)
            signs, given = (
                np.array(cells[0]["problem"]["signs"]),
                self.info["settings"]["reference"],
            )
            found[self.labels(cells[0], of_problem=True)] = reference_point(runs, signs, given)
        return found

    def _hypervolume(self, cell: Cell, run: Outcome) -> float | None:
        signs = np.array(cell["problem"]["signs"])
        if len(signs) == 1 or run.violation > 0:
            return None
        return hypervolume(run, signs, self._references[self.labels(cell, of_problem=True)])


def _name(labels: tuple[str, ...]) -> str:
    """As in "ring (interval 500, size 2)", which stays one thing inside a sentence."""
    return f"{labels[0]} ({', '.join(labels[1:])})" if labels[1:] else "".join(labels)


def load_study(folder: str | os.PathLike[str]) -> Study:
    """Open a stored study, also one that is running or was killed. No code of it is executed."""
    folder = Path(folder).absolute()
    alive = FolderLock(folder).held()
    info = store.read_info(folder)
    if info["status"] == "running" and not alive:
        info["status"] = "interrupted"
    return Study(info, store.read_outcomes(folder), folder)
