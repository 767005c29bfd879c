"""A user's own problem, put together from its functions, variables and rules for failures."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from islands.problems import file_access
from islands.problems.errors import InputError, RunError, look_up
from islands.problems.problem import Space
from islands.problems.sources import FileObject
from islands.problems.user.calling.model import Code, Model, Part
from islands.problems.user.calling.returns import KEYS, ResultColumns
from islands.problems.user.code.constraints import (
    KINDS,
    Bounded,
    Counted,
    from_scipys_dict,
    is_scipys,
)
from islands.problems.user.code.foreign import ForeignProblem, adapter_for
from islands.problems.user.code.functions import Function
from islands.problems.user.code.jitted import NumbaModel
from islands.problems.user.encoding import Encoding
from islands.problems.user.packing import pack
from islands.problems.user.problem import Policy, UserProblem
from islands.problems.user.programs.artifacts import Collector
from islands.problems.user.variables import LARGEST_INTEGER, TOO_LARGE
from islands.spec import limits
from islands.spec.errors import about
from islands.spec.files.text import read_bytes
from islands.spec.problem import case_files, columns
from islands.spec.problem.columns import Shape
from islands.spec.problem.program import Program
from islands.spec.problem.section import ProblemSpec

PROGRAM_KEYS = {"templates", "links", "outputs", "cases", "keep", "keep_bytes"}
PROBES = 16  # points at which a constraint function may fail before we give up


class Builder:
    def __init__(self, spec: ProblemSpec) -> None:
        self.spec = spec
        self._files: dict[Path, FileObject] = {}
        self._declared: dict[str, int] = {}  # constraints that another package's problem gives
        self._warnings: list[str] = []
        self._program: Program | None = None

    @cached_property
    def data(self) -> dict[Path, bytes]:
        with about("problem.files"):
            listed = [case_files.contents("", case_files.real(file)) for file in self.spec.files]
            paths = [path for found in listed for _, path in found if not path.is_dir()]
            return {path: read_bytes(path, limits.DATA_BYTES) for path in paths}

    def problem(self) -> UserProblem:
        objective = self._objective()
        spec = self.spec
        own = {"f": spec.objective_count} | self._declared
        shapes: list[Shape] = [(objective, "f", own)]
        for kind in KINDS:
            for item in spec.listed(kind):
                with about(f"problem.{kind}"):
                    if type(item) is int and item >= 0:
                        own[kind] = item * (1 if spec.function else len(spec.cases) or 1)
                    else:
                        shapes.append(self._constraint(item, kind))
        totals = [sum(counts.get(key, 0) for _, _, counts in shapes) for key in KEYS]
        lengths = self._program.lengths() if self._program else {}
        named = columns.named_results(spec, totals[1], len(self.encoding.lower), lengths)
        totals[1] += len(named.columns)
        if sum(totals) > limits.RESULTS:
            raise InputError(
                f"problem: {sum(totals):,} objectives and constraints are more than "
                f"the limit of {limits.RESULTS:,}"
            )
        encoding, (objectives, inequalities, equalities) = self.encoding, totals
        space = Space(
            encoding.lower, encoding.upper, objectives,
            inequalities, equalities, spec.tolerance, encoding.discrete, encoding.levels,
            residuals=spec.residuals, noisy=spec.noisy, absolute_sigma=spec.absolute_sigma,
        )  # fmt: skip
        maximize = _for_each(spec.maximize, objectives, "maximize", "objectives")
        parts = columns.laid_out(shapes, space)
        if named.objectives or named.limits or spec.cases:
            parts[0] = columns.with_names(parts[0], named, maximize)
        if spec.constraints_first:
            parts = columns.objective_last(parts, space, maximize, named)
        per_point = not (spec.vectorized or encoding.named)
        kind_of_model = NumbaModel if per_point and all(map(NumbaModel.suits, parts)) else Model
        if spec.residuals and (objectives > 1 or any(maximize)):
            raise InputError("problem.residuals: a sum of squares is one objective, and minimised")
        if spec.residuals and named.objectives:
            raise InputError("problem.objectives: a fit takes no name; it has `residuals`")
        if spec.absolute_sigma and not spec.residuals:
            raise InputError("problem.absolute_sigma: needs residuals = true")
        if spec.isolate or spec.timeout:
            pack(parts)  # refuse now what cannot reach the child process
        model = kind_of_model(parts, encoding, spec.vectorized)
        program = self._program
        links, site = (program.links, program.site) if program else (None, None)
        collector = Collector(spec.keep, spec.keep_bytes, spec.noisy) if program else None
        problem = UserProblem(
            objective.name, space, model, maximize, self.policy, links, collector, site
        )
        problem.named = named if named.objectives or named.limits else None
        problem.probes = np.zeros((0, space.dim)) if spec.residuals else None
        problem.warnings = [*self._warnings, *(program.warnings() if program else ())]
        return problem

    @cached_property
    def policy(self) -> Policy:
        spec = self.spec
        policy = Policy(
            spec.retries, stop=spec.on_error == "stop", timeout=spec.timeout, isolate=spec.isolate
        )
        return replace(policy, crash_retries=0, isolate=True) if spec.is_program else policy

    @cached_property
    def encoding(self) -> Encoding:
        spec = self.spec
        if spec.variables is None:
            return _array_encoding(spec)
        for key in ("bounds", "integrality"):
            if getattr(spec, key) is not None:
                raise InputError(f"problem.{key}: cannot be combined with variables")
        named = isinstance(spec.variables, dict)
        declared = spec.variables.values() if named else spec.variables
        dim = sum(variable.width for variable in declared)
        with about("problem.variables"):
            limits.check(dim=dim)
        if spec.dim not in (None, dim):
            raise InputError(f"problem.dim: is {spec.dim}, but the variables make {dim}")
        encoding = Encoding.of(spec.variables)
        if not named and any(slot.choices and slot.numbers is None for slot in encoding.slots):
            raise InputError("problem.variables: an array holds only numbers; name the variables")
        return encoding

    @cached_property
    def names(self) -> list[str]:
        return [slot.name for slot in self.encoding.slots] if self.encoding.named else []

    def _objective(self) -> Code:
        spec = self.spec
        if spec.is_program:
            return self._command()
        for key in sorted(PROGRAM_KEYS & spec.described().keys()):
            raise InputError(f"problem.{key}: needs a command")
        data = self.data
        with about("problem.function"):
            source = self._source(spec.function)
            function = Function(source, spec.args or (), spec.options)
            adapter = adapter_for(function.found())
        folder = source.sources.folder if isinstance(source, FileObject) else None
        for path in data:
            if folder is None or not path.is_relative_to(folder):
                raise InputError(f"problem.files: {path} is not in the folder of a model's file")
        if adapter is None:
            names = self.names
            with about("problem.function"):
                return self._checked(function, names)
        return self._adopted(adapter(function))

    def _command(self) -> Code:
        spec, score = self.spec, None
        idle = {"vectorized", "args", "options"} if spec.function is None else {"vectorized"}
        for key in sorted(idle & spec.described().keys()):
            raise InputError(f"problem.{key}: does not apply to a command")
        if spec.function is not None:
            with about("problem.function"):
                score = Function(self._source(spec.function), spec.args or (), spec.options)
        self._program = Program(spec, self.encoding, score)
        self.encoding = self._program.encoding
        return self._program.command()

    def _adopted(self, foreign: ForeignProblem) -> ForeignProblem:
        """Take what another package's problem says of itself, where the user says nothing."""
        spec, name, problem = self.spec, foreign.name, foreign.function.instance()
        given, settings = spec.described().keys(), foreign.settings(problem)
        if "args" in given:
            raise InputError(f"problem.args: {name} takes none")
        for key in ("objectives", *KINDS):
            count = settings.get(key, int(key == "objectives"))
            for stated in spec.listed(key) if key in KINDS else [spec.objective_count]:
                if key in given and type(stated) is int and stated != count:
                    raise InputError(f"problem.{key}: is {stated}, but {name} gives {count}")
        self._declared = {kind: settings.pop(kind, 0) for kind in KINDS}
        dim = len(settings["bounds"]) if "bounds" in settings else spec.dim
        if spec.dim not in (None, dim):
            raise InputError(f"problem.dim: is {spec.dim}, but {name} has {dim} variables")
        own = {key: getattr(spec, key) for key in given - {"vectorized"}}
        batches = settings.pop("vectorized", False)
        if any(not isinstance(getattr(spec, kind), int | None) for kind in KINDS):
            if spec.vectorized and not batches:
                raise InputError(f"problem.vectorized: {name} takes one point at a time")
            batches = spec.vectorized  # as the user's own constraint functions need it
        if "variables" in given and "variables" in settings:
            if not isinstance(spec.variables, dict):
                raise InputError(f"problem.variables: {name} has named ones; give a table")
            for key in spec.variables:
                with about("problem.variables"):
                    look_up("variable", key, settings["variables"])
            own["variables"] = settings["variables"] | spec.variables
        elif "variables" in given:
            settings |= {"bounds": None, "integrality": None}
        self.spec = ProblemSpec.parse(
            {"vectorized": batches, "dim": dim} | settings | own, "problem"
        )
        texts = any(slot.choices and slot.numbers is None for slot in self.encoding.slots)
        if texts and "variables" not in settings:
            raise InputError(f"problem.variables: {name} takes only numbers")
        foreign = replace(
            foreign, overridden=frozenset(given), names=self.names, vectorized=batches
        )
        self._warnings += foreign.doubts(problem)
        return foreign

    def _source(self, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        file_access.watch()  # for the files that it reads as it loads
        source = FileObject(given, data=self.data)
        # One reading of a file, so that its functions share a module even if it writes as it loads.
        source.sources = self._files.setdefault(source.path, source).sources
        return source

    def _checked(self, function: Function, names: list[str]) -> Function:
        function.named = bool(names)
        function.check(names)
        return function

    def _constraint(self, given: Any, kind: str) -> Shape:
        spec, count = self.spec, None
        code: Code
        if isinstance(given, Mapping) and "fun" in given:
            given = from_scipys_dict(given)
        elif isinstance(given, Mapping):
            if (
                given.keys() != {"function", "count"}
                or type(count := given["count"]) is not int
                or count < 1
            ):
                raise InputError(f"a table here has a function and its count, got {given!r:.80}")
            given = given["function"]
        if is_scipys(given):
            if self.names:
                raise InputError("SciPy's constraints need an array of variables, not named ones")
            code = Bounded(given, len(self.encoding.low), spec.vectorized)
        else:
            function = Function(self._source(given), spec.args or ())
            function.options = spec.options if isinstance(function.found(), type) else {}
            code = self._checked(function, self.names)
        return code, kind, self._probe(code, kind) if count is None else {kind: count}

    def _probe(self, code: Code, kind: str) -> dict[str, int]:
        """Call a constraint function at one fixed point, to learn how many values it gives."""
        encoding = self.encoding
        part = Part(Counted(code, kind), ResultColumns("f", {"f": range(len(KINDS))}))
        model = Model([part], encoding, self.spec.vectorized)
        space = Space(encoding.lower, encoding.upper, len(KINDS))
        policy = replace(self.policy, stop=False)
        probe = UserProblem(code.name, space, model, [False] * len(KINDS), policy)
        rng = np.random.default_rng(0)
        try:
            for _ in range(PROBES):
                x = rng.uniform(space.lower, space.upper)[None]
                evaluation = probe.evaluate(x)
                if not evaluation.failures:
                    return dict(zip(KINDS, map(int, evaluation.f[0]), strict=True))
        finally:
            probe.close()
        failure = evaluation.failures[0]
        raise RunError(
            f"{code.name} failed at each of {PROBES} points, the last time with {failure.reason}\n"
            f"at {probe.describe(x)}\n{failure.details}".rstrip()
        )


def _array_encoding(spec: ProblemSpec) -> Encoding:
    if spec.bounds is None:
        raise InputError("problem: needs bounds, or variables")
    low, high = spec.box().T
    whole = np.array(_for_each(spec.integrality or False, len(low), "integrality", "variables"))
    low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
    for j in np.flatnonzero(low > high)[:1]:
        raise InputError(f"problem.integrality: no integer lies within the bounds of variable {j}")
    for j in np.flatnonzero(whole & (np.maximum(-low, high) > LARGEST_INTEGER))[:1]:
        raise InputError(f"problem.integrality: variable {j}: {TOO_LARGE}")
    return Encoding(low, high, step=whole.astype(np.float64))


def _for_each(given: bool | list[bool], count: int, key: str, things: str) -> list[bool]:
    if isinstance(given, bool):
        return [given] * count
    if len(given) not in (1, count):
        raise InputError(f"problem.{key}: has {len(given)} values for {count} {things}")
    return given * (count // len(given))
