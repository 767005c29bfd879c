"""`run.json`: what a run is, and how far it has got."""

import json
import math
import os
import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from islands.problems.errors import InputError
from islands.store.files import write_atomically

FORMAT = 1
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
_KEYS = {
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
    """One key a line, so that people can read it and long lists stay compact."""
    lines = (f"  {json.dumps(key)}: {to_json(value)}" for key, value in info.items())
    write_atomically(folder / INFO, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_info(folder: Path) -> dict[str, Any]:
    path = folder / INFO
    try:
        info = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        if holds_study(folder):
            raise InputError(
                f"{folder} holds a study: `islands study` carries it on, and load_study opens it"
            ) from None
        raise InputError(f"{folder} holds no run: there is no {INFO}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not isinstance(info, dict) or not isinstance(info.get("format"), int):
        raise InputError(f"{path} does not describe a run: it has no format version")
    if info["format"] > FORMAT:
        raise InputError(
            f"{path} has format {info['format']}, and this version reads up to {FORMAT}; "
            "upgrade islands"
        )
    for key, kind in _KEYS.items():
        if not isinstance(info.get(key), kind):
            raise InputError(f"{path} is damaged: {key!r} is missing or of the wrong type")
    return info


def to_json(value: Any) -> str:
    """Strict JSON: arrays become lists, NaN and infinity null, and unknown objects their text."""
    try:
        return json.dumps(value, allow_nan=False, default=_plain)
    except (ValueError, TypeError):
        return json.dumps(_finite(value), default=_plain)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _finite(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
