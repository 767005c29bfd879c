"""The entries of `problem.steps` and `[problem.cases]`."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictInt,
    field_validator,
    model_validator,
)

from islands.problems.options import Options
from islands.problems.user.programs.mpi import LAUNCHER

CASE = "case"  # the placeholder for a case's name

_STARTS_RANKS = re.compile(rf"(?m)^[^#\n]*?(?<![\w.-]){LAUNCHER}\s([^\n;|&]*)")
_COUNT = re.compile(r"(?<!\S)(?:-np?|--np?|--ntasks)[ =]?(\d+)(?!\S)")
_OWN_HOSTS = re.compile(r"(?<!\S)(?:-H|-w|-f|--?(?:hosts?|hostfile|machinefile|nodelist))\b")


def _words(words: Any) -> Any:
    if not isinstance(words, list | tuple):
        return words
    if not words or any("\0" in str(word) for word in words):
        raise ValueError(f"should be a program and its arguments, got {words!r:.80}")
    return [str(word) if type(word) in (int, float) else word for word in words]


Words = Annotated[list[str], BeforeValidator(_words)]


class StepSpec(Options):
    """One of `problem.steps`."""

    run: Words
    once: bool = False
    ranks: StrictInt | None = Field(default=None, ge=1, le=10**6)
    stdin: str | None = Field(default=None, min_length=1)
    env: dict[str, str] = {}
    abort: str | None = Field(default=None, min_length=1)
    timeout: float | None = Field(default=None, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _table(cls, given: Any) -> Any:
        return {"run": given} if isinstance(given, list | tuple) else given

    @field_validator("env", mode="before")
    @classmethod
    def _variables(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        for name, value in given.items():
            if not str(name).isidentifier() or "\0" in str(value):
                raise ValueError(f"{name} = {value!r:.60} cannot be a variable of the environment")
        return {name: str(it) if type(it) in (int, float) else it for name, it in given.items()}

    @field_validator("abort")
    @classmethod
    def _pattern(cls, pattern: str | None) -> str | None:
        try:
            if pattern and re.search(pattern, ""):
                raise ValueError(f"{pattern!r:.80} matches whatever is printed")
        except (re.error, OverflowError, RecursionError) as error:
            raise ValueError(f"{pattern!r:.80} is no regular expression: {error}") from None
        return pattern

    @model_validator(mode="after")
    def _one_launcher(self) -> "StepSpec":
        if self.ranks and re.fullmatch(LAUNCHER, name := self.run[0].rpartition("/")[2]):
            raise ValueError(f"ranks starts the launcher itself; leave {name} out of run")
        return self


def own_ranks(text: str) -> int:
    """The most ranks that a command or a script starts, where it leaves the hosts to us.

    That is 0 if the count is not written out, and 1 without a launcher.
    """
    options = [it for it in _STARTS_RANKS.findall(text) if not _OWN_HOSTS.search(it)]
    return max((int(it[1]) if it else 0 for it in map(_COUNT.search, options)), default=1)


def _alike(cases: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    keys = dict.fromkeys(key for values in cases.values() for key in values)
    for name, values in cases.items():
        if not re.fullmatch(r"[\w+-][\w.+ =-]{0,59}", name):
            raise ValueError(f"{name!r:.80} cannot name a folder; use letters, digits and _.+-")
        for key in keys:
            if key == CASE:
                raise ValueError(f"{{{CASE}}} is a case's own name, so {name} cannot set it")
            if key not in values:
                raise ValueError(f"{name} lacks {key!r}, which another case has")
            items = values[key] if isinstance(values[key], list) else [values[key]]
            if not all(isinstance(it, str | int | float) and it == it for it in items):
                raise ValueError(f"{name}.{key} should be a number, a text or a list of those")
    return cases


def _plain(cases: Any) -> Any:
    """NumPy's values as Python's."""
    if isinstance(cases, Mapping):
        return {name: _plain(it) for name, it in cases.items()}
    return cases.tolist() if hasattr(cases, "tolist") else cases


Cases = Annotated[dict[str, dict[str, Any]], BeforeValidator(_plain), AfterValidator(_alike)]
