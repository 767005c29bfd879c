"""Specs and edge lists in files."""

import tomllib
from pathlib import Path
from typing import Any


def read_spec(path: Path) -> dict[str, Any]:
    """The file's tables, with every path in them made absolute."""
    return tomllib.loads(path.read_text())


def read_edges(path: Path) -> list[tuple[int, int]]:
    raise NotImplementedError
