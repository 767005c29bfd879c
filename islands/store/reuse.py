"""`reuse`: the values of earlier runs and of tables, gathered for a new run."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from islands.algorithms.core.solutions import Solutions
from islands.engine.reuse import Reused
from islands.problems.errors import InputError
from islands.problems.problem import Problem
from islands.results.result import Result, load
from islands.spec.files.tables import Sheet, from_arrow, read_sheet
from islands.spec.files.text import legible
from islands.spec.problem.headers import Headers
from islands.spec.problem.known_values import Known, known_values
from islands.spec.problem.section import ProblemSpec
from islands.store import objective
from islands.store.findings import encoding_of

_COLUMNS = ("x", "params", "f", "constraints", "outputs")


def gathered(spec: ProblemSpec, problem: Problem) -> Reused:
    """Of two values for one point, the first counts."""
    sources = spec.reuse if isinstance(spec.reuse, list) else [spec.reuse]
    parts = [_known(source, spec, problem) for source in sources]
    numbers = np.concatenate([part.numbers for part in parts]) + 0.0
    rows = np.sort(np.unique(numbers, axis=0, return_index=True)[1])
    values = np.concatenate([part.values for part in parts])[rows]
    outputs = [it for part in parts for it in part.outputs]
    encoding = encoding_of(problem)
    points = Solutions(encoding.encode(numbers[rows]), values, problem.space.objectives)
    return Reused(points, numbers[rows], [outputs[row] for row in rows.tolist()], encoding)


def _known(source: Any, spec: ProblemSpec, problem: Problem) -> Known:
    encoding = encoding_of(problem)
    where = source if isinstance(source, str) else "problem.reuse"
    if isinstance(source, str) and Path(source).is_dir():
        source = load(source)
    elif isinstance(source, str):
        source = read_sheet(Path(source), Headers(encoding).matches)
    try:
        if isinstance(source, Result):
            source = _of_a_run(source, spec, problem, where)
        sheet = source if isinstance(source, Sheet) else from_arrow(pa.table(source))
        return known_values(sheet, problem, encoding, where)
    except (InputError, pa.ArrowException) as error:
        raise InputError(legible(f"cannot reuse {where}: {error}")) from None


def _of_a_run(run: Result, spec: ProblemSpec, problem: Problem, where: str) -> pa.Table:
    if not spec.force and (names := objective.differences(run, spec, problem)):
        raise InputError(
            f"its objective was another, as {' and '.join(names[:5])} changed. x0 starts from its "
            "points and evaluates them anew; --force (force=True) takes the values as they are"
        )
    if "evaluations" not in run.tables:
        logging.getLogger("islands").warning(
            "%s has only the values of its best and last points; "
            "with record.evaluations = true, a run keeps them all",
            where,
        )
    names = ["best", "reused", "evaluations", "population"]  # those with the most outputs first
    tables = [run.table(name) for name in names if name in run.tables]
    tables = [it.select([name for name in _COLUMNS if name in it.column_names]) for it in tables]
    return pa.concat_tables(tables, promote_options="default")
