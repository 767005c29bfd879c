"""`{name}`, `{name[0]}` and `{name:10.4e}` in a command's words and in templates.

A text is cut once into literal pieces and fields, so a value is never read as a pattern.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from islands.problems.errors import InputError, unknown

Point = Mapping[str, Any]

_FORMAT = r"(?:[^{}\n]?[<>^=])?[-+ ]?z?#?\d*[,_]?(?:\.\d+)?[a-zA-Z%]?"
# `{r: 1}` is a dictionary's entry, but `{r: .3f}` and `{r:%.3f}` are meant as formats.
_FIELD = r"(?:\[(?P<index>-?\d+)\])?(?::(?P<format>(?! [\da-zA-Z]*\})" + _FORMAT + r"|[^\s{}]+))?\}"
_WIDTH = re.compile(r"(?:.?[<>^=])?+[-+ ]?z?#?(\d{1,99})")
_BRACED = re.compile(r"(?<![$])\{([^{}\n]{1,200})\}")
_ANY_NAME = re.compile(rf"([^\W\d][\w.-]*)(?:\[\d+\])?(?::(?=.*[\d.]){_FORMAT})?")


class Field(NamedTuple):
    name: str
    position: int | None
    format: str
    source: str  # as it was written

    @property
    def width(self) -> int:
        """0 if its format has none."""
        match = _WIDTH.match(self.format)
        return int(match[1]) if match else 0

    def values(self, point: Point) -> list[Any]:
        found = point[self.name] if self.position is None else point[self.name][self.position]
        return found if isinstance(found, list) else [found]

    def text(self, point: Point) -> str:
        return ",".join(map(self._written, self.values(point)))

    def _written(self, value: Any) -> str:
        if self.format:
            return format(value, self.format)
        return value if isinstance(value, str) else json.dumps(value)


class Text(NamedTuple):
    pieces: list[str | Field]

    @property
    def fields(self) -> list[Field]:
        return [piece for piece in self.pieces if isinstance(piece, Field)]

    def filled(self, point: Point) -> str:
        return "".join(it if isinstance(it, str) else it.text(point) for it in self.pieces)


class Placeholders:
    """Reads texts for the variables of `samples`, which show each kind of value that they take."""

    def __init__(self, samples: Sequence[Point]) -> None:
        self._samples = samples
        self.names = list(samples[0])
        names = "|".join(map(re.escape, sorted(self.names, key=len, reverse=True)))
        self._field = re.compile(r"(?<![$])\{(?P<name>" + names + ")" + _FIELD)
        self._token = re.compile(self._field.pattern + r"|\{\{|[{}]")

    def template(self, text: str) -> Text:
        """All but the placeholders stays as it is."""
        pieces: list[str | Field] = []
        start = 0
        for match in self._field.finditer(text):
            pieces += [text[start : match.start()], self._checked(match)]
            start = match.end()
        return Text([*pieces, text[start:]])

    def word(self, word: str) -> Text:
        """As in Python, `{{` and `}}` are plain braces. So are single ones that pair up."""
        if "{{" not in word and not self._field.search(word):
            return Text([word])
        doubled, nested = (list(self._cut(word, nested)) for nested in (False, True))
        return Text(nested if _is_balanced(nested) and not _is_balanced(doubled) else doubled)

    def refuse_slips(self, word: str, unused: Sequence[str]) -> None:
        """Amid other words, braces are likelier a script's own, unless they nearly spell a name."""
        rest = re.sub(self._field.pattern + r"|\{\{", "\n", word)
        for braced in _BRACED.finditer(rest):
            alone = len(word.split()) == 1 and _ANY_NAME.fullmatch(braced[1])
            if meant := _nearly(braced[1], unused):
                raise InputError(f"{braced[0]} is no placeholder; did you mean {meant!r}?")
            if alone:
                fault = unknown("variable", alone[1], self.names)
                raise InputError(f"{word!r}: {fault} (for plain braces, double them)")

    def slips(self, text: str, unused: Sequence[str]) -> Iterator[str]:
        """What a template has in place of a placeholder for one of `unused`."""
        braced = dict.fromkeys(re.findall(r"\$?\{[^{}\n]{1,200}\}", self._field.sub("\n", text)))
        yield from (it for it in list(braced)[:1000] if _nearly(it.strip("${}"), unused))

    def size(self, name: str) -> int:
        """Of an array."""
        return len(self._samples[0][name])

    def _cut(self, word: str, nested: bool) -> Iterator[str | Field]:
        opened: list[str] = []
        start = 0
        while match := self._token.search(word, start):
            yield word[start : match.start()]
            start = match.end()
            if match["name"] is not None:
                yield self._checked(match)
                continue
            yield match[0][0]
            if match[0] != "}":
                opened.append(match[0])
                continue
            closes_single = bool(opened) and opened.pop() == "{"
            if word[start : start + 1] == "}" and not (nested and closes_single):
                start += 1
        yield word[start:]

    def _checked(self, match: re.Match[str]) -> Field:
        position = None if match["index"] is None else int(match["index"])
        field = Field(match["name"], position, match["format"] or "", match[0])
        value = self._samples[0][field.name]
        if position is not None and not isinstance(value, list):
            raise InputError(f"{match[0]}: {field.name} is one value, and has no index")
        if position is not None and not -len(value) <= position < len(value):
            last = f"{{{field.name}[{len(value) - 1}]}}"
            raise InputError(f"{match[0]} is past the last variable, {last}")
        if any(len(digits.lstrip("0")) > 3 for digits in re.findall(r"\d+", field.format)):
            raise InputError(f"{match[0]:.60}: a width or precision is at most 999")
        for sample in self._samples:
            try:
                field.text(sample)
            except (TypeError, ValueError, OverflowError):
                raise InputError(
                    f"{match[0]}: {field.format!r} is no format for {sample[field.name]!r:.40}; "
                    "formats are Python's, as in .3f, 10.4e or 5d"
                ) from None
        return field


def _nearly(braced: str, names: Sequence[str]) -> str | None:
    """The name that the text between two braces is a slip for."""
    if re.search(r""":\s|["']""", braced):
        return None  # a dictionary
    stem = re.split(r"[:!]", braced)[0].strip().casefold()
    by_spelling = {name.casefold(): name for name in names[:1000]}
    for spelling in (stem, re.sub(r"\[.*\]$", "", stem)):
        if close := get_close_matches(spelling, by_spelling, 1, 0.85):
            return by_spelling[close[0]]
    return None


def _is_balanced(pieces: Sequence[str | Field]) -> bool:
    plain = "".join(piece for piece in pieces if isinstance(piece, str))
    return plain.count("{") == plain.count("}")
