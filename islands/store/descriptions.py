"""The JSON file that describes a folder: strict, readable, and with a format version."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from islands.problems.errors import InputError
from islands.store.files import write_atomically


def write_description(path: Path, info: Mapping[str, Any], unfolded: str | None = None) -> None:
    """A line for each key, and for each item of the list `unfolded`. Other lists stay compact."""
    texts = {key: to_json(value) for key, value in info.items()}
    if unfolded:
        items = ",\n".join(f"    {to_json(item)}" for item in info[unfolded])
        texts[unfolded] = f"[\n{items}\n  ]"
    lines = ",\n".join(f"  {json.dumps(key)}: {text}" for key, text in texts.items())
    write_atomically(path, f"{{\n{lines}\n}}\n".encode())


def read_description(
    path: Path, kind: str, newest: int, shape: Mapping[str, Any]
) -> dict[str, Any]:
    """`shape` has a type for each required key, or a table or a one-item list of such shapes."""
    try:
        info = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path.parent} holds no {kind}: there is no {path.name}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not _fits(info, {"format": int}):
        raise InputError(f"{path} does not describe a {kind}: it has no format version")
    if info["format"] > newest:
        raise InputError(
            f"{path} has format {info['format']}, and this version reads up to {newest}; "
            "upgrade islands"
        )
    for key, part in shape.items():
        if not _fits(info.get(key), part):
            raise InputError(f"{path} is damaged: {key!r} is missing or malformed")
    return info


def to_json(value: Any) -> str:
    """Strict JSON: arrays become lists, NaN and infinity null, and unknown objects their text."""
    try:
        return json.dumps(value, allow_nan=False, default=_plain)
    except (ValueError, TypeError):
        return json.dumps(_finite(value), default=_plain)


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(_fits(value.get(k), shape[k]) for k in shape)
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    return isinstance(value, shape)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _finite(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
