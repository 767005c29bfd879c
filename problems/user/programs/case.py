"""A case folder: the copies, filled-in templates and links that a program finds where it runs."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from islands.problems.user.programs.placeholders import Point, Text

LINKS = "ISLANDS_LINKS"  # names the folder with this machine's copy of the links, if it needs one


class Input(NamedTuple):
    """A file to copy. A template also has its `text`, and the encoding of that."""

    path: Path
    data: bytes
    mode: int
    text: Text | None = None
    encoding: str = "utf-8"

    def suits(self, point: Point) -> bool:
        return self.text is None or all(field.name in point for field in self.text.fields)

    def content(self, point: Point) -> bytes:
        if self.text is None:
            return self.data
        errors = "surrogateescape" if self.encoding == "utf-8" else "surrogatepass"
        return self.text.filled(point).encode(self.encoding, errors)


@dataclass(frozen=True)
class CaseFiles:
    """Every name is relative to the folder, and stays inside it."""

    inputs: Mapping[str, Input]
    folders: Mapping[str, Path]  # those that were listed or found, empty ones too
    links: Mapping[str, Path]
    aliases: Mapping[str, str]  # further names of some inputs

    def lay_out(self, folder: Path, point: Point) -> None:
        """Without a case in the `point`, the templates that need one are left for `fill`."""
        for name in [".", *self.folders]:
            (folder / name).mkdir(parents=True, exist_ok=True)
        self.fill(folder, point, [name for name, it in self.inputs.items() if it.suits(point)])
        copy = os.environ.get(LINKS)
        for name, original in self.links.items():
            _new(folder / name).symlink_to(Path(copy, name) if copy else original)
        for alias, name in self.aliases.items():
            _new(folder / alias).symlink_to(os.path.relpath(folder / name, (folder / alias).parent))

    def fill(self, folder: Path, point: Point, names: Iterable[str]) -> None:
        for name in names:
            _new(folder / name).write_bytes(self.inputs[name].content(point))
            (folder / name).chmod(self.inputs[name].mode | 0o600)

    def name_of(self, path: str) -> str | None:
        """Where the program finds what stands for the original at `path`."""
        wanted = Path(os.path.realpath(path))
        originals = {**self.folders, **{name: it.path for name, it in self.inputs.items()}}
        for name, original in originals.items():
            if original.name == Path(path).name and original.resolve() == wanted:
                return name
        for name, original in self.links.items():
            if wanted.is_relative_to(original.resolve()):
                return (name / wanted.relative_to(original.resolve())).as_posix()
        return None

    def digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(it.data).hexdigest() for name, it in self.inputs.items()}


def _new(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
