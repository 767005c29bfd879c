"""A spec's tables as TOML text, which `read_spec` turns into the same tables."""

import json
import re
from collections.abc import Mapping
from typing import Any


def to_toml(tables: Mapping[str, Any]) -> str:
    """For JSON data, as a run or a study stores it. TOML has no null, so such keys are left out."""
    plain, sections = {}, []
    for name, value in tables.items():
        if isinstance(value, Mapping):
            sections.append([f"[{_key(name)}]", *_pairs(value)])
        elif name == "islands":
            sections += [["[[islands]]", *_pairs(group)] for group in value]
        else:
            plain[name] = value
    return "\n\n".join("\n".join(lines) for lines in [_pairs(plain), *sections] if lines) + "\n"


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(item)}" for key, item in table.items() if item is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
