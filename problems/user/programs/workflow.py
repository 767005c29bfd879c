"""A program's steps and load cases, and running them for one design."""

import json
import math
import os
import shutil
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from islands.problems.user.calling.model import PointFailed
from islands.problems.user.programs.allotment import Allotment
from islands.problems.user.programs.case import CaseFiles
from islands.problems.user.programs.numbers import numbers_in
from islands.problems.user.programs.originals import Original
from islands.problems.user.programs.outputs import Output, last_line, tail, unread
from islands.problems.user.programs.placeholders import Point
from islands.problems.user.programs.step import Step
from islands.problems.user.programs.workspace import DESIGN, Workspace

_LAST_LINE_BYTES = 2**23


class Workflow(NamedTuple):
    steps: Sequence[Step]
    cases: Mapping[str, Point]  # what each adds to the point
    files: CaseFiles
    outputs: Mapping[str, Output]
    retried: bool  # then the other cases of a failed one are still of use

    @property
    def originals(self) -> set[Original]:
        return {it for step in self.steps for it in step.words if isinstance(it, Original)}


class Simulation:
    """One try at a design: the `once` steps, and then the others for each case."""

    def __init__(self, workflow: Workflow, workspace: Workspace, point: Point) -> None:
        self._workflow, self._workspace, self._point = workflow, workspace, point
        files, self._cases = workflow.files, list(workflow.cases)
        self._copies = {name: it.path for name, it in files.inputs.items() if it.text is None}
        self._stale = [it.file for it in workflow.outputs.values() if it.file in self._copies]
        self._once = sum(step.once for step in workflow.steps) if self._cases else 0
        self._done = workspace.begin(self._cases, {**self._copies, **files.links})
        self._folders = {case: it.folder for case, it in workspace.progress().items()}
        self._results: dict[str, Any] = {}  # by case: what was read, or its failure

    def run(self, cpus: Allotment) -> Any:
        """What was read. With cases, each output is a dictionary by case."""
        steps, cases = self._workflow.steps, self._cases
        if not cases:
            self._run_steps(DESIGN, range(len(steps)), cpus)
            return self._read(DESIGN)
        if self._once and DESIGN not in self._done:
            self._run_steps(DESIGN, range(self._once), cpus)
            self._workspace.done(DESIGN)
        width = max(step.width(cpus) for step in steps[self._once :])
        shares, waiting = cpus.split(len(cases), width), iter(cases)

        def work(share: Allotment) -> None:
            for case in waiting:
                if not self._follows_failure(case):
                    self._results[case] = self._result(case, share)

        with ThreadPoolExecutor(len(shares)) as threads:
            list(threads.map(work, shares) if len(shares) > 1 else map(work, shares))
        for case in cases:  # so the failure that counts is the same on any number of CPUs
            if isinstance(self._results[case], Exception):
                raise self._results[case]
        return _by_output({case: self._results[case] for case in cases})

    def _result(self, case: str, cpus: Allotment) -> Any:
        try:
            if case not in self._done:
                self._run_steps(case, range(self._once, len(self._workflow.steps)), cpus)
            found = self._read(case)
            self._workspace.done(case)
        except OSError as error:
            return error
        except PointFailed as failure:
            status, reason, *rest = failure.args
            return PointFailed(status, f"case {case}: {reason}", *rest)
        return found

    def _follows_failure(self, case: str) -> bool:
        earlier = self._cases[: self._cases.index(case)] if case else []
        failed = any(isinstance(self._results.get(it), Exception) for it in earlier)
        return failed and not self._workflow.retried

    def _run_steps(self, case: str, numbers: range, cpus: Allotment) -> None:
        steps, workspace = self._workflow.steps, self._workspace
        point = {**self._point, **self._workflow.cases.get(case, {})}
        calls = [steps[number].call(point, cpus) for number in numbers]
        folder = workspace.open(case, [(it.line, it.stdin) for it in calls], point)
        self._folders[case], unwanted = folder, partial(self._follows_failure, case)
        self._lay_out(folder, point, copy=bool(case and self._once))
        for index, (number, call) in enumerate(zip(numbers, calls, strict=True)):
            name = f"step {number + 1}" if len(steps) > 1 else "it"
            workspace.starts(case)
            began = time.perf_counter()
            try:
                call.run(name, folder, workspace.streams(case, index), unwanted)
            finally:
                workspace.ended(case, time.perf_counter() - began)

    def _lay_out(self, folder: Path, point: Point, copy: bool) -> None:
        files = self._workflow.files
        if copy:
            shutil.copytree(self._folders[DESIGN], folder, symlinks=True)
            later = [name for name, it in files.inputs.items() if not it.suits(self._point)]
            files.fill(folder, point, later)
        else:
            files.lay_out(folder, point)
            for name in self._stale:
                os.utime(folder / name, (0, 0))

    def _read(self, case: str) -> Any:
        folder, outputs = self._folders[case], self._workflow.outputs
        stdout = self._workspace.streams(case, len(self._workflow.steps) - self._once - 1).stdout
        for name in self._stale:
            if (folder / name).exists() and not (folder / name).stat().st_mtime:
                original = self._copies[name]
                raise unread(f"{name} was not written; it is still the copy of {original}")
        if not outputs:
            return _last_result(stdout)
        return {name: it.read(name, folder, stdout) for name, it in outputs.items()}


def _by_output(results: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """From each case's outputs, each output's cases."""
    named = {
        case: it if isinstance(it, dict) else {"f": it[0] if len(it) == 1 else it}
        for case, it in results.items()
    }
    names = dict.fromkeys(name for it in named.values() for name in it)
    for case, name in ((case, name) for case in named for name in names):
        if name not in named[case]:
            raise unread(f"case {case} gave no {name!r}, as another did")
    return {name: {case: it[name] for case, it in named.items()} for name in names}


def _last_result(stdout: Path) -> Any:
    """The numbers or the JSON in the last line. Raises `PointFailed`."""
    line = last_line(tail(stdout, _LAST_LINE_BYTES))
    if (result := parse_result(line)) is None:
        got = f"its last line was {line!r:.80}" if line else "it printed nothing"
        raise unread(f"{got}; expected numbers or a JSON object with f, or set problem.outputs")
    return result


def parse_result(line: str) -> Any:
    """The JSON or the numbers in `line`, or None."""
    if not line.startswith(("{", "[")):
        return numbers_in(line)
    try:
        return _nan_for_null(json.loads(line))
    except (ValueError, RecursionError):
        return None


def _nan_for_null(value: Any) -> Any:
    """JSON has no NaN, so many libraries write null for it."""
    if isinstance(value, dict):
        return {key: _nan_for_null(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_nan_for_null(item) for item in value]
    return math.nan if value is None else value
