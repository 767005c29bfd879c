"""What a user's code holds: its globals, cells and attributes."""

import ast
import random
import re
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from pathlib import Path
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from islands.problems.constants import names_in

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_SEEDS_ITSELF = re.compile(r"^(?:\w+\.)?random\.seed\(\s*[^\s)]", re.MULTILINE)
_TRANSPARENT = (FunctionType, MethodType, BuiltinMethodType, partial, dict, list, tuple)
_CALLED = ("", "__call__", "__func__", "fitness", "_evaluate")  # without the user's code saying so
_MOST_ITEMS = 1000  # of a container that are looked at; longer ones hold data


@cache
def _installed() -> tuple[str, ...]:
    return (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())


def is_users(module: ModuleType) -> bool:
    """A cluster's environment modules put each installed package on a path of its own."""
    file = str(vars(module).get("__file__"))
    ours = module.__name__.partition(".")[0] == "islands"
    installed = file.startswith(_installed()) or re.search(r"\b(site|dist)-packages\b", file)
    return file.endswith(".py") and not (ours or installed) and Path(file).exists()


def referents(value: Any) -> Iterator[tuple[str, Any]]:
    """What `value` refers to directly, with the name that it has there, if any."""
    if isinstance(value, FunctionType):
        for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
            with suppress(ValueError):  # a cell may be empty
                yield name, cell.cell_contents
        used = sorted(names_in(value.__code__) & value.__globals__.keys())
        yield from ((name, value.__globals__[name]) for name in used)
        yield "a default argument", (value.__defaults__, value.__kwdefaults__)
    elif isinstance(value, MethodType | BuiltinMethodType):
        yield from [("", value.__self__), ("", getattr(value, "__func__", None))]
    elif isinstance(value, partial):
        yield from [("", value.func), ("args", value.args), ("", value.keywords)]
    elif isinstance(value, Mapping):
        yield from ((str(key), item) for key, item in value.items())
    elif isinstance(value, list | tuple | set):
        yield from (("", item) for item in value)
    else:
        yield from getattr(value, "__dict__", {}).items()
        yield from (("", base) for base in getattr(value, "__bases__", [type(value)]))


def repeating_generators(root: Any, args: Any, imported: bool) -> list[str]:
    """The random generators that `root` may draw from, and that start alike in every process.

    Pickled ones all do. If the code is `imported` by each process, only the seeded ones do.
    """
    found, seen = [], set()
    named: set[str] = set()  # by the code that runs at each point
    waiting: list[tuple[str, Any]] = [("args", args), ("", root)]
    attributes: list[tuple[str, Any]] = []  # they count once the code names them
    while waiting:
        name, value = waiting.pop()
        if isinstance(value, _GENERATORS) and not isinstance(value, random.SystemRandom):
            found += [] if imported and _is_unseeded(value) else [repr(name)]
        elif id(value) in seen or not may_look_into(value):
            pass
        elif isinstance(value, _TRANSPARENT):
            waiting += ((key or name, it) for key, it in islice(referents(value), _MOST_ITEMS))
        else:
            attributes += referents(value)
        if isinstance(value, FunctionType) and may_look_into(value):
            named |= (used := names_in(value.__code__))
            if imported and "random" in used and "seed" not in used and _seeds_itself(value):
                found.append("that its file seeds with random.seed")
        seen.add(id(value))
        if not waiting:
            waiting = [it for it in attributes if it[0] in named or it[0] in _CALLED]
            attributes = [it for it in attributes if not (it[0] in named or it[0] in _CALLED)]
    return list(dict.fromkeys(found))


def changed_globals(module: ModuleType, names: set[str]) -> dict[str, Any]:
    """Those of a module's numbers that an import might not bring back: arrays, and all that differ
    from the literal in its source."""
    literals = {}
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.parse(Path(str(module.__file__)).read_bytes()).body:
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                for name in (target.id for target in targets if isinstance(target, ast.Name)):
                    with suppress(ValueError, TypeError):
                        literals[name] = repr(ast.literal_eval(node.value))
    return {
        name: value
        for name, value in vars(module).items()
        if name in names
        and _is_numbers(value)
        and (type(value) is np.ndarray or literals.get(name, repr(value)) != repr(value))
    }


def _is_numbers(value: Any) -> bool:
    if type(value) in (dict, list, tuple):
        items = value.values() if isinstance(value, dict) else value
        return all(isinstance(it, str | None) or _is_numbers(it) for it in items)
    plain_array = type(value) is np.ndarray and not value.dtype.hasobject
    return plain_array or isinstance(value, int | float | np.number)


def may_look_into(value: Any) -> bool:
    """A library's objects may hold generators that they never draw from."""
    if isinstance(value, _TRANSPARENT) and not isinstance(value, FunctionType):
        return True
    if isinstance(value, ModuleType):
        return is_users(value)
    name = (value if isinstance(value, FunctionType | type) else type(value)).__module__
    return name == "__main__" or (name in sys.modules and is_users(sys.modules[name]))


def _is_unseeded(generator: Any) -> bool:
    """NumPy takes 128 bits from the system, and nobody types a seed that long."""
    entropy = getattr(
        getattr(getattr(generator, "bit_generator", None), "seed_seq", None), "entropy", 0
    )
    return isinstance(entropy, int) and entropy > 2**100


def _seeds_itself(function: FunctionType) -> bool:
    with suppress(OSError):
        text = Path(function.__code__.co_filename).read_text(errors="replace")
        return bool(_SEEDS_ITSELF.search(text))
    return False
