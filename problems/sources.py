"""A user's code in a file: loading `file.py:name`, and finding the sibling modules it needs."""

import ast
import hashlib
import importlib
import sys
import tempfile
import traceback
from collections.abc import Iterator
from functools import cache, reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from islands.problems.errors import InputError, unknown


class Sources:
    """A Python file with the modules beside it that it imports, however indirectly.

    The text travels with the object, so a worker needs no shared file system. Data files and
    virtual environments are never included, because nothing imports them from here.
    """

    def __init__(self, file: Path) -> None:
        self.folder = file.parent
        self.files: dict[str, bytes] = {}
        waiting = [file]
        while waiting:
            path = waiting.pop()
            name = path.relative_to(self.folder).as_posix()
            if name not in self.files:
                self.files[name] = path.read_bytes()
                waiting.extend(_imported_files(self.files[name], path, self.folder))

    def digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(text).hexdigest() for name, text in self.files.items()}

    def install(self) -> Path:
        """Make the modules importable: from their own folder if it is here, else from a copy."""
        folder = self.folder
        if not all(_holds(folder / name, text) for name, text in self.files.items()):
            folder = Path(_unpack(tuple(self.files.items())).name)
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))
        return folder


class FileObject:
    """A picklable reference to `file.py:name`; `load` runs the file once per process."""

    def __init__(self, reference: str, folder: Path = Path()) -> None:
        file, colon, self.name = reference.rpartition(":")
        if not colon or not file.lower().endswith(".py"):
            raise InputError(f"expected FILE.py:NAME, got {reference!r}")
        self.path = (folder / file).resolve()
        try:
            self.sources = Sources(self.path)
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None

    def load(self) -> Any:
        path = self.sources.install() / self.path.name
        module = _run_file(path, tuple(self.sources.digests().items()))
        try:
            return reduce(getattr, self.name.split("."), module)
        except AttributeError:
            public = [name for name in vars(module) if not name.startswith("_")]
            raise InputError(f"{self.path.name}: {unknown('name', self.name, public)}") from None


def users_traceback(error: BaseException) -> str:
    """Format `error` without the frames of this package and of the import system."""
    report = traceback.TracebackException.from_exception(error)
    ours = (str(Path(__file__).parent), "<frozen importlib")
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(ours)]
    return "".join(report.format()).rstrip()


@cache
def _run_file(path: Path, digests: tuple[tuple[str, str], ...]) -> ModuleType:
    # A private name, so that two models called model.py, or one called random.py, can coexist.
    name = "_islands_user_" + hashlib.sha256(repr(digests).encode()).hexdigest()[:12]
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = module
    _forget_stale_siblings(path.parent, dict(digests))
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(f"{path.name} failed to load:\n{users_traceback(error)}") from None
    return module


_loaded_siblings: dict[str, tuple[Path, str]] = {}


def _forget_stale_siblings(folder: Path, digests: dict[str, str]) -> None:
    """A long-lived process may hold `helper` from another folder, or from before an edit."""
    for file, digest in digests.items():
        module = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        if _loaded_siblings.get(module, (folder, digest)) != (folder, digest):
            sys.modules.pop(module, None)
        _loaded_siblings[module] = (folder, digest)
    sys.path.insert(0, sys.path.pop(sys.path.index(str(folder))))
    importlib.invalidate_caches()


def _holds(path: Path, text: bytes) -> bool:
    try:
        return path.read_bytes() == text
    except OSError:
        return False


@cache
def _unpack(files: tuple[tuple[str, bytes], ...]) -> "tempfile.TemporaryDirectory[str]":
    copy = tempfile.TemporaryDirectory(prefix="islands-code-")
    for name, text in files:
        path = Path(copy.name, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text)
    return copy


def _imported_files(text: bytes, path: Path, folder: Path) -> Iterator[Path]:
    """The files under `folder` that the import statements in `text` name."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return  # loading the file reports this, with the line
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            base, modules = folder, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level <= len(path.parents):
            base = path.parents[node.level - 1] if node.level else folder
            modules = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
        else:
            continue
        for parts in (module.split(".") for module in modules):
            if parts[0] == "islands" or not base.is_relative_to(folder):
                continue
            for depth in range(1, len(parts) + 1):
                stem = base.joinpath(*parts[:depth])
                yield from filter(Path.is_file, [stem.with_suffix(".py"), stem / "__init__.py"])
