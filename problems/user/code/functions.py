"""A user's Python function or class, in a file or in memory, with its fixed arguments."""

from __future__ import annotations

import inspect
import sys
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from islands.problems.constants import differing, may_differ
from islands.problems.errors import InputError, RunError
from islands.problems.sources import FileObject, users_traceback
from islands.problems.user.references import repeating_generators


@dataclass(eq=False)
class Function:
    """`source` is a callable, or a class whose instance is one."""

    source: Any
    args: Sequence[Any] | Mapping[str, Any] = ()
    options: Mapping[str, Any] = field(default_factory=dict)  # for a class's constructor
    named: bool = False  # whether the point comes as keywords
    name: str = ""
    constants: Mapping[str, float] | None = None  # of its file in the process that it came from
    spellings: Mapping[str, str] = field(default_factory=dict)  # of variables, as its parameters

    def __post_init__(self) -> None:
        self.name = self.name or name_of(self.source)

    def __getstate__(self) -> dict[str, Any]:
        if self.constants is None and isinstance(self.source, FileObject):
            return vars(self) | {"constants": self.source.constants()}
        return vars(self)

    def found(self) -> Any:
        return self.source.load() if isinstance(self.source, FileObject) else self.source

    def instance(self) -> Any:
        """What `source` names; of a class, a new instance."""
        found = self.found()
        if self.constants and (names := differing(self.source.constants(), self.constants)):
            complaint = (
                f"{self.source.path.name} gives {', '.join(names)} other values in another "
                "process, which would solve another problem. Seed the random numbers that it draws "
                "as it loads, and list the data that it reads in problem.files"
            )
            if not may_differ(self.source.sources.files[self.source.path.name]):
                raise RunError(complaint)
            print(f"Warning, unless those are times or scratch space: {complaint}", file=sys.stderr)
        if not isinstance(found, type):
            return found
        try:
            return found(**self.options)
        except (Exception, SystemExit) as error:
            raise RunError(f"setting up {self.name} failed:\n{users_traceback(error)}") from None

    def load(self) -> Callable[..., Any]:
        function, args = self.instance(), self.args
        if self.spellings:
            function = partial(_respelt, function, self.spellings)
        if not args:
            return function
        if isinstance(args, Mapping):
            return partial(function, **args)
        return partial(function, *args) if self.named else lambda x: function(x, *args)

    def fingerprint(self) -> dict[str, str]:
        return self.source.sources.digests() if isinstance(self.source, FileObject) else {}

    def generators(self) -> list[str]:
        """Its random generators whose draws every process would repeat."""
        return repeating_generators(
            self.found(), (self.args, self.options), isinstance(self.source, FileObject)
        )

    def check(self, names: Sequence[str]) -> None:
        """Refuse what cannot be called with the variables `names`, or else with one array."""
        found = self.found()
        positional = [] if isinstance(self.args, Mapping) else list(self.args)
        keywords = dict(self.args) if isinstance(self.args, Mapping) else {}
        if twice := keywords.keys() & names:
            raise InputError(f"{min(twice)!r} is both a variable and one of args")
        if isinstance(found, type):
            self._bind(found, [], self.options, "be made from its options")
            if not any("__call__" in vars(base) for base in found.__mro__):
                raise InputError(f"the class {self.name} has no __call__ method")
            if not inspect.isfunction(found := inspect.getattr_static(found, "__call__")):
                return
            positional.append("self")
        elif not callable(found):
            raise InputError(f"{self.name} is no function: it is {found!r:.80}")
        elif self.options:
            raise InputError(f"options are for a class; give {self.name} fixed arguments as args")
        if inspect.iscoroutinefunction(found):
            raise InputError(f"{self.name} is async; wrap it in a function that calls asyncio.run")
        if names:
            self.spellings = _spellings(found, names)
            keywords |= {self.spellings.get(name, name): None for name in names}
            self._bind(found, positional, keywords, "take the variables as keyword arguments")
        else:
            self._bind(found, ["x", *positional], keywords, "take the point as one array")

    def _bind(self, found: Any, args: list[Any], keywords: Mapping[str, Any], duty: str) -> None:
        try:
            signature = inspect.signature(found, follow_wrapped=False)
        except (TypeError, ValueError):
            return  # compiled code may not say what it takes
        try:
            signature.bind(*args, **keywords)
        except TypeError as error:
            raise InputError(f"{self.name}{signature} must {duty}: {error}") from None


def _spellings(function: Any, names: Sequence[str]) -> dict[str, str]:
    """Python normalises a parameter's name: the µ of a keyboard becomes the Greek μ."""
    try:
        parameters = inspect.signature(function).parameters.keys() - set(names)
    except (TypeError, ValueError):
        return {}
    normal = {name: unicodedata.normalize("NFKC", name) for name in names}
    return {name: spelling for name, spelling in normal.items() if spelling in parameters}


def _respelt(function: Any, spellings: Mapping[str, str], /, *args: Any, **point: Any) -> Any:
    return function(*args, **{spellings.get(name, name): it for name, it in point.items()})


def name_of(source: Any) -> str:
    if isinstance(source, FileObject):
        return f"{source.path.name}:{source.name}"
    if isinstance(source, partial):
        return name_of(source.func)
    name = getattr(source, "__name__", None)
    return name if isinstance(name, str) else type(source).__name__
