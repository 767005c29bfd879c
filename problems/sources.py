"""A user's code in a file: loading `file.py:name`, and finding the sibling modules it needs."""

import ast
import hashlib
import importlib
import os
import sys
import tempfile
import traceback
from collections.abc import Iterator, Mapping
from functools import cache, reduce
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from islands.problems.constants import checksums, used_by_functions
from islands.problems.errors import InputError, unknown

SCRATCH = "ISLANDS_SCRATCH"  # names a folder that is removed even if this process is killed
MENTIONED_BYTES = 16 * 2**20


class Sources:
    """A Python file with the modules beside it that it imports, however indirectly.

    The text travels with the object, so a worker needs no shared file system. So do the `data`
    files under the same folder, and small files there whose names the code spells out.
    """

    def __init__(
        self, file: Path, folder: Path | None = None, data: Mapping[Path, bytes] | None = None
    ) -> None:
        self.folder = folder or file.parent
        self.files: dict[str, bytes] = {}
        waiting, texts = [file], set()
        while waiting:
            path = waiting.pop()
            name = path.relative_to(self.folder).as_posix()
            if name not in self.files:
                self.files[name] = path.read_bytes()
                nodes = _nodes(self.files[name]) if _is_python(path, self.files[name]) else []
                waiting.extend(_imported_files(nodes, path, self.folder))
                texts |= {node.value for node in nodes if isinstance(node, ast.Constant)}
        for path, content in (data or {}).items():
            if path.is_relative_to(self.folder):
                self.files[path.relative_to(self.folder).as_posix()] = content
        short = (it for it in texts if isinstance(it, str) and 0 < len(it) < 200 and "\0" not in it)
        self.texts = sorted(set(short) - self.files.keys())  # that may name files
        # These have no digest: the code may as well be writing them as reading them.
        self.mentioned = _mentioned_files(self.texts, self.folder)

    def digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(text).hexdigest() for name, text in self.files.items()}

    def locate(self) -> Path:
        """The files' own folder if it is on this machine and unchanged, else that of a copy."""
        if all(_holds(self.folder / name, text) for name, text in self.files.items()):
            return self.folder
        return Path(_unpack(tuple((self.mentioned | self.files).items())).name)

    def install(self) -> Path:
        """Make the modules importable."""
        folder = self.locate()
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))
        return folder


class FileObject:
    """A picklable reference to `file.py:name`; `load` runs the file once per process."""

    def __init__(
        self, reference: str, folder: Path = Path(), data: Mapping[Path, bytes] | None = None
    ) -> None:
        file, colon, self.name = reference.rpartition(":")
        if not colon or not file.lower().endswith(".py") or "\0" in file:
            raise InputError(f"expected FILE.py:NAME, got {reference!r}")
        try:
            self.path = (folder / file).resolve()
            self.sources = Sources(self.path, data=data)
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None

    def module(self) -> ModuleType:
        sources = self.sources
        path = sources.install() / self.path.name
        mentioned = hash(tuple(sources.mentioned.values()))
        return _run_file(path, tuple(sources.digests().items()), mentioned)

    def constants(self) -> dict[str, float]:
        """A checksum of each of the file's numbers that may be in use, just after it ran."""
        sums, used = _constants[self.module()]
        return {name: sums[name] for name in sums.keys() & {*used, self.name.partition(".")[0]}}

    def load(self) -> Any:
        module = self.module()
        try:
            return reduce(getattr, self.name.split("."), module)
        except AttributeError:
            public = [name for name in vars(module) if not name.startswith("_")]
            raise InputError(f"{self.path.name}: {unknown('name', self.name, public)}") from None


def users_traceback(error: BaseException) -> str:
    """Format `error` without the frames of this package and of the import system."""
    report = traceback.TracebackException.from_exception(error)
    ours = (f"{Path(__file__).parent}{os.sep}", "<frozen importlib")
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(ours)]
    return "".join(report.format()).rstrip()


@cache
def _run_file(path: Path, digests: tuple[tuple[str, str], ...], mentioned: int) -> ModuleType:
    """Run the file anew whenever it, a sibling or its data has changed."""
    _forget_stale_siblings(path, dict(digests))
    name = _module_name(path)
    module = sys.modules[name] = _run_files[name] = ModuleType(name)
    module.__file__ = str(path)
    try:
        exec(code := compile(path.read_bytes(), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(f"{path.name} failed to load:\n{users_traceback(error)}") from None
    _constants[module] = checksums(vars(module)), used_by_functions(code)
    return module


_run_files: dict[str, ModuleType] = {}
_constants: dict[ModuleType, tuple[dict[str, float], set[str]]] = {}
_loaded_siblings: dict[str, tuple[Path, str]] = {}


def _module_name(path: Path) -> str:
    """The file's own name where that is free, since Numba's disk cache imports it by that name."""
    name = path.stem
    if name in sys.modules:
        free = sys.modules[name] is _run_files.get(name)
    else:
        free = name.isidentifier() and name not in sys.stdlib_module_names
        free = free and getattr(find_spec(name), "origin", None) == str(path)
    return name if free else "_islands_user_" + hashlib.sha256(bytes(path)).hexdigest()[:12]


def _forget_stale_siblings(path: Path, digests: dict[str, str]) -> None:
    """A long-lived process may hold `helper` from another folder, or from before an edit."""
    folder = path.parent
    siblings = {
        file.removesuffix(".py").removesuffix("/__init__").replace("/", "."): (folder, digest)
        for file, digest in digests.items()
        if file.endswith(".py") and file != path.name
    }
    # All or none: an unchanged module still holds what it imported from a changed one.
    if any(_loaded_siblings.get(module, now) != now for module, now in siblings.items()):
        for module in siblings.keys() - sys.stdlib_module_names:
            sys.modules.pop(module, None)
    for module in siblings.keys() & _run_files.keys():
        if sys.modules.get(module) is _run_files.pop(module):
            del sys.modules[module]
    _loaded_siblings.update(siblings)
    sys.path.insert(0, sys.path.pop(sys.path.index(str(folder))))
    importlib.invalidate_caches()


def _holds(path: Path, text: bytes) -> bool:
    try:
        return path.read_bytes() == text
    except OSError:
        return False


@cache
def _unpack(files: tuple[tuple[str, bytes], ...]) -> "tempfile.TemporaryDirectory[str]":
    copy = tempfile.TemporaryDirectory(prefix="islands-code-", dir=os.environ.get(SCRATCH))
    for name, text in files:
        path = Path(copy.name, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text)
    return copy


def _is_python(path: Path, text: bytes) -> bool:
    """A large table of numbers would parse too, into gigabytes."""
    first_line = text[:200].partition(b"\n")[0]
    return path.suffix.lower() == ".py" or (first_line[:2] == b"#!" and b"python" in first_line)


def _nodes(text: bytes) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError, RecursionError):
        return []  # loading the file reports this, with the line


def _mentioned_files(names: list[str], folder: Path) -> dict[str, bytes]:
    files, bytes_left = {}, MENTIONED_BYTES
    for name in names:
        path = folder / name
        if os.path.isabs(name) or ".." in Path(name).parts or not os.path.isfile(path):
            continue
        if os.access(path, os.R_OK) and path.stat().st_size <= bytes_left:
            files[name] = path.read_bytes()
            bytes_left -= len(files[name])
    return files


def _imported_files(nodes: list[ast.AST], path: Path, folder: Path) -> Iterator[Path]:
    """The files under `folder` that the import statements among `nodes` name."""
    for node in nodes:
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
