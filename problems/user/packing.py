"""Sending code that lives in memory to another process, with the user's modules that it needs."""

import io
import os
import pickle
import secrets
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from islands.problems.constants import names_in
from islands.problems.errors import InputError
from islands.problems.sources import Sources
from islands.problems.user import pools
from islands.problems.user.interpreter import InterpreterState
from islands.problems.user.references import changed_globals, is_users, referents

_PROCESS = secrets.token_hex(8)


class Package(NamedTuple):
    sources: dict[str, Sources]  # by the name of the module
    data: bytes
    home: tuple[str, int]
    interpreter: InterpreterState

    def unpack(self) -> Any:
        if elsewhere := self.home != (_PROCESS, os.getpid()):
            self.interpreter.adopt()
        files = {}
        for module, sources in self.sources.items():
            files[module] = str(sources.locate() / next(iter(sources.files)))
            if (folder := str(sources.locate())) not in sys.path:
                sys.path.append(folder)  # last, so that what is installed here wins
        reader = pickle.Unpickler(io.BytesIO(self.data))
        payload, (nameless, settings) = reader.load(), reader.load()
        if elsewhere:
            pools.introduce(
                ((it.__module__, files.get(it.__module__, ""), it.__qualname__), it)
                for it in nameless
            )
            for module, values in settings.items():
                vars(import_module(module)).update(values)
        return payload


def pack(parts: Any) -> Package:
    """Pickle a model's parts, or raise an `InputError` that names what stands in the way."""
    # By value, a module's globals arrive as the user set them, as they are without workers.
    with suppress(Exception):
        return _Packer(by_value=True).pack(parts)
    try:
        return _Packer(by_value=False).pack(parts)
    except Exception as error:
        part = next((part for part in parts if not _travels(part)), parts[0])
        raise InputError(
            f"{part.code.name} cannot be sent to another process, because of "
            f"{_culprit(part.code) or 'something that it holds'}: {error}. Create that inside the "
            "function or in a class's __init__, or run in this process: workers=0 and no timeout"
        ) from None


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, by_value: bool) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)
        self._by_value = by_value
        self._modules: dict[str, ModuleType] = {}
        self._registered: list[ModuleType] = []
        self._nameless: list[Any] = []  # functions and classes that go by value

    def pack(self, payload: Any) -> Package:
        try:
            self.dump(payload)
            self.dump((list(self._nameless), self._settings()))
        finally:
            for module in self._registered:
                cloudpickle.unregister_pickle_by_value(module)
        sources = {name: _sources(module) for name, module in self._modules.items()}
        return Package(
            sources, self._file.getvalue(), (_PROCESS, os.getpid()), InterpreterState.current()
        )

    def reducer_override(self, obj: Any) -> Any:
        defined = isinstance(obj, FunctionType | type)
        module = sys.modules.get(obj.__module__) if defined else obj
        if isinstance(module, ModuleType) and is_users(module):
            name = module.__name__
            self._modules[name] = module
            loose = not Path(str(module.__file__)).with_name("__init__.py").exists()
            if self._by_value and loose and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                self._registered.append(module)
        reduced = super().reducer_override(obj)
        if defined and reduced is not NotImplemented and "<" not in obj.__qualname__:
            self._nameless.append(obj)
        return reduced

    def _settings(self) -> dict[str, dict[str, Any]]:
        """A module that goes by name is imported anew, without what the user has set in it."""
        by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        waiting = [it for name, it in self._modules.items() if name not in by_value]
        names: set[str] = set()
        for module in waiting:  # which grows
            for value in list(vars(module).values()):
                for member in vars(value).values() if isinstance(value, type) else [value]:
                    names |= names_in(member.__code__) if type(member) is FunctionType else set()
                owner = value.__module__ if isinstance(value, FunctionType | type) else None
                used = sys.modules.get(owner) if owner else value
                if not isinstance(used, ModuleType) or used in waiting:
                    continue
                if used.__name__ != "__main__" and is_users(used):
                    waiting.append(used)
        changed = {module.__name__: changed_globals(module, names) for module in waiting}
        return {name: values for name, values in changed.items() if values}


def _sources(module: ModuleType) -> Sources:
    file = Path(str(module.__file__)).absolute()
    depth = module.__name__.count(".") + (file.name == "__init__.py")
    return Sources(file, file.parents[min(depth, len(file.parents) - 1)])


def _travels(value: Any) -> bool:
    try:
        cloudpickle.dumps(value)
    except Exception:
        return False
    return True


def _culprit(value: Any) -> str:
    """Follow what cannot be pickled to its innermost holder, and name that."""
    name, seen = "", {id(value)}
    while found := next(
        ((key, it) for key, it in referents(value) if id(it) not in seen and not _travels(it)), None
    ):
        name, value = found[0] or name, found[1]
        seen.add(id(value))
    return name and f"{name!r}, a {type(value).__name__}"
