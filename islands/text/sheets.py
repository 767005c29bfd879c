"""A table for people to read, and its text as CSV, Markdown and LaTeX."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from islands.text.words import counted, number, one_line

Row = dict[str, Any]

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_TEXT = re.compile(
    rf"""\s*[-=+@'].* | [\t\r].*                       # a formula, or our own guard
    | [\s(.$€£]*\d[-+\d\s.,:/%()e€]*(?:[ap]m)?         # a number, a date or a time
    | \d+[-/. ]?{_MONTH}[-/. \d]* | {_MONTH}[-/. ]?\d[-/., \d]*
    | true | false | \#.*""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


class Column(NamedTuple):
    title: str
    show: Callable[[Row], str]
    numeric: bool = True


@dataclass(frozen=True)
class Sheet:
    """`rows` hold the exact data; `columns` say how they are shown."""

    title: str
    note: str
    columns: list[Column]
    rows: list[Row]

    @classmethod
    def of(cls, title: str, rows: list[Row]) -> "Sheet":
        """With every value shown as it is."""
        return cls(title, "", [column(key, key, str) for row in rows[:1] for key in row], rows)

    def cells(self, limit: int | None = None) -> list[list[str]]:
        return [
            [one_line(column.show(row)) for column in self.columns] for row in self.rows[:limit]
        ]

    def text(self, limit: int | None = None) -> str:
        """In aligned columns, for a terminal."""
        lines = self._lines(limit)
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
        pads = [str.rjust if column.numeric else str.ljust for column in self.columns]
        rows = (zip(pads, line, widths, strict=True) for line in lines)
        table = "\n".join("  ".join(pad(cell, n) for pad, cell, n in row).rstrip() for row in rows)
        hidden = len(self.rows) + 1 - len(lines)
        return f"{table}\nand {counted(hidden, 'more row')}" if hidden else table

    def csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows(map(as_text, row) for row in self.rows[:1])
        writer.writerows(map(as_text, row.values()) for row in self.rows)
        return text.getvalue()

    def markdown(self) -> str:
        rule = ["---:" if column.numeric else ":---" for column in self.columns]
        head, *body = ([_markdown(cell) for cell in line] for line in self._lines())
        table = "".join(f"| {' | '.join(line)} |\n" for line in [head, rule, *body])
        return f"{table}\n{_markdown(self.note)}\n" if self.note else table

    def latex(self) -> str:
        """A `tabular` for the booktabs package, with the note as a comment."""
        align = "".join("r" if column.numeric else "l" for column in self.columns)
        head, *body = (" & ".join(map(_latex, line)) + r" \\" for line in self._lines())
        lines = [rf"\begin{{tabular}}{{{align}}}", r"\toprule", head, r"\midrule", *body]
        comment = f"% {one_line(self.title)}. {one_line(self.note)}"
        return "\n".join([comment, *lines, r"\bottomrule", r"\end{tabular}", ""])

    def _lines(self, limit: int | None = None) -> list[list[str]]:
        return [[one_line(column.title) for column in self.columns], *self.cells(limit)]


def text_column(title: str, key: str) -> Column:
    return Column(title, lambda row: str(row[key]), numeric=False)


def column(title: str, key: str, show: Callable[[Any], str] | None = None) -> Column:
    return Column(title, lambda row: "–" if row[key] is None else (show or number)(row[key]))


def as_text(cell: Any) -> Any:
    """Text that a spreadsheet would run or convert gets an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.fullmatch(cell) else cell


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_|<>\[\]&~$]", r"\\\g<0>", one_line(text))


_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # at the start of a row, they would belong to \\
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "∞": r"$\infty$",
        "–": "--",
    }
)


def _latex(text: str) -> str:
    return text.translate(_LATEX)
