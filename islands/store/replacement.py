"""Replacing a run's files as one step, whenever the process is killed.

The new ones are made in a folder inside the run's. Once that has its `run.json` it is the run, for
readers too, and whoever holds the lock next copies it over the old files.
"""

import os
import shutil
from pathlib import Path

from islands.store.files import replacing, writing
from islands.store.info import INFO

_NEXT = ".next"


def present(folder: Path) -> Path:
    """Where a reader finds the run."""
    return folder / _NEXT if os.path.exists(folder / _NEXT / INFO) else folder


def begin(folder: Path) -> Path:
    """A folder for the new files, with those that no run writes twice."""
    with writing(new := folder / _NEXT):
        new.mkdir()
    for path in folder.glob("reused.arrow"):
        _copy(path, new / path.name)
    return new


def finish(folder: Path) -> None:
    """Complete a replacement, or discard one that was not whole."""
    new = folder / _NEXT
    if present(folder) == new:
        for path in sorted(new.iterdir(), key=lambda it: it.name == INFO):
            _copy(path, folder / path.name)
        with writing(new):
            (new / INFO).unlink()
    shutil.rmtree(new, ignore_errors=True)


def _copy(source: Path, target: Path) -> None:
    if source.is_dir():
        shutil.rmtree(target, ignore_errors=True)
        with writing(target):
            target.mkdir(exist_ok=True)
        for path in source.iterdir():
            _copy(path, target / path.name)
    else:
        with replacing(target) as copy, source.open("rb") as original:
            shutil.copyfileobj(original, copy)
