"""`reuse`: the values of earlier runs and of tables, gathered for a new run."""

import json
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from islands.algorithms.core.archive import Reused
from islands.algorithms.core.solutions import Solutions
from islands.problems.errors import InputError, RunError
from islands.problems.problem import VIOLATION, CompiledProblem, Problem, total_violations
from islands.problems.user.problem import UserProblem
from islands.problems.user.rescoring import as_read, command_of, rescored
from islands.results.named import by_names
from islands.results.result import Result, load
from islands.spec.files.tables import Sheet, from_arrow, read_sheet
from islands.spec.files.text import legible
from islands.spec.plan import Plan
from islands.spec.problem.headers import Headers
from islands.spec.problem.known_values import Known, known_values
from islands.spec.problem.warm_start import PointReader
from islands.store import columns
from islands.store.findings import encoding_of
from islands.store.fingerprint import Fingerprint
from islands.store.spot_check import Evaluate, SpotCheck
from islands.text.words import counted

SAMPLE = 10_000  # rows of each table, among which a point is chosen to be tried again
_COLUMNS = ("x", "params", "f", "constraints", "outputs")

log = logging.getLogger("islands")


def gathered(plan: Plan, fingerprint: Fingerprint, evaluate: Evaluate) -> Reused:
    """Of two values for one point, the first counts."""
    given = plan.spec.problem.reuse
    sources = given if isinstance(given, list) else [given]
    return _joined(
        [_known(source, plan, fingerprint, evaluate) for source in sources], plan.problem
    )


def own(run: Result, plan: Plan) -> Reused | None:
    """What a run knows that holds for its changed plan."""
    problem = plan.problem
    if not len(table := _of_a_run(run, partial(_usable, problem=problem))):
        return None
    sheet = from_arrow(table)
    return _joined([known_values(sheet, problem, encoding_of(problem), "the run")], problem)


def _joined(parts: list[Known], problem: Problem) -> Reused:
    numbers = np.concatenate([part.numbers for part in parts]) + 0.0
    rows = np.sort(np.unique(numbers, axis=0, return_index=True)[1])
    values = np.concatenate([part.values for part in parts])[rows]
    outputs = [it for part in parts for it in part.outputs]
    encoding = encoding_of(problem)
    points = Solutions(encoding.encode(numbers[rows]), values, problem.space.objectives)
    return Reused(points, numbers[rows], [outputs[row] for row in rows.tolist()], encoding)


def spot_check(
    run: Result, problem: Problem, evaluate: Evaluate, points: Solutions | None = None
) -> SpotCheck:
    """Of these `points` of the run, or else of some in its tables, if they are this problem's."""
    if isinstance(problem, CompiledProblem):  # its data have a digest
        return SpotCheck(problem, Solutions.empty(problem.space), 0, evaluate)
    if points is None:
        names = [name for name in ("evaluations", "population", "best") if name in run.tables]
        points = Solutions.join([_points(run.table(it).slice(0, SAMPLE), problem) for it in names])
    if "reused" in run.tables:  # it has not evaluated those itself
        taken = columns.matrix(run.table("reused")["f"])[:, 0] * problem.signs[0]
        points = points.take(np.flatnonzero(~np.isin(points.f[:, 0], taken)))
    seconds = run.search_seconds * max(run.workers, 1) / max(run.evals, 1)
    if "evaluations" in run.tables and "seconds" in run.evaluations.column_names:
        seconds = max(
            filter(None, [seconds, *run.evaluations["seconds"][:99].to_pylist()]), default=0
        )
    return SpotCheck(problem, points, seconds, evaluate)


def _usable(table: pa.Table, problem: Problem) -> pa.Table:
    """The rows that have a value, at a point that the variables allow. Bounds may have changed."""
    allowed = encoding_of(problem).allows(columns.matrix(table["x"]))
    valued = np.isfinite(columns.matrix(table["f"])).all(axis=1)
    return table.filter(columns.booleans(allowed & valued))


def _points(table: pa.Table, problem: Problem) -> Solutions:
    space, table = problem.space, _usable(table, problem)
    values = np.zeros((len(table), space.width))
    values[:, : space.objectives] = columns.matrix(table["f"]) * problem.signs
    if space.constraints:
        values[:, space.objectives : VIOLATION] = columns.matrix(table["constraints"])
    total_violations(values, space.objectives, space.inequalities, space.tolerance)
    x = encoding_of(problem).encode(columns.matrix(table["x"]))
    return Solutions(x, values, space.objectives)


def _known(source: Any, plan: Plan, fingerprint: Fingerprint, evaluate: Evaluate) -> Known:
    problem, encoding = plan.problem, encoding_of(plan.problem)
    where = source if isinstance(source, str) else "problem.reuse"
    if isinstance(source, str) and Path(source).is_dir():
        source = load(source)
    elif isinstance(source, str):
        source = read_sheet(Path(source), Headers(encoding).matches)
    if isinstance(source, Result) and "evaluations" not in source.tables:
        log.warning(
            "%s has only the values of its best and last points; "
            "with record.evaluations = true, a run keeps them all",
            where,
        )
    try:
        known = _rescored(source, problem, fingerprint) if isinstance(source, Result) else None
        scored = known is not None
        if known is None:
            table = _of_a_run(source) if isinstance(source, Result) else source
            sheet = table if isinstance(table, Sheet) else from_arrow(pa.table(table))
            known = known_values(sheet, problem, encoding, where)
        if isinstance(source, Result) and not plan.spec.problem.force:
            x = encoding.encode(known.numbers)
            points = Solutions(x, known.values, problem.space.objectives)
            check = spot_check(source, problem, evaluate, points)
            if change := fingerprint.changes(source.info, source.out, check, None, scored):
                raise InputError(
                    f"its objective was another, as {change}. x0 starts from its points and "
                    "evaluates them anew; --force (force=True) takes the values as they are"
                )
    except (InputError, RunError, pa.ArrowException) as error:
        raise InputError(legible(f"cannot reuse {where}: {error}")) from None
    return known


def _rescored(run: Result, problem: Problem, fingerprint: Fingerprint) -> Known | None:
    """If the run's program may now be scored otherwise, and its outputs were stored."""
    command, stored = command_of(problem), run.spec["problem"]
    if command is None or not isinstance(problem, UserProblem):
        return None
    scored = stored.keys() & {"command", "steps"} and (command.score or "function" in stored)
    if not (scored and any(fingerprint.compare(run.info, run.out))):
        return None
    encoding, table = problem.encoding, _of_a_run(run)
    variables = table.select([it for it in ("x", "params") if it in table.column_names])
    if "outputs" not in table.column_names or not len(table):
        return None
    numbers = PointReader(encoding).numbers(from_arrow(variables), lenient=True)
    outputs = [json.loads(text or "{}") for text in table["outputs"].to_pylist()]
    if "function" not in stored and "f" in table.column_names:  # then `f` was an output too
        values = [f[0] if len(f) == 1 else f for f in table["f"].to_pylist()]
        pairs = zip(values, outputs, strict=True)
        outputs = [{"f": f} | it if np.isfinite(f).all() else {} for f, it in pairs]
    read = [as_read(command, it) for it in outputs]
    rows = np.flatnonzero(np.array([bool(it) for it in read]) & ~np.isnan(numbers).any(axis=1))
    rows = rows[encoding.allows(numbers[rows])]
    rows = rows[np.sort(np.unique(numbers[rows], axis=0, return_index=True)[1])]
    if not len(rows):
        return None
    scores = rescored(problem, encoding.encode(numbers[rows]), [read[it] or {} for it in rows])
    if not (good := [k for k, it in enumerate(scores) if not it.failures]):
        raise InputError(f"scoring its outputs again fails: {scores[0].failures[0].reason}")
    log.info("The stored outputs of %s were scored again.", counted(len(good), "point"))
    return Known(
        numbers[rows[good]],
        np.concatenate([scores[k].values for k in good]),
        [(scores[k].outputs or [None])[0] for k in good],
    )


def _of_a_run(run: Result, rows: Callable[[pa.Table], pa.Table] = lambda it: it) -> pa.Table:
    names = ["best", "reused", "evaluations", "population"]  # those with the most outputs first
    tables = [rows(run.table(name)) for name in names if name in run.tables]
    tables = [it.select([name for name in _COLUMNS if name in it.column_names]) for it in tables]
    tables = [by_names(it, run.named, limits=False) for it in tables]  # those may have changed
    return pa.concat_tables(tables, promote_options="default")
