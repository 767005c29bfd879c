"""A user's problem as the runner sees it: failures are retried, then recorded as data."""

import copy
import math
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.problems.problem import (
    ORIGIN,
    REJECTED,
    UNBOUNDED,
    Evaluation,
    Failure,
    ObjectiveKernel,
    Problem,
    Space,
    total_violations,
)
from islands.problems.user.calling.further import RESIDUALS, Outputs
from islands.problems.user.calling.model import (
    INTERRUPTED,
    INVALID,
    MACHINE,
    REPEATED,
    FailedTry,
    Model,
    RowOutputs,
    RowWorkspace,
    ends_batch,
)
from islands.problems.user.calling.named import NamedResults
from islands.problems.user.calling.residuals import ResidualLayout
from islands.problems.user.code.functions import Function
from islands.problems.user.code.jitted import NumbaModel
from islands.problems.user.encoding import Encoding
from islands.problems.user.processes.isolation import Isolation
from islands.problems.user.programs.allotment import Site
from islands.problems.user.programs.artifacts import Collector
from islands.problems.user.programs.links import Links
from islands.problems.user.programs.running import under_way
from islands.problems.user.programs.workspace import Workspace

MOST_PROBES = 2000  # for the gaps of a fit; constraints may rule most of them out


@dataclass(frozen=True)
class Policy:
    """What to do about points that fail."""

    retries: int = 0
    crash_retries: int = 1  # at least: a process may die for reasons other than its point
    stop: bool = False
    timeout: float | None = None
    isolate: bool = False

    def retries_after(self, fault: FailedTry) -> int:
        if ends_batch(fault) or fault.reason == REJECTED:
            return 0
        return max(self.retries, self.crash_retries) if fault.status == "crash" else self.retries


@dataclass(slots=True)
class _Batch:
    """An `Evaluation` in the making."""

    x: Floats
    values: Floats
    failures: list[Failure]
    outputs: dict[int, Outputs]
    retries: int = 0
    halt: RunError | KeyboardInterrupt | None = None
    workspaces: dict[int, Workspace] = field(default_factory=dict)

    def cut(self, rows: int, halt: RunError | KeyboardInterrupt) -> None:
        """Keep so many rows, since `halt` ends the run."""
        self.values, self.halt = self.values[:rows], halt
        self.failures = [failure for failure in self.failures if failure.row < rows]


@dataclass(eq=False)
class UserProblem(Problem):
    name: str
    space: Space
    model: Model
    maximize: list[bool]  # for each objective
    policy: Policy = field(default_factory=Policy)
    links: Links | None = None  # of a program, like the next two
    collector: Collector | None = None
    site: Site | None = None
    named: NamedResults | None = None
    probes: Floats | None = None  # the first points at which to look for a fit's gaps

    def __post_init__(self) -> None:
        self.vectorized, self.always_slow = self.model.vectorized, self.collector is not None
        self._width, self._constrained = self.space.width, self.space.constraints > 0
        self._residuals = ResidualLayout()
        self._flips = any(self.maximize)
        self._signs = np.where(self.maximize, -1.0, 1.0)
        self._caller: Model | Isolation = self.model
        if self.policy.isolate or self.policy.timeout:
            self._caller = Isolation(self.model, self.policy.timeout, self.links, self.site)

    @property
    def encoding(self) -> Encoding:
        return self.model.encoding

    @property
    def signs(self) -> Floats:
        return self._signs.copy()

    def decode(self, x: Floats) -> Floats:
        return x if self.encoding.plain else self.encoding.decode(x)

    def params(self, x: Floats) -> list[dict[str, Any]] | None:
        return self.encoding.keywords(x) if self.encoding.named else None

    def evaluate(self, x: Floats) -> Evaluation:
        if (evaluation := self.attempt(x)).halt:
            raise evaluation.halt
        return evaluation

    def attempt(self, x: Floats) -> Evaluation:
        points, space = self._points(x), self.space
        batch = _Batch(points, np.zeros((len(points), self._width)), [], {})
        for note in self._caller.fill(points, batch.values) if len(points) else ():
            if isinstance(note, RowOutputs):
                batch.outputs.setdefault(note.row, {}).update(note.outputs)
            elif isinstance(note, RowWorkspace):
                batch.workspaces[note.row] = note.workspace
            elif not self._settle(note, batch):
                break
        if space.residuals:
            self._check_residuals(batch)
        values, failures = batch.values, batch.failures
        if self._flips:
            values[:, : space.objectives] *= self._signs
        for failure in failures:
            values[failure.row, :ORIGIN] = math.inf
        if self._constrained:
            evaluation = self._evaluation(values, failures, batch.retries)
        else:
            evaluation = Evaluation(values, space.objectives, failures, batch.retries)
        if batch.outputs:
            evaluation.outputs = [batch.outputs.get(row) or None for row in range(len(values))]
        if self.collector:
            evaluation.artifacts = self.collector.collect(batch.workspaces, evaluation)
            if self.collector.keep == "best":  # a point's outputs say which trial it was
                evaluation.outputs = [batch.outputs.get(row, {}) for row in range(len(values))]
        evaluation.halt = batch.halt
        return evaluation

    def progress(self, rows: int) -> tuple[int | None, str | None, str | None]:
        row = self.model.row(rows) if self._caller is self.model else None
        folder, line = under_way() or (None, None)
        return row, folder, line

    def warnings_on_workers(self) -> list[str]:
        found = [getattr(part.code, "function", part.code) for part in self.model.parts]
        return [
            f"{code.name} uses the random generator {name}. Each worker has a copy, and repeats "
            "the same draws; call np.random.default_rng() inside the function, with no seed or "
            "with one that you compute from the point"
            for code in found
            if isinstance(code, Function)
            for name in code.generators()
        ]

    def fingerprint(self) -> dict[str, str]:
        digests = {"the variables" if self.encoding.slots else "the bounds": self.encoding.digest()}
        for part in self.model.parts:
            digests |= part.code.fingerprint()
        return digests

    def compiled(self) -> tuple[ObjectiveKernel, Floats] | None:
        if self._flips or self.policy != Policy() or not self.encoding.plain:
            return None
        objective = self.model.kernel if isinstance(self.model, NumbaModel) else None
        return None if objective is None else (objective, np.zeros(0))

    def self_contained(self) -> bool:
        isolated = isinstance(self._caller, Isolation)
        return not isolated and isinstance(self.model, NumbaModel) and self.model.self_contained()

    def isolated(self) -> "UserProblem":
        return replace(self, policy=replace(self.policy, isolate=True))

    def prepare(self) -> None:
        """Do now what the first evaluation would."""
        self._caller.prepare()

    def close(self) -> None:
        if isinstance(self._caller, Isolation):
            self._caller.close()

    def _check_residuals(self, batch: _Batch) -> None:
        for failure in batch.failures:
            batch.outputs.get(failure.row, {}).pop(RESIDUALS, None)
        for row in range(len(batch.values)):
            if (residuals := batch.outputs.get(row, {}).get(RESIDUALS)) is None:
                continue
            if complaint := self._residuals.complaint(residuals):
                point = self.describe(batch.x[row : row + 1])
                return batch.cut(row, RunError(f"{self.name} {complaint.format(point)}"))
            batch.outputs[row][RESIDUALS] = self._residuals.without_gaps(residuals)
        return None

    def _probed(self, first: Floats) -> Iterator[Floats | None]:
        """The residuals at points that are the same in every process, so that all agree."""
        rng, space = np.random.default_rng(0), self.space
        for count in range(MOST_PROBES):
            x = first[count] if count < len(first) else rng.uniform(space.lower, space.upper)
            notes = list(self._caller.fill(x[None].copy(), np.zeros((1, self._width))))
            for note in notes:
                if isinstance(note, RowWorkspace):
                    note.workspace.clear()
            failed = {it.status for it in notes if isinstance(it, FailedTry)} - {"nan"}
            if INTERRUPTED in failed:
                raise KeyboardInterrupt
            found = [it.outputs for it in notes if isinstance(it, RowOutputs)]
            yield from [None] if failed else (it[RESIDUALS] for it in found if RESIDUALS in it)

    def _settle(self, first: FailedTry, batch: _Batch) -> bool:
        """Retry a failed row as the policy allows, and record its failure. False ends the batch."""
        if first.status == REPEATED:
            batch.retries += 1
            return True
        row, tries = first.row, 0
        point, results = batch.x[row : row + 1], batch.values[row : row + 1]
        fault = self._judged(first, results[0], batch.outputs.get(row, {}))
        while fault and tries < self.policy.retries_after(fault):
            tries += 1
            if row in batch.workspaces:
                batch.workspaces.pop(row).put_back()
            results[:], batch.outputs[row], fault = 0, {}, None
            for note in self._caller.fill(point, results):
                if isinstance(note, RowOutputs):
                    batch.outputs[row].update(note.outputs)
                elif isinstance(note, RowWorkspace):
                    batch.workspaces[row] = note.workspace
                else:
                    fault = self._judged(note, results[0], batch.outputs[row])
        batch.retries += tries
        if fault is None:
            return True
        if fault.status == INTERRUPTED:
            batch.cut(row, KeyboardInterrupt())
            return False
        if fault.status == MACHINE:
            batch.cut(row, RunError(fault.reason))
            return False
        if fault.status != INVALID:
            batch.failures.append(Failure(row, *fault[1:]))
            if not self.policy.stop or fault.reason == REJECTED:
                return True
        error = RunError(f"{fault.reason}\nat {self.describe(point)}\n{fault.details}".rstrip())
        if self.vectorized and fault.status == "nan":  # the rest of the batch is paid for
            batch.halt = batch.halt or error
            return True
        batch.cut(row + (fault.status != INVALID), error)
        return False

    def _judged(self, fault: FailedTry, results: Floats, outputs: Outputs) -> FailedTry | None:
        """Give a row that is not all finite its reason, or None if it can be used as it is."""
        if fault.status != "nan" or fault.reason:
            return fault
        space = self.space
        if space.residuals and self.probes is not None and RESIDUALS in outputs:
            results[0] = self._residuals.value(outputs[RESIDUALS], self._probed(self.probes))
            if np.isfinite(results).all():
                return None
        if np.isnan(results).any():
            return fault._replace(reason="a value is NaN")
        row = results[None].copy()
        row[:, : space.objectives] *= self._signs
        if -math.inf in row[0, : space.objectives]:
            return fault._replace(reason=UNBOUNDED)
        failed = total_violations(row, space.objectives, space.inequalities, space.tolerance)
        return fault._replace(reason=REJECTED) if failed or not self._constrained else None

    def describe(self, point: Floats) -> str:
        brief = copy.copy(reprlib.aRepr)
        brief.maxlist = brief.maxdict = 50
        named = self.params(point)
        return (
            brief.repr(named[0]) if named else f"x = {brief.repr(self.decode(point)[0].tolist())}"
        )
