"""Units, as a table has them in its titles or in cells of their own. None is ever converted."""

import re
from collections.abc import Sequence

from islands.spec.files.numbers import readings

_AFTER_A_NAME = re.compile(r"(?:\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\)|(?:/ ?| in )[^\s,;|]+)\s*$")
_INDEX = re.compile(r"\[[0-9]+\]\s*")
_LIKE_A_NUMBER = re.compile(
    r"[-+\u2212'\s]*[.,]?\d(?!/|0\^|0\*\*)|#|[-+]?(?:nan|inf)", re.IGNORECASE
)


def without_unit(title: str) -> str:
    """`rate [1/s]`, `rate (1/s)`, `rate / Hz` and `rate in Hz` are all `rate`. `x[1]` stays."""
    match = _AFTER_A_NAME.search(title, max(1, len(title) - 50))
    if not match or (_INDEX.fullmatch(match[0]) and title[match.start() - 1] != " "):
        return title
    return title[: match.start()].rstrip()


def is_unit(cell: object) -> bool:
    """Is it text that is no number, not even a mistyped one?"""
    if not isinstance(cell, str) or not cell.strip():
        return False
    return not (_LIKE_A_NUMBER.match(cell.strip()) or readings(cell, None))


def are_units(cells: Sequence[object]) -> bool:
    """Among others, a unit may be left out, or be 1."""
    rest = [cell for cell in cells if not is_unit(cell)]
    return len(rest) < len(cells) and all(str(cell).strip() in ("", "1") for cell in rest)
