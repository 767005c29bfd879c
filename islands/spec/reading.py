"""Specs and edge lists in files."""

import tomllib
from pathlib import Path
from typing import Any


def read_spec(path: Path) -> dict[str, Any]:
    """The file's tables, with every path in them made absolute."""
    tables = tomllib.loads(path.read_text())
    if "function" in (problem := tables.get("problem", {})):
        problem["function"] = str(path.absolute().parent / problem["function"])
    return tables


def read_edges(path: Path) -> list[tuple[int, int]]:
    raise NotImplementedError
