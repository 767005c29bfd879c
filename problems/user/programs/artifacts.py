"""How the folder of an evaluation reaches the run: moved there where the disk is shared, and else
packed. Only the folders that the run may want set out."""

import io
import os
import secrets
import shutil
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from islands.problems.kernels import Floats
from islands.problems.problem import VIOLATION, Evaluation
from islands.problems.user.programs.keeping import KeptStep, export
from islands.problems.user.programs.workspace import Workspace

Label = TypeVar("Label")


class Artifact(NamedTuple):
    """A folder on its way to be kept."""

    source: str | bytes  # its path in the inbox, or a zip archive
    steps: list[KeptStep]
    left_out: list[str]  # the files that were past the limit

    def move_to(self, folder: Path) -> None:
        folder.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(self.source, str):
            shutil.move(self.source, folder)
        else:
            _unpack(self.source, folder)

    def discard(self) -> None:
        if isinstance(self.source, str):
            shutil.rmtree(self.source, ignore_errors=True)


class Front(Generic[Label]):
    """The evaluations that no other has beaten so far. Equal ones all stay."""

    def __init__(self) -> None:
        self._scores: dict[Label, Floats] = {}

    def add(self, label: Label, evaluation: Evaluation, row: int) -> list[Label]:
        """Gives those that are now beaten, which may be the new one."""
        self._scores[label] = new = np.append(evaluation.f[row], evaluation.values[row, VIOLATION])
        if any(_beats(old, new) for old in self._scores.values()):
            beaten = [label]
        else:
            beaten = [name for name, old in self._scores.items() if _beats(new, old)]
        for name in beaten:
            del self._scores[name]
        return beaten


def _beats(a: Floats, b: Floats) -> bool:
    return bool(a[-1] < b[-1] or (a[-1] == b[-1] == 0 and (a <= b).all() and (a < b).any()))


@dataclass
class Collector:
    """Picks the folders to keep, in the process that evaluates."""

    keep: str
    most_bytes: int
    noisy: bool = False  # then no one value says which point is the best
    inbox: Path | None = None  # in the run's folder; without one, nothing is kept
    _front: Front[bytes] = field(default_factory=Front)

    def deliver_to(self, inbox: Path) -> None:
        self.inbox, self._front = inbox, Front()

    def collect(self, left: dict[int, Workspace], evaluation: Evaluation) -> dict[int, Artifact]:
        """By row. It clears the workspaces."""
        artifacts = {}
        for row, workspace in left.items():
            if self.inbox and row < len(evaluation) and self._wants(evaluation, row):
                with suppress(OSError, LookupError):  # the value is worth more than its folder
                    artifacts[row] = self._artifact(workspace, self.inbox)
            workspace.clear()
        return artifacts

    def _wants(self, evaluation: Evaluation, row: int) -> bool:
        if evaluation.failed[row]:
            return self.keep != "none"
        if self.keep != "best" or self.noisy:
            return self.keep in ("best", "all")
        label = evaluation.values[row].tobytes()
        return label not in self._front.add(label, evaluation, row)

    def _artifact(self, workspace: Workspace, inbox: Path) -> Artifact:
        shared = os.access(inbox, os.W_OK)  # its name is unique, so no other disk has it
        folder = (inbox if shared else workspace.root) / secrets.token_hex(8)
        folder.mkdir()
        steps, left_out = export(workspace, folder, self.most_bytes)
        return Artifact(str(folder) if shared else _packed(folder), steps, left_out)


def _packed(folder: Path) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, True, 1, strict_timestamps=False) as to:
        for path in folder.rglob("*"):
            to.write(path, str(path.relative_to(folder)).encode(errors="replace").decode())
    return buffer.getvalue()


def _unpack(packed: bytes, folder: Path) -> None:
    """It gets only plain files and folders, and only inside itself."""
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        for member in archive.infolist():
            if ".." not in PurePosixPath(member.filename).parts:
                path = Path(archive.extract(member, folder))
                if member.external_attr >> 16 & 0o100:
                    path.chmod(path.stat().st_mode | 0o100)
