"""The plan of `islands evaluate`: a spec's problem, with a design in the place of its search."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from islands.algorithms.catalog import DESIGN
from islands.problems.errors import InputError
from islands.results.result import load
from islands.run.launching import plan_of
from islands.spec import overrides
from islands.spec.errors import about
from islands.spec.files.reading import read_spec
from islands.spec.model import IslandGroup, Stop
from islands.spec.plan import Plan, resolve
from islands.spec.problem.warm_start import table_points
from islands.store.findings import encoding_of

_KEPT = ("title", "seed", "problem", "record")  # the rest of a spec is about its search


def design_plan(
    source: Path | None, table: Path | None, sample: str | None, changes: Mapping[str, Any]
) -> Plan:
    """For the rows of `table`, or for a sample. `source` is a spec file, or a stored run."""
    tables = _problem(source, reusing=table is None)
    tables["islands"] = [{"algorithm": DESIGN, "count": 1}]
    tables["migration"] = {"topology": "none", "size": 0}
    tables = overrides.apply(tables, {"record.evaluations": True, **changes})
    for key in changes:
        if key.split(".")[0] in ("islands", "migration") or key in ("stop.evals", "problem.x0"):
            raise InputError(f"{key} is for a search; `islands evaluate` has none")
    if table and "problem.reuse" in changes:
        raise InputError("problem.reuse goes with --sample; every row of a table is evaluated")
    count = 1 if table else Stop.parse({"evals": sample}, "--sample").evals
    with about(source or "problem"):
        plan = plan_of(tables)
    points = table_points(table, encoding_of(plan.problem)).tolist() if table else []
    count, spec = len(points) or count, plan.given
    group = spec.islands[0].model_dump(exclude_unset=True) | {"options": {"points": points}}
    sized = {
        "islands": [IslandGroup.parse(group)],
        "migration": spec.migration.model_copy(update={"interval": count}),
        "stop": spec.stop.model_copy(update={"evals": count}),
    }
    return resolve(spec.model_copy(update=sized), problem=plan.problem)


def _problem(source: Path | None, reusing: bool) -> dict[str, Any]:
    """A run's values are reused beside a sample, so that `explain` has both."""
    if source is None:
        return {}
    stored = os.path.isdir(source)
    tables = load(source).spec if stored else read_spec(source)
    tables = {key: tables[key] for key in _KEPT if key in tables}
    if isinstance(problem := tables.get("problem"), dict):
        problem.pop("x0", None)
        if not reusing:
            problem.pop("reuse", None)
        elif stored:
            problem["reuse"] = str(source.absolute())
            del tables["seed"]  # or a second sample would be the first again
    return tables
