"""Which values of a spec are paths, and making them absolute."""

import os
import re
import shlex
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from islands.problems.errors import InputError

CASE_ROOT = "/./"  # in the path of a listed file, where the spec's folder ends


class Anchored(list[Any]):
    """A command whose files have been looked for. In any other folder, its words name none."""


def absolute_paths(value: Any, folder: Path, key: str = "") -> Any:
    """A copy of the tables `value`, which stand at the dotted `key`, with paths from `folder`."""
    if key == "study.vary" and isinstance(value, Mapping):
        return _varied(value, folder, "")
    if rule := _RULES.get(key):
        return rule(value, folder)
    if isinstance(value, Mapping) and key in _TABLES:
        own = "options" if "function" in value else None  # a class's keywords are not our paths
        return {
            name: item if name == own else absolute_paths(item, folder, _joined(key, name))
            for name, item in value.items()
        }
    if isinstance(value, list) and key == "islands":
        return [absolute_paths(group, folder, key) for group in value]
    return value


def _varied(table: Mapping[str, Any], folder: Path, prefix: str) -> dict[str, Any]:
    varied = dict(table)
    for name, values in table.items():
        if isinstance(values, Mapping):
            varied[name] = _varied(values, folder, _joined(prefix, name))
        elif isinstance(values, list):
            varied[name] = [absolute_paths(it, folder, _joined(prefix, name)) for it in values]
    return varied


@lru_cache(maxsize=1024)
def _joined(key: str, name: object) -> str:
    parts = f"{key}.{name}".split(".")
    return ".".join(part for part in parts if part and not part.isdecimal())


def _path(value: Any, folder: Path) -> Any:
    if isinstance(value, str | Path) and "\0" not in str(value):
        # Links stay as they are: a virtual environment's python is one.
        return str((folder / os.path.expanduser(value)).absolute())
    return value


def _paths(value: Any, folder: Path) -> Any:
    several = isinstance(value, list | tuple)
    return [_path(item, folder) for item in value] if several else _path(value, folder)


def _listed(value: Any, folder: Path) -> Any:
    """Files that keep their place under `folder` when a program gets them in its own."""
    if isinstance(value, list | tuple):
        return [_listed(item, folder) for item in value]
    if not isinstance(value, str | Path) or "\0" in str(value):
        return value
    if os.path.isabs(path := os.path.expanduser(value)):
        return path
    if ".." in Path(path).parts:
        return _path(path, folder)
    return f"{str(folder.absolute()).rstrip('/')}{CASE_ROOT}{Path(path)}"


def _reference(value: Any, folder: Path) -> Any:
    """`file.py:name`, wherever in `value` it stands."""
    if isinstance(value, list):
        return [_reference(item, folder) for item in value]
    if isinstance(value, dict) and "function" in value:
        return {**value, "function": _reference(value["function"], folder)}
    return _path(value.strip(), folder) if isinstance(value, str) and is_reference(value) else value


def _algorithms(value: Any, folder: Path) -> Any:
    if isinstance(value, str) and is_reference(value) and "," in value:
        names = [name.strip() for name in value.split(",")]
        if not os.path.isfile(folder / value.rpartition(":")[0]):
            return _reference(names, folder)
    return _reference(value, folder)


def _command(words: Any, folder: Path, step: bool = False) -> Any:
    """The program runs elsewhere, so a word that names a file in `folder` becomes its full path."""
    if isinstance(words, Anchored):
        return words
    _refuse_shell(words)
    if isinstance(words, str):
        with suppress(ValueError):  # an open quote; the text is then refused as no list
            words = shlex.split(words)
    if not isinstance(words, list | tuple) or not words:
        return words
    program, *arguments = (str(word) if isinstance(word, Path) else word for word in words)
    if isinstance(program, str):
        here = os.path.isfile(folder / program) and os.access(folder / program, os.X_OK)
        made = step and not os.path.exists(folder / os.path.expanduser(program))  # by a step before
        program = _path(program, folder) if here or (os.sep in program and not made) else program
    arguments = [_argument(it, folder, step) if isinstance(it, str) else it for it in arguments]
    return Anchored([program, *arguments])


def _steps(steps: Any, folder: Path) -> Any:
    if isinstance(steps, Anchored) or not isinstance(steps, list | tuple):
        return steps
    if len(steps) > 1 and all(isinstance(it, str) and len(it.split()) == 1 for it in steps):
        raise InputError(f"each of the steps is a list of its own, as in [{steps!r:.80}]")
    found = Anchored()
    for step in steps:
        if isinstance(step, str | list | tuple):
            step = {"run": step}
        if isinstance(step, Mapping) and "run" in step:
            step = {**step, "run": _command(step["run"], folder, step=True)}
            if isinstance(step.get("stdin"), str | Path):
                step["stdin"] = _argument(str(step["stdin"]), folder, step=True)
        found.append(step)
    return found


def _argument(word: str, folder: Path, step: bool) -> str:
    flag, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
    spelt_as_path = name.startswith(("./", "../")) and os.path.exists(folder / name)
    if name and not os.path.isabs(name) and (spelt_as_path or os.path.isfile(folder / name)):
        return flag + equals + (_listed if step else _path)(name, folder)
    return word


def _refuse_shell(words: Any) -> None:
    """In a list, a sign may be an option's value, or meant for a program that takes such."""
    sign = None
    if isinstance(words, str):
        bare = re.sub(r"""\\.|"[^"]*"|'[^']*'|\{[^{}]*\}""", "_", words)
        sign = next(iter(re.findall(r"&&|\|\||(?<!\S)\d?[<>|]|;(?=\s)", bare)), None)
    elif isinstance(words, list | tuple) and words and str(words[0]) not in _TAKE_SIGNS:
        pairs = pairwise(map(str, words[:-1]))
        sign = next((b for a, b in pairs if b == "&&" or (b in _SIGNS and a[:1] != "-")), None)
    if sign:
        raise InputError(
            f"a program runs without a shell, so {sign} would be one of its arguments. "
            "List several programs under steps, and give an input file as a step's stdin: "
            'steps = [["mesh"], { run = ["solve"], stdin = "keys.txt" }]'
        )


def is_reference(text: str) -> bool:
    return ".py:" in text.lower()


_SIGNS, _TAKE_SIGNS = ("||", "|", "<", ">", ">>"), ("ssh", "expr", "test")
_TABLES = {"", "problem", "problem.options", "islands", "migration", "study"}
_RULES: dict[str, Callable[[Any, Path], Any]] = {
    "problem.name": _reference,
    "problem.function": _reference,
    "problem.constraints": _reference,
    "problem.equalities": _reference,
    "problem.command": _command,
    "problem.steps": _steps,
    "problem.files": _listed,
    "problem.templates": _listed,
    "problem.links": _listed,
    "problem.x0": _path,
    "problem.reuse": _paths,
    "problem.options.data": _path,
    "islands.algorithm": _algorithms,
    "migration.topology": _reference,
    "migration.edges": _path,
}
