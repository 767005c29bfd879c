"""Numbers as simulators print them."""

import math
import re

_NUMBER = re.compile(r"([-+]?(?:\d++\.?+\d*+|\.\d++))(?:[eEdDqQ]([-+]?\d++))?", re.ASCII)
_WITHOUT_E = re.compile(r"([-+]?\d*+\.\d++)([-+]\d{3})", re.ASCII)  # Fortran's, past 1e99
_NAN = re.compile(r"[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:[qs]nan|ind)\w*)|\*{2,}", re.I)
_INFINITY = re.compile(r"([-+]?)(?:inf(?:inity)?|1\.#inf\w*)", re.I)
_BEFORE = re.compile(r"(?:(?<![\w.)\]\-])[-+−])?[\d.]*(?:(?<=[\d.])[eEdD][-+]?\d*)?\Z")
_AFTER = re.compile(r"[\d.]*(?:[eEdDqQ][-+]?\d+|[-+]\d{3}(?![\d.]))?")
_WITH_COMMAS = re.compile(r"(?<=[ \t=:])[-+]?\d+(?:,\d+|(?:,\d{3})+(?:\.\d+)?)(?![\d.,])")
_LONGEST = 60  # characters on each side of a match that may belong to its number


class Unreadable(Exception):
    """Says what is missing, for a sentence that begins with the file's name."""


def number(text: str) -> float | None:
    """None if `text` is no number. The asterisks of a field that overflowed are NaN."""
    text = text.strip().replace("\u2212", "-")
    if match := _NUMBER.fullmatch(text) or _WITHOUT_E.fullmatch(text):
        return float(f"{match[1]}e{match[2] or 0}")
    if match := _INFINITY.fullmatch(text):
        return float(f"{match[1]}inf")
    return math.nan if _NAN.fullmatch(text) else None


def numbers_in(line: str) -> list[float] | None:
    """None unless the line holds numbers alone."""
    found = [number(word) for word in re.split(r" ?[,;] ?| ", " ".join(line.split()))]
    values = [value for value in found if value is not None]
    return values if len(values) == len(found) else None


def captured(match: re.Match[str]) -> list[float]:
    """The numbers in the groups of a user's pattern, or else in its whole match."""
    pattern = match.re.pattern
    groups = [j for j in range(1, match.re.groups + 1) if match[j] is not None]
    values = []
    for j in groups if match.re.groups else [0]:
        if (value := number(match[j].strip().rstrip(",;"))) is None:
            raise Unreadable(f"has {match[j]!r:.40} for the pattern '{pattern}', and no number")
        whole = _whole(match, j, groups)
        if math.isfinite(value) and number(whole.replace(",", "")) not in (None, value):
            raise Unreadable(
                f"has {whole!r:.40}, of which the pattern '{pattern}' takes only "
                f"{match[j].strip()!r:.40}; (\\S+) takes a whole number"
            )
        values.append(value)
    if not values:
        raise Unreadable(f"has '' for the pattern '{pattern}', and no number")
    return values


def _whole(match: re.Match[str], j: int, groups: list[int]) -> str:
    """A group with the digits, sign and exponent that touch it, unless they are left on purpose."""
    text, pattern, (start, end) = match.string, match.re.pattern, match.span(j)
    low = max([0, start - _LONGEST, *(match.end(k) for k in groups if match.end(k) <= start)])
    high = min([end + _LONGEST, *(match.start(k) for k in groups if match.start(k) >= end)])
    commas = _WITH_COMMAS.match(text, start, high + 1)
    if commas and end == match.end() and end < commas.end() <= high:
        return commas[0]
    before = _BEFORE.search(text, low, start)
    if before and not re.search(r"(?:-|\\\.)\(", pattern):
        # Digits at the end of a name, and the dots that lead to a value, are none of it.
        word = text[before.start() - 1 : before.start()]
        start = start if word.isalpha() or word == "_" else before.start()
    after = _AFTER.match(text, end, high)
    if after and not re.search(r"\)(?:\\\.|[eEdD])", pattern):
        end = after.end()
    return text[start:end].strip()
