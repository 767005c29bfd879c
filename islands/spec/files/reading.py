"""A spec in a TOML file."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from islands.problems.errors import InputError
from islands.problems.fields import Grouped, parse_float
from islands.spec import limits
from islands.spec.errors import about
from islands.spec.files.paths import absolute_paths
from islands.spec.files.text import NOT_UTF8, UNDECODED, decode, legible, read_bytes

_VERBATIM = ("args", "options", "x0", "variables", "limits")  # tables whose keys a user chose
_NAMED_LEVELS = re.compile(r"\.study\.vary\.(?!(?:problem|islands|migration|stop|record)$)[^.]+")
_DATA = re.compile(r"\b(?:args|x0|choices|command|(?:problem|migration)\.options)\b")
_KEY = r"""(?:[\w-]++|"[^"\n]{0,200}+"|'[^'\n]{0,200}+')"""
# tomllib takes quadratic time and memory over such a key.
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:[ \t]*+{_KEY}[ \t]*+\.){{{limits.NESTING}}}", re.M)
_MISTYPED = re.compile(r"(?i:true|false)\b|[^\S \t\n]+|\u2212")
_MOST_MENDED = 2**21  # characters parsed again in all
_HINTS = {
    r"[“”‘’„]": "use straight quotes",
    r'"[^"]*\\': "write a path with / or in single quotes",
    r"=\s*[-+]?\d+(,\d|[ .'\xa0\u202f]\d{3}\b)": "write numbers as 0.5 and 1_000_000",
    r"[=\[,]\s*[-+]?\.\d|\d\.(?!\d)": "write a digit on each side of a decimal point",
    r"=\s*[^\W\d][^\"']*$": "put text in quotes",
    r"^\s*(;|//)": "start a comment with #",
    r";": "separate values with commas",
}


def read_spec(path: Path) -> dict[str, Any]:
    """The file's tables, with keys in lower case and every path in them made absolute."""
    path = Path(path)
    text = decode(read_bytes(path, limits.SPEC_BYTES), path)
    with about(path):
        tables = _parse(text)
        for key, value in _leaves(tables):
            if UNDECODED.search(key + (value if isinstance(value, str) else "")):
                raise InputError(f"{legible(key)} {NOT_UTF8}")
        tables = with_plain_data(_lower_keys(tables))
    if isinstance(tables.get("islands"), dict):  # [islands] for [[islands]]
        tables["islands"] = [tables["islands"]]
    return absolute_paths(tables, path.absolute().parent)


def with_plain_data(value: Any, key: str = "") -> Any:
    """What reaches a user's code must hold plain floats, and no `Grouped` ones."""
    if isinstance(value, dict):
        return {name: with_plain_data(item, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list):
        return [with_plain_data(item, key) for item in value]
    return float(value) if isinstance(value, Grouped) and _DATA.search(key) else value


def _parse(text: str) -> dict[str, Any]:
    """TOML, with slips mended that have one meaning: `True`, a no-break space, a long minus."""
    too_deep = InputError(f"it is nested deeper than the limit of {limits.NESTING} levels")
    if _DEEP_KEY.search(text):
        raise too_deep
    reparsed = 0
    while True:
        try:
            return tomllib.loads(text, parse_float=parse_float)
        except RecursionError:
            raise too_deep from None
        except ValueError as error:
            fault = str(error)
        place = re.search(r" \(at line (\d+), column (\d+)\)$", fault)
        if not place:
            raise InputError(legible(fault[:200]))
        lines, number, column = text.split("\n"), int(place[1]), int(place[2]) - 1
        line = lines[number - 1]
        slip = _MISTYPED.match(line, column)
        mended = slip and (" " if slip[0].isspace() else slip[0].lower().replace("\u2212", "-"))
        reparsed += len(text)
        if not slip or mended == slip[0] or reparsed > _MOST_MENDED:
            raise InputError(_complaint(fault[: place.start()], number, line, column))
        lines[number - 1] = f"{line[:column]}{mended}{line[slip.end() :]}"
        text = "\n".join(lines)


def _complaint(fault: str, number: int, line: str, column: int) -> str:
    line = line[max(0, column - 80) : column + 80].strip()
    hint = next((f"; {hint}" for slip, hint in _HINTS.items() if re.search(slip, line)), "")
    if UNDECODED.search(line):
        hint = f"; the line {NOT_UTF8}"
    return legible(f"line {number}, `{line}`: {fault[0].lower()}{fault[1:200]}{hint}")


def _leaves(value: Any, key: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    if depth > limits.NESTING:
        raise InputError(f"{legible(key):.80} is nested deeper than the limit of {limits.NESTING}")
    if isinstance(value, dict) and value:
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}" if key else name, depth + 1)
    elif isinstance(value, list) and value:
        for item in value:
            yield from _leaves(item, key, depth + 1)
    else:
        yield key, value


def _lower_keys(value: Any, verbatim: bool = False, at: str = "") -> Any:
    if verbatim or not isinstance(value, dict | list):
        return value
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    lowered: dict[str, Any] = {}
    for key, item in value.items():
        parts = key.split(".")  # a study's keys are dotted
        own = next((i + 1 for i, part in enumerate(parts) if part.lower() in _VERBATIM), None)
        name = ".".join([part.lower() for part in parts[:own]] + parts[own or len(parts) :])
        if _NAMED_LEVELS.fullmatch(at):
            name, own = key, None
        item = _lower_keys(item, own is not None, f"{at}.{name}")
        if name in lowered:
            raise InputError(f"{name} is given twice, in different letter case")
        lowered[name] = item
    return lowered
