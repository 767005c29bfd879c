"""The `[problem]` section."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, TypeAdapter, field_validator, model_validator

from islands.problems.bounds import checked_bounds
from islands.problems.errors import InputError
from islands.problems.fields import AnyCase, Count, Whole
from islands.problems.kernels import Floats
from islands.problems.options import Options
from islands.problems.problem import Problem
from islands.problems.user.variables import Variable
from islands.spec import limits
from islands.spec.files.paths import absolute_paths, is_reference
from islands.spec.problem.limit import LimitSpec
from islands.spec.problem.outputs import OutputSpec
from islands.spec.problem.steps import Cases, StepSpec, Words

IN_MEMORY = "in_memory"  # in `run.json`, {IN_MEMORY: its name} stands for a Python object


class ProblemSpec(Options):
    """The `[problem]` section. It has a `name`, or else a `function`, a `command` or both."""

    name: Annotated[str | None, AnyCase] = Field(
        default=None, description="a built-in problem, from `islands list problems`"
    )
    function: Any = Field(
        default=None,
        description="`file.py:name` of a function, a class, or a pygmo, pymoo or ioh problem",
    )
    command: Words | None = Field(default=None, description="a program and its arguments")
    steps: list[StepSpec] | None = Field(
        default=None,
        min_length=1,
        description="several programs that run in turn",
    )
    cases: Cases = Field(default={}, description="for each load case, its further placeholders")
    dim: Count | None = Field(default=None, description="the number of variables")
    bounds: Any = Field(
        default=None, description="`[low, high]` with `dim`, or a pair for each variable"
    )
    integrality: Any = Field(
        default=None, description="for each of `bounds`, whether it is an integer"
    )
    variables: Any = Field(
        default=None, description="a table of named variables, or a list of the parts of one array"
    )
    vectorized: bool = Field(
        default=False, description="the functions take many points, one in each row"
    )
    args: Any = Field(default=None, description="fixed arguments of each call: a list, or keywords")
    options: dict[str, Any] = Field(
        default={},
        description="a built-in problem's settings, or the keywords that make your class",
    )
    files: list[str] = Field(
        default=[], description="data files or folders that go with the model to every worker"
    )
    templates: list[str] = Field(
        default=[], description="a program's input files, copied with `{name}` filled in"
    )
    links: list[str] = Field(
        default=[], description="large files or folders that a program only reads"
    )
    outputs: dict[str, OutputSpec] = Field(
        default={}, description="where a program's results are: a `pattern` or `column`, a `file`"
    )
    keep: Annotated[Literal["none", "failed", "best", "all"], AnyCase] = Field(
        default="best", description="which of a program's folders are kept under the run"
    )
    keep_bytes: Count = Field(default=2**24, description="the size of one kept folder")
    objectives: Any = Field(
        default=1, description="the name of the result to optimise, several, or how many `f` holds"
    )
    limits: dict[str, LimitSpec] = Field(
        default={}, description="for a result's name, its `min`, its `max` or both"
    )
    maximize: Any = Field(
        default=False, description="true for all objectives, or a list with one for each"
    )
    residuals: bool = Field(
        default=False, description="the result is a vector, and `f` its sum of squares"
    )
    absolute_sigma: bool = Field(
        default=False, description="the residuals are divided by known errors, as in SciPy"
    )
    noisy: bool = Field(default=False, description="the same point may give another value")
    constraints: Any = Field(
        default=None,
        description="functions whose values must be <= 0, or how many `function` returns",
    )
    equalities: Any = Field(
        default=None, description="like `constraints`, for values that must be 0"
    )
    constraints_first: bool = Field(
        default=False, description="call the objective only where the constraint functions are met"
    )
    tolerance: float = Field(default=1e-4, ge=0, description="how far from 0 an equality may be")
    timeout: float | None = Field(default=None, gt=0, description="seconds for one evaluation")
    retries: Whole = Field(default=0, le=1000, description="further tries at a point that failed")
    on_error: Annotated[Literal["skip", "stop"], AnyCase] = Field(
        default="skip", description="a failed point is recorded and ranks last, or it ends the run"
    )
    isolate: bool = Field(
        default=False, description="evaluate in a child process, as `timeout` does"
    )
    x0: Any = Field(
        default=None, description="a point, several, a table of them, or an earlier run"
    )
    reuse: Any = Field(
        default=None, description="earlier runs, or tables with a column `f`: values that are known"
    )
    force: bool = Field(default=False, description="reuse a run although its objective differs")

    @model_validator(mode="before")
    @classmethod
    def _normalise(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        given = {key: value for key, value in given.items() if value is not None}
        if isinstance(name := given.get("name"), str) and is_reference(name):
            given.setdefault("function", given.pop("name"))
        for key in ("files", "templates", "links"):
            if isinstance(given.get(key), str | Path):
                given[key] = [given[key]]
        for key in sorted(given.keys() & StepSpec.model_fields.keys() - cls.model_fields.keys()):
            raise ValueError(f"{key} belongs to a step: steps = [{{ run = [...], {key} = ... }}]")
        return absolute_paths(given, Path(), "problem")

    @field_validator("objectives")
    @classmethod
    def _count_or_names(cls, given: Any) -> int | list[str]:
        if isinstance(given, str) and not re.fullmatch(r"[-+\d.,\s]*(?:(?<=\d)[eE]\d+)?", given):
            given = [given]
        if not isinstance(given, list | tuple):
            return TypeAdapter(Annotated[Count, Field(le=limits.RESULTS)]).validate_python(given)
        if not given or not all(isinstance(it, str) and it for it in given):
            raise ValueError(f"should be a number, a name or a list of names, got {given!r:.80}")
        if len(set(given)) < len(given):
            raise ValueError(f"names a result twice: {given!r:.80}")
        return list(given)

    @field_validator("bounds")
    @classmethod
    def _pairs(cls, given: Any) -> list[Any]:
        if hasattr(given, "lb") and hasattr(given, "ub"):  # SciPy's Bounds
            given = np.column_stack(np.broadcast_arrays(np.ravel(given.lb), np.ravel(given.ub)))
        elif isinstance(given, str) and ":" in given:
            given = re.split(r"\s*:\s*", given)
        elif isinstance(given, Iterator):
            given = list(given)
        if isinstance(given, list | tuple) or np.ndim(given):
            limits.check(dim=len(given))
        return checked_bounds(given)

    @field_validator("integrality", "maximize")
    @classmethod
    def _truths(cls, given: Any) -> bool | list[bool]:
        given = given.tolist() if hasattr(given, "tolist") else given
        several = isinstance(given, list | tuple)
        for item in given if several else [given]:
            if not isinstance(item, int | float) or item not in (0, 1):
                raise ValueError(f"should be true, false or a list of those, got {item!r:.80}")
        return [bool(item) for item in given] if several else bool(given)

    @field_validator("variables")
    @classmethod
    def _declared(cls, given: Any) -> dict[str, Variable] | list[Variable]:
        if not isinstance(given, Mapping | list | tuple) or not given:
            raise ValueError(f"should be a table of variables, got {given!r:.80}")
        limits.check(dim=len(given))
        kind: Any = dict[str, Variable] if isinstance(given, Mapping) else list[Variable]
        return TypeAdapter(kind).validate_python(given)

    @field_validator("args")
    @classmethod
    def _arguments(cls, given: Any) -> list[Any] | dict[str, Any]:
        if isinstance(given, Mapping):
            return dict(given)
        return list(given) if isinstance(given, list | tuple) else [given]

    @field_validator("x0")
    @classmethod
    def _plain_points(cls, given: Any) -> Any:
        """Objects become plain data here, so that `run.json` holds the points."""
        if hasattr(given, "population") and hasattr(given, "best"):
            from islands.spec.problem.warm_start import run_points

            given = run_points(given)
        if hasattr(given, "__arrow_c_stream__") and hasattr(given, "columns"):
            import pyarrow as pa

            given = pa.table(given).flatten().to_pylist()
        try:
            several = isinstance(given, list)
            named = list(map(_with_names, given)) if several else _with_names(given)
            return json.loads(
                json.dumps(named, default=lambda array: array.tolist(), allow_nan=False)
            )
        except (AttributeError, TypeError, ValueError, RecursionError):
            raise ValueError(f"should be finite points or a path, got {given!r:.80}") from None

    @field_validator("reuse")
    @classmethod
    def _runs_or_tables(cls, given: Any) -> Any:
        several = isinstance(given, list | tuple)
        for source in given if several and given else [given]:
            known = hasattr(source, "__arrow_c_stream__") or hasattr(source, "stopped_by")
            if not (known or isinstance(source, str) or is_in_memory(source)):
                raise ValueError(
                    f"should be a run, a table or a file of one, or a list, got {source!r:.80}"
                )
        return list(given) if several else given

    @property
    def program(self) -> list[StepSpec]:
        """Its steps; none if the objective is no external program."""
        return self.steps or ([StepSpec(run=self.command)] if self.command else [])

    @property
    def is_program(self) -> bool:
        return bool(self.steps or self.command)

    @property
    def ranks(self) -> int:
        """Of its widest step; 0 without any."""
        return max((step.ranks or 0 for step in self.program), default=0)

    @property
    def objective_names(self) -> list[str]:
        return self.objectives if isinstance(self.objectives, list) else []

    @property
    def objective_count(self) -> int:
        return len(self.objective_names) or self.objectives

    def listed(self, kind: str) -> list[Any]:
        """The functions of `constraints` or `equalities`, and how many the objective gives."""
        given = getattr(self, kind)
        items = list(given) if isinstance(given, list | tuple) else [given] * (given is not None)
        if sum(type(it) is int for it in items) > 1:
            raise InputError(f"problem.{kind}: one number counts all that the objective gives")
        return items

    def box(self) -> Floats:
        """The bounds, with a pair for each variable."""
        pairs = np.array(self.bounds)
        if pairs.ndim == 1 and self.dim is None:
            raise InputError("problem.dim: is required when bounds is one [low, high] for all")
        pairs = pairs.reshape(-1, 2)
        if self.dim is not None and len(pairs) not in (1, self.dim):
            raise InputError(f"problem.bounds: has {len(pairs)} pairs, but dim is {self.dim}")
        return np.broadcast_to(pairs, (self.dim or len(pairs), 2))

    def starting_points(self, problem: Problem, load: Callable[[str], Any]) -> Floats:
        """The user's warm start, as rows of the search space. `load` opens an earlier run."""
        if self.x0 is None:
            return np.empty((0, problem.dim))
        from islands.problems.user.encoding import Encoding
        from islands.problems.user.problem import UserProblem
        from islands.spec.problem.warm_start import starting_points

        space = problem.space
        encoding = getattr(problem, "encoding", None) or Encoding(space.lower, space.upper)
        points = starting_points(self.x0, encoding, load)
        if isinstance(problem, UserProblem) and problem.probes is not None:
            problem.probes = points[:1]  # a model may work only near there
        return points

    def described(self) -> dict[str, Any]:
        """The section as JSON data for `run.json`, from which `parse` makes it again."""
        return {
            key: _stored(value)
            for key, field in type(self).model_fields.items()
            if (value := getattr(self, key)) is not field.default
            and not _equals(value, field.default)
        } | ({"keep": self.keep} if self.is_program else {})  # its default has changed


def _with_names(point: Any) -> Any:
    """A named tuple, a pandas Series or a structured array would lose its names as a list."""
    if hasattr(point, "_asdict"):
        return point._asdict()
    if hasattr(point, "to_dict") and all(isinstance(name, str) for name in point.to_dict()):
        return point.to_dict()
    if names := getattr(getattr(point, "dtype", None), "names", None):
        rows = [dict(zip(names, row, strict=True)) for row in np.ravel(point).tolist()]
        return rows if np.ndim(point) else rows[0]
    return point


def _equals(value: Any, default: Any) -> bool:
    return type(value) is type(default) and value == default


def _stored(value: Any) -> Any:
    """`value` if JSON holds it exactly, or else a note of what it was."""
    if isinstance(value, dict) and value and all(isinstance(it, Options) for it in value.values()):
        return {name: it.model_dump(exclude_defaults=True) for name, it in value.items()}
    if (
        isinstance(value, list)
        and value
        and all(isinstance(it, Variable | StepSpec) for it in value)
    ):
        return [it.model_dump(exclude_defaults=True) for it in value]
    try:
        if json.loads(json.dumps(value, allow_nan=False)) == value:
            return value
    except (TypeError, ValueError, RecursionError):
        pass
    return {IN_MEMORY: str(getattr(value, "__qualname__", type(value).__qualname__))}


def is_in_memory(value: Any) -> bool:
    """Is this value of a `described` section only a note of a Python object?"""
    return isinstance(value, dict) and len(value) == 1 and isinstance(value.get(IN_MEMORY), str)
