"""`run.json`: what a run is, and how far it has got."""

import os
import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from islands.problems.errors import InputError
from islands.store.descriptions import read_description, write_description

FORMAT = 3
INFO, STUDY_INFO = "run.json", "study.json"
_PACKAGES = (
    "islands",
    "numpy",
    "numba",
    "llvmlite",
    "scipy",
    "moocore",
    "networkx",
    "pyarrow",
    "ray",
)
_SHAPE = {
    "status": str, "spec": dict, "islands": list, "problem": dict, "edges": list, "rows": dict,
    "evals": int, "epochs": int, "failures": int, "retries": int, "search_seconds": int | float,
}  # fmt: skip


@cache
def versions() -> dict[str, str]:
    """Of the packages that a result depends on."""
    found = {name: metadata.version(name) for name in _PACKAGES}
    return {"python": platform.python_version()} | found


def holds_study(folder: Path) -> bool:
    return os.path.isfile(folder / STUDY_INFO)


def write_info(folder: Path, info: dict[str, Any]) -> None:
    write_description(folder / INFO, info)


def read_info(folder: Path) -> dict[str, Any]:
    if holds_study(folder) and not os.path.exists(folder / INFO):
        raise InputError(
            f"{folder} holds a study: `islands study` carries it on, and load_study opens it"
        )
    return read_description(folder / INFO, "run", FORMAT, _SHAPE)
