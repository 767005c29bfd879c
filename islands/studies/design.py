"""From a study's tables to a checked plan for every combination, before any run starts."""

import hashlib
import itertools
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from types import CodeType, FunctionType
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, TypeAdapter, field_validator

from islands.problems.errors import InputError
from islands.problems.fields import Count, Whole, refuse_grouping
from islands.problems.kernels import Floats
from islands.problems.options import Options
from islands.problems.problem import Problem
from islands.results.result import load
from islands.spec import overrides
from islands.spec.files.paths import absolute_paths
from islands.spec.model import Spec, Stop
from islands.spec.plan import ENDLESS, Plan, resolve
from islands.spec.problem.building import build
from islands.spec.problem.section import ProblemSpec
from islands.store.descriptions import to_json
from islands.studies.cells import Cell, Code, continued, in_memory, is_auto, stored_spec
from islands.studies.factors import Factor, Level, read_factors

MOST_RUNS = 1_000_000


class StudySection(Options):
    """The `[study]` section."""

    title: str | None = Field(None, description="heads the report")
    seeds: Count | list[Whole] = Field(25, description="how many, from `seed` or 1 on; or a list")
    vary: dict[str, Any] = Field({}, description="the keys to vary, each with its levels")
    rounds: Count | None = Field(None, description="the budget, in evaluations for each slot")
    target: float | None = Field(None, description="a value that counts as success")
    tolerance: float = Field(1e-8, ge=0, description="values this near a known optimum are equal")
    reference: list[float] | None = Field(None, description="the hypervolume's reference point")
    alpha: Annotated[float, Field(gt=0, le=0.5, description="the risk of a false claim")] = 0.05

    @field_validator("seeds", mode="plain")
    @classmethod
    def _count_or_list(cls, given: Any) -> int | list[int]:
        refuse_grouping(given)
        try:
            seeds = TypeAdapter(Count | Annotated[list[Whole], Field(min_length=1)])
            return seeds.validate_python(given)
        except ValueError:
            raise ValueError(
                f"should be a number of seeds or a list of seeds, got {given!r:.60}"
            ) from None


class _Subject(NamedTuple):
    """A study's problem, or one of its problems."""

    spec: ProblemSpec
    described: dict[str, Any]
    problem: Problem
    starting_points: Floats
    identity: list[Any]


class Design:
    """Raises `InputError`, naming the combination, if any run of the study could not start."""

    def __init__(
        self, tables: Mapping[str, Any], file: Path | None, at_once: Callable[[int], int]
    ) -> None:
        self._at_once = at_once
        base, self._file = dict(tables), file
        self._folder = file.parent if file else Path.cwd()
        if not isinstance(base.get("study"), Mapping):
            raise InputError("a study needs a [study] table, with seeds and [study.vary]")
        self.settings = StudySection.parse(base.pop("study"), "study")
        self.factors = read_factors(self.settings.vary)
        seeds = self.settings.seeds
        size = math.prod(len(factor.levels) for factor in self.factors)
        size *= seeds if isinstance(seeds, int) else len(seeds)
        if size > MOST_RUNS:
            raise InputError(f"the study has {size:,} runs, and the most is {MOST_RUNS:,}")
        self._subjects: dict[tuple[Any, ...], _Subject] = {}
        self._plug_ins: dict[tuple[str, ...], list[tuple[str, str]]] = {}
        combinations = itertools.product(*(factor.levels for factor in self.factors))
        first = base.get("seed")
        base["seed"] = 1 if first is None else first
        self.cells = [self._cell(base, levels) for levels in combinations]
        first = self.cells[0].plan.seed
        self.seeds = list(range(first, first + seeds)) if isinstance(seeds, int) else seeds
        if len(set(self.seeds)) < len(self.seeds):
            raise InputError("study.seeds lists a seed twice, and a repeat is no new evidence")
        self._check_settings()

    @property
    def problems(self) -> list[ProblemSpec]:
        return [subject.spec for subject in self._subjects.values()]

    @property
    def warnings(self) -> list[str]:
        found = [warning for cell in self.cells for warning in cell.plan.warnings]
        if any(cell.plan.spec.record.evaluations for cell in self.cells):
            found.append("a study does not keep record.evaluations; launch a row alone for them")
        return list(dict.fromkeys(found))

    def described(self) -> dict[str, Any]:
        """As JSON data, from which a study is analysed without any of its code."""
        return {
            "title": self.settings.title or (self._file.stem if self._file else "A study"),
            "settings": self.settings.model_dump(exclude={"title", "seeds", "vary"}),
            "seeds": self.seeds,
            "factors": [_described(factor) for factor in self.factors],
            "cells": [cell.record for cell in self.cells],
        }

    def adopt(self, stored: list[dict[str, Any]]) -> None:
        """Go on with the combinations of a stored study, from another folder or version."""
        twins = {tuple(record["labels"]): record for record in stored}
        adopted: dict[str, Cell] = {}
        for cell in self.cells:
            twin = twins.get(tuple(cell.record["labels"]))
            if twin and twin["key"] != cell.key and (found := continued(twin, cell)):
                adopted[cell.key] = found
        for k, cell in enumerate(self.cells):
            if found := adopted.get(cell.key):
                own = {name: cell.record[name] for name in ("labels", "values")}
                self.cells[k] = found._replace(record=found.record | own)

    def _cell(self, base: dict[str, Any], levels: tuple[Level, ...]) -> Cell:
        changes = {key: value for level in levels for key, value in level.changes.items()}
        chosen = list(zip(self.factors, levels, strict=True))
        try:
            tables = overrides.apply(base, changes)
            subject = self._subject(tables.pop("problem", None), chosen)
            tables = absolute_paths(tables, self._folder) | {"problem": subject.spec}
            given = Spec.parse(tables)
            if self.settings.rounds:
                given = self._with_budget(given, self.settings.rounds)
            slots = self._at_once(given.problem.ranks) if given.parallel == "all" else None
            plan = resolve(given, None, subject.problem, slots)
        except InputError as error:
            where = ", ".join(f"{factor.key} = {level.value}" for factor, level in chosen)
            raise InputError(f"{error} (with {where})" if where else str(error)) from None
        problem, spec = plan.problem, stored_spec(plan, subject.described)
        identity = subject.identity
        if objects := in_memory(subject.spec, subject.described):
            # Unlike objects may have like descriptions.
            labels = [level.label for factor, level in chosen if factor.sets_problem]
            identity = [*identity, labels, [_code_identity(value) for value in objects.values()]]
        names = (*(config.name for config in plan.configs), plan.spec.migration.topology)
        own = tuple(dict.fromkeys(name for name in names if ":" in name))
        if own not in self._plug_ins:  # after an edit, old runs do not count
            self._plug_ins[own] = sorted(plan.plug_in_digests().items())
        code = Code(identity, self._plug_ins[own])
        record = {
            "key": code.digest(spec),
            "labels": [level.label for level in levels],
            "values": [level.value for level in levels],
            "spec": spec,
            "auto": is_auto(given),
            "problem": {
                "name": problem.name,
                "dim": problem.dim,
                "signs": problem.signs.tolist(),
                "minimum": problem.minimum,
            },
        }
        return Cell(plan, subject.starting_points, record, code, given)

    def _with_budget(self, given: Spec, rounds: int) -> Spec:
        if "evals" in given.stop.model_fields_set:
            raise InputError("study.rounds sets the budget, so leave stop.evals out")
        slots = self._at_once(given.problem.ranks) if given.parallel == "all" else given.parallel
        if slots is None:
            raise InputError("study.rounds needs parallel, the evaluations in a round")
        stop = given.stop.model_dump(exclude_unset=True) | {"evals": rounds * slots}
        return given.model_copy(update={"stop": Stop.parse(stop, "stop")})

    def _subject(self, section: Any, chosen: list[tuple[Factor, Level]]) -> _Subject:
        """Made once for all combinations that share it, as that is slow and its data large."""
        key = tuple(
            (factor.key, level.label)
            for factor, level in chosen
            for name in level.changes
            if name.partition(".")[0] == "problem"
        )
        if key not in self._subjects:
            tables = {} if section is None else {"problem": section}
            spec = Spec.parse(absolute_paths(tables, self._folder)).problem
            if spec.reuse is not None:
                raise InputError(
                    "problem.reuse is for single runs, since a study compares searches at equal "
                    "cost; x0 gives them all the same start"
                )
            problem = build(spec)
            starts = spec.starting_points(problem, load)
            described = json.loads(to_json(spec.described()))
            identity = [problem.fingerprint(), starts.tolist()]
            self._subjects[key] = _Subject(spec, described, problem, starts, identity)
        return self._subjects[key]

    def _check_settings(self) -> None:
        counts = {cell.plan.problem.space.objectives for cell in self.cells}
        if self.settings.target is not None and counts != {1}:
            raise InputError("study.target needs problems with one objective")
        reference = self.settings.reference
        if reference is not None and (counts != {len(reference)} or counts == {1}):
            raise InputError(
                "study.reference needs a value for each of several objectives: it has "
                f"{len(reference)}, and the problems have {', '.join(map(str, sorted(counts)))}"
            )


def budget(plan: Plan) -> int | None:
    """The evaluations that a run may spend, unless only the clock stops it."""
    return None if plan.spec.stop.evals == ENDLESS else plan.spec.stop.evals


def _described(factor: Factor) -> dict[str, Any]:
    labels = [level.label for level in factor.levels]
    return {"key": factor.key, "labels": labels, "sets_problem": factor.sets_problem}


def _code_identity(value: Any) -> Any:
    """What is the same for an object in every process: its numbers, or a function's own code."""
    if isinstance(value, FunctionType):
        return _code_identity([value.__code__, value.__defaults__])
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, _code_identity(value.co_consts)]
    if isinstance(value, list | tuple | dict):
        return [
            _code_identity(item) for item in (value.items() if isinstance(value, dict) else value)
        ]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return hashlib.sha256(value.tobytes()).hexdigest()
    return value if isinstance(value, str | int | float | None) else type(value).__name__
