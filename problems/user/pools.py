"""Lets a function that has come from another process use process pools of its own.

A pool sends functions and classes by name. Those that were pickled by value, such as a script's,
have no name here that an import could find, so they are sent under the name that they had at home.
"""

import runpy
import sys
from collections.abc import Iterable
from functools import reduce
from importlib import import_module
from multiprocessing.reduction import ForkingPickler
from types import FunctionType
from typing import Any

Name = tuple[str, str, str]  # the module, its file on this machine, and the qualified name

_by_name: dict[Name, Any] = {}
_names: dict[int, tuple[Name, Any]] = {}  # by id, with the object, so that no other gets that id


def introduce(objects: Iterable[tuple[Name, Any]]) -> None:
    """From now on, `multiprocessing`, `concurrent.futures` and joblib can send these."""
    for name, value in objects:
        _names.pop(id(_by_name.get(name)), None)  # an earlier run's
        _by_name[name], _names[id(value)] = value, (name, value)
        ForkingPickler.reducer_override = _reduce  # type: ignore[method-assign]
        if name[0] == "__main__" and "." not in name[2]:  # for any other pickler, and a fork
            setattr(sys.modules["__main__"], name[2], value)
    if pickler := getattr(sys.modules.get("joblib.pool"), "CustomizablePickler", None):
        pickler.reducer_override = _reduce


def _reduce(pickler: Any, value: Any) -> Any:
    known = _names.get(id(value))
    return NotImplemented if known is None else (_find, (known[0],))


def _find(name: Name) -> Any:
    """A forked child has it already. A spawned one runs the script, as it would without workers."""
    if name in _by_name:
        return _by_name[name]
    module, file, qualified = name
    if not any(known[:2] == name[:2] for known in _by_name):
        _load(module, file)
    first, *rest = qualified.split(".")
    return reduce(getattr, rest, _by_name[module, file, first])


def _load(module: str, file: str) -> None:
    if module == "__main__":
        run_as = "__mp_main__"
        found = runpy.run_path(file, run_name=run_as)
    else:
        found, run_as = vars(import_module(module)), module
    introduce(
        ((module, file, key), value)
        for key, value in found.items()
        if isinstance(value, FunctionType | type) and value.__module__ == run_as
    )
