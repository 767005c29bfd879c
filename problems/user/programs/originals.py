"""The user's own files that a step names by their full paths."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from islands.problems.sources import MENTIONED_BYTES, SCRATCH, Sources

SCRIPTS = {".py", ".sh", ".r", ".jl", ".m", ".js", ".pl", ".rb", ".lua", ".jar"}
_MORE_SCRIPTS = {".awk", ".bash", ".csh", ".ksh", ".zsh", ".tcl", ".gp", ".sed"}


class Original:
    """It travels with the problem, for machines that lack it.

    Code runs in its own place for as long as it is unchanged, and from then on as a copy of what
    it was. Any other file may be one that the program writes.
    """

    def __init__(self, path: Path, is_program: bool) -> None:
        self.path, self.sources, self._mode = path, Sources(path), path.stat().st_mode
        script = path.suffix.lower() in SCRIPTS | _MORE_SCRIPTS
        self.is_code = script or is_program or self.sources.files[path.name].startswith(b"#!")
        self._installed = is_program and path.is_symlink()  # as a virtual environment's Python is
        self._stamps: list[tuple[int, int] | None] | None = None
        self._copy: Path | None = None
        self._warned = False

    @staticmethod
    def suits(word: str) -> bool:
        readable = os.path.isabs(word) and os.path.isfile(word) and os.access(word, os.R_OK)
        return readable and os.path.getsize(word) <= 4 * MENTIONED_BYTES

    def locate(self) -> str:
        return str(self._copy or self.path)

    def settle(self) -> None:
        """Before an evaluation."""
        if self._copy or (stamps := self._stamped()) == self._stamps:
            return
        self._stamps = stamps
        if not self.path.exists() or (self._frozen and self.sources.locate() != self.path.parent):
            self._use_copy()

    def was_edited(self) -> bool:
        """After an evaluation: may it have run other code than the run began with?"""
        if self._copy or self._stamped() == self._stamps:
            return False
        if self._frozen:
            self._use_copy()
        elif not self._installed:
            self._warn(
                f"the program changed your own {self.path}, which all points share; "
                "list it under problem.files, and each gets a copy"
            )
        return self._frozen

    @property
    def _frozen(self) -> bool:
        return self.is_code and not self._installed

    def _stamped(self) -> list[tuple[int, int] | None]:
        return [_stamp(self.path.parent / name) for name in self.sources.files]

    def _use_copy(self) -> None:
        folder = Path(tempfile.mkdtemp(dir=os.environ[SCRATCH]))
        for name, data in (self.sources.mentioned | self.sources.files).items():
            if name in self.sources.files or not (self.path.parent / name).exists():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(data)
        for inner in {above for name in self.sources.files for above in Path(name).parents}:
            for sibling in (self.path.parent / inner).glob("*"):  # so that it still finds those
                with suppress(FileExistsError):
                    (folder / inner / sibling.name).symlink_to(sibling)
        self._copy = folder / self.path.name
        self._copy.chmod(self._mode)
        if self.path.exists():
            self._warn(f"{self.path} was edited; the run goes on with it as it was at the start")

    def _warn(self, text: str) -> None:
        if not self._warned:
            self._warned = True
            print(f"Warning: {text}", file=sys.stderr)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size
