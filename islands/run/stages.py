"""A run whose bounds, limits or width change: new islands go on from all that it knows.

They count epochs and evaluations from zero. Only the tables, and what a user is shown, go on.
"""

import json
import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from islands.problems.errors import InputError
from islands.problems.kernels import Floats
from islands.problems.problem import VIOLATION, Problem, total_violations
from islands.problems.user.calling.named import NO_NAMES, names_of
from islands.results.result import Result
from islands.results.traces import numbers, of_this_stage
from islands.run import reuse
from islands.run.running import NO_CALLBACKS, Run
from islands.spec.model import Spec
from islands.spec.plan import ENDLESS, Plan, resolve
from islands.spec.problem.named_values import named_values
from islands.spec.stages import EarlierStages
from islands.store import columns, replacement
from islands.store.checkpoint import Checkpoints
from islands.store.findings import encoding_of
from islands.store.fingerprint import Fingerprint, digests
from islands.store.writer import FolderWriter
from islands.text.words import counted

log = logging.getLogger("islands")


def next_plan(old: Plan, spec: Spec, spent: int, slots: int | None) -> Plan:
    """Its algorithms plan for the evaluations that are left, unless those are next to none."""
    total = spec.stop.evals
    if total < spent:
        raise InputError(
            f"stop.evals is the total, and the run has made {spent:,} already; got {total:,}"
        )
    left = total - spent if total - spent > total // 10 else total
    plan = resolve(spec, None if total == ENDLESS else left, slots=slots)
    if plan.problem.dim != old.problem.dim:
        raise InputError(f"problem.bounds: the run has {counted(old.problem.dim, 'variable')}")
    if digests(plan.problem) != digests(old.problem):
        raise InputError(f"{plan.problem.name} would be another function with that setting")
    return plan


def begin(
    old: Run, plan: Plan, were: Mapping[str, Any], folder: Path, fingerprint: Fingerprint
) -> Plan:
    """Store the run with new islands, in one step. Gives `plan` with what came before."""
    before = old.conclude()
    tables = {name: before.table(name) for name in before.info["rows"]}
    try:
        if "evaluations" in tables and names_of(old.plan.problem) != names_of(plan.problem):
            tables["evaluations"] = _under_limits(tables["evaluations"], before, plan.problem)
        known = reuse.own(before, plan)
    except InputError as error:
        raise InputError(f"cannot apply the limits to what the run has stored: {error}") from None
    if not known and before.evals >= plan.spec.stop.evals:
        raise InputError(
            "no evaluated point lies within the new bounds, and the budget is spent; "
            "raise it with --evals"
        )
    plan = replace(plan, earlier=_earlier(old, before, len(plan.configs), were))
    new = replacement.begin(folder)
    writer = FolderWriter(plan, new, Checkpoints(new), fingerprint, before.info["started"], folder)
    run = Run(plan, _owed(old, plan), writer, NO_CALLBACKS, known).start()
    run.clock, run.steering.taken = old.clock, old.steering.taken
    writer.open(dict.fromkeys(tables, 0))
    writer.adopt({name: table.to_batches() for name, table in tables.items()})
    run.checkpoint()
    replacement.finish(folder)
    for warning in plan.warnings:
        log.warning(warning)
    log.info(
        "New islands start from %s.", counted(len(known.points) if known else 0, "known value")
    )
    return plan


def _earlier(old: Run, before: Result, islands: int, were: Mapping[str, Any]) -> EarlierStages:
    evals, earlier = before.evals, old.plan.earlier
    dealt = [it.evals for it in old.islands]
    if len(dealt) == islands:
        dealt = np.add(dealt, earlier.island_evals or 0).tolist()
    else:
        dealt = [(evals + islands - 1 - index) // islands for index in range(islands)]
    return EarlierStages(
        evals=evals,
        failures=before.failures,
        retries=before.retries,
        reused=before.info.get("reused", 0),
        epochs=int(numbers(of_this_stage(before, "history"), "epoch").max(initial=earlier.epochs)),
        ids=max(it.trials.asked for it in old.islands) * len(old.islands),
        overruled=len(old.steering.taken) if "stop.evals" in were else earlier.overruled,
        busy=old.coordinator.busy,
        island_evals=dealt,
        rows=before.info["rows"],
        changes=[*earlier.changes, {"evals": evals, "were": dict(were)}],
    )


def _under_limits(table: pa.Table, before: Result, problem: Problem) -> pa.Table:
    """The evaluations, with the constraints and violation that their outputs now come to."""
    space, named, names = problem.space, names_of(problem) or NO_NAMES, table.column_names
    f = columns.matrix(table["f"]) * problem.signs
    stored = columns.matrix(table["constraints"]) if "constraints" in names else f[:, :0]
    own = (before.named or NO_NAMES).own(stored)
    outputs = [json.loads(text or "{}") for text in table["outputs"].to_pylist()]
    limits = named_values(named._replace(objectives=()), problem.signs, outputs, lambda _: None)[1]
    values = np.hstack(
        [f, own[:, : named.first], limits, own[:, named.first :], np.zeros((len(f), 2))]
    )
    total_violations(values, space.objectives, space.inequalities, space.tolerance)
    table = table.drop_columns([it for it in names if it == "constraints"])
    place = names.index("violation")
    table = table.set_column(place, "violation", columns.floats(values[:, VIOLATION], nulls=False))
    if space.constraints:
        constraints = columns.vectors(values[:, space.objectives : VIOLATION])
        table = table.add_column(place + 1, "constraints", constraints)
    return table


def _owed(old: Run, plan: Plan) -> Floats:
    """The points that the user gave, at the start or since, and that still wait for a value."""
    x = np.concatenate([*(it.owed() for it in old.islands), *old.coordinator.undelivered])
    points, encoding = old.plan.problem.decode(x), encoding_of(plan.problem)
    return encoding.encode(points[encoding.allows(points)])
