"""Where a run goes without `--out`."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from islands.problems.errors import InputError


@contextmanager
def fresh_folder(parent: Path, name: str) -> Iterator[Path]:
    """Made at once, so that launches in the same second get one each. If unused, it is removed."""
    title = re.sub(r"[^A-Za-z0-9.]+", "-", name).strip("-.")[-40:]
    stem = f"{title}-{time.strftime('%Y%m%d-%H%M%S')}"
    ours = [] if parent.exists() else [parent.absolute()]
    names = (parent / (stem if n == 1 else f"{stem}-{n}") for n in count(1))
    folder = next(filter(_claim, names))
    ours.insert(0, folder.absolute())
    try:
        yield folder
    finally:
        with suppress(OSError):
            for path in ours:
                path.rmdir()


def _claim(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        if isinstance(error, FileExistsError) and folder.parent.is_dir():
            return False
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    return True
