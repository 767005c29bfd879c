"""Changing a spec's tables by dotted keys, as flags, `minimize` and studies do."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from islands.problems.errors import InputError
from islands.problems.fields import parse_float
from islands.spec import limits
from islands.spec.files.reading import with_plain_data
from islands.spec.model import IslandGroup

Tables = dict[str, Any]

_SOURCES = ("name", "function", "command", "steps")  # a problem has one of them
_QUOTED = r"""(?:"[^"]*"|'[^']*')"""


def apply(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> Tables:
    """A copy of `tables` with the `changes` made.

    `islands.KEY` changes every `[[islands]]` table and `islands.0.KEY` the first. `islands.count`
    is the total, and `islands.algorithm` may name several, which are dealt round the islands.
    """
    result, changes = dict(tables), dict(changes)
    if "islands" in changes:
        result["islands"] = changes.pop("islands")
    names, total = changes.pop("islands.algorithm", None), changes.pop("islands.count", None)
    if total is not None:
        total = IslandGroup.parse({"count": total}, "islands").count
        limits.check(islands=total or 1)
    if names is not None:
        result["islands"] = _dealt(_groups(result), _names(names), total)
    elif total is not None:
        result["islands"] = _scaled(_groups(result), total)
    for key, value in changes.items():
        section, _, rest = key.partition(".")
        if section == "islands":
            result["islands"] = _changed_groups(_groups(result), rest, value)
            continue
        if section == "problem" and rest in _SOURCES and isinstance(result.get(section), Mapping):
            result[section] = {k: v for k, v in result[section].items() if k not in _SOURCES}
        result = _changed(result, key_parts(key), value, key)
    return result


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split `section.key=value`. The value is TOML, or else plain text."""
    match = re.fullmatch(rf"((?:\.{_QUOTED}|[^=])*+)=(.*)", setting, re.DOTALL)
    key, text = (match[1].strip(), match[2]) if match else ("", "")
    if not key:
        raise InputError(f"--set expects section.key=value, got {setting!r}")
    try:
        value = tomllib.loads(f"value = {text}", parse_float=parse_float)["value"]
        return key, with_plain_data(value, key)
    except (ValueError, RecursionError):
        return key, text.strip()


def key_parts(key: str) -> list[str]:
    """As in TOML, a name that holds a dot stands in quotes."""
    parts = re.findall(rf"({_QUOTED})\.|([^.]*)\.", f"{key}.")
    return [quoted[1:-1] if quoted else plain for quoted, plain in parts]


def _changed(table: Any, path: list[str], value: Any, key: str) -> Any:
    if isinstance(table, list) and path[0] in map(str, range(len(table))):
        return list(_changed({str(i): it for i, it in enumerate(table)}, path, value, key).values())
    if not isinstance(table, Mapping):
        raise InputError(f"cannot set {key}: {table!r:.60} is no table")
    first, *rest = path
    return {**table, first: _changed(table.get(first, {}), rest, value, key) if rest else value}


def _groups(tables: Tables) -> list[Tables]:
    groups = tables.get("islands") or [{}]
    groups = [groups] if isinstance(groups, Mapping) else groups
    if not isinstance(groups, list | tuple):
        raise InputError(f"islands: should be [[islands]] tables, got {groups!r:.60}")
    return [
        IslandGroup.parse(group, f"islands[{i}]").model_dump(exclude_unset=True)
        for i, group in enumerate(groups)
    ]


def _changed_groups(groups: list[Tables], rest: str, value: Any) -> list[Tables]:
    key, path = f"islands.{rest}", rest.split(".")
    if not path[0].isdecimal():
        return [_changed(group, path, value, key) for group in groups]
    index = int(path[0])
    if index >= len(groups):
        raise InputError(f"cannot set {key}: the [[islands]] tables are 0 to {len(groups) - 1}")
    groups[index] = _changed(groups[index], path[1:], value, key) if path[1:] else value
    return groups


def _names(given: Any) -> list[str]:
    names = given.split(",") if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not names:
        raise InputError(f"islands.algorithm: should be a name or several, got {given!r:.60}")
    return [IslandGroup.parse({"algorithm": name}, "islands").algorithm for name in names]


def _dealt(groups: list[Tables], names: list[str], total: int | None) -> list[Tables]:
    """Options stay with their algorithm; other settings stay if all tables agree on them."""
    if total is None and (len(groups) > 1 or groups[0].get("count")):
        total = max(len(names), sum(group.get("count") or 1 for group in groups))
    if total is not None and total < len(names):
        raise InputError(f"{len(names)} algorithms need as many islands, got {total}")
    common = {
        key: value
        for key, value in groups[0].items()
        if key != "options" and all(group.get(key) == value for group in groups)
    }
    own = {group.get("algorithm"): group for group in reversed(groups)}
    kinds = [{**own.get(name, common), "algorithm": name, "count": 1} for name in names]
    if len(kinds) == 1:
        return [{**kinds[0], "count": total}]
    return [kinds[i % len(kinds)] for i in range(total or len(kinds))]


def _scaled(groups: list[Tables], total: int) -> list[Tables]:
    """`total` islands in the tables' proportions, with at least one of each."""
    if total < len(groups):
        raise InputError(f"{len(groups)} [[islands]] tables need as many islands, got {total}")
    weights = [group.get("count") or 1 for group in groups]
    counts = [1] * len(groups)
    for _ in range(total - len(groups)):
        counts[min(range(len(groups)), key=lambda i: (counts[i] + 0.5) / weights[i])] += 1
    return [{**group, "count": count} for group, count in zip(groups, counts, strict=True)]
