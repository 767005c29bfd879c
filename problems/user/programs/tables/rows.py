"""Is a line a row of a table, a damaged one, or something else?"""

import re

from islands.problems.user.programs.numbers import Unreadable
from islands.problems.user.programs.tables.headers import is_header
from islands.problems.user.programs.tables.lines import (
    MISSING,
    NUMBER,
    SPACES,
    WORD,
    Line,
    decimal_commas,
)

_COUNTER = re.compile(r"run|step|time|case|iter(?:ation)?s?|block|set|frame|page|zone", re.I)
_POINT = re.compile(r"\d\.\d")
_DATE = re.compile(r"\d+-\d+-\d")
_AHEAD = 99  # rows that show which columns hold labels


class RowShape:
    """What the rows of a table have in common with `lines[seed]`, which is one of them."""

    def __init__(self, lines: list[Line], seed: int, position: int, name: str | None) -> None:
        self.model, self.position = lines[seed], position
        self.title = f"column {name!r}" if name else f"column {position + 1}"
        self.labels: set[int] = set()  # the columns that have words
        # In a log, all rows begin alike, as `iteration 3 residual 0.1` does, amid other lines.
        firsts = [line.cells[0] for line in lines if line.kinds == self.model.kinds]
        self.is_log = len(firsts) > 1 == len(set(firsts)) and self.model.kinds[0] == WORD
        self.learn(self.model)
        for line in lines[seed + 1 : seed + 1 + _AHEAD]:
            if line.spaced or not self.is_row(line) or self.is_title(line):
                break
            self.learn(line)

    def learn(self, row: Line) -> None:
        for j, (kind, cell) in enumerate(zip(row.kinds, row.cells, strict=True)):
            if kind == WORD or _DATE.match(cell):
                self.labels.add(j)

    def is_like(self, line: Line, last: Line) -> bool:
        """After a message, a row must have numbers wherever the `last` one had."""
        pairs = zip(line.kinds, (self.model if last.is_stars else last).kinds, strict=False)
        alike = all(
            MISSING in pair or pair[0] == pair[1] or j in self.labels
            for j, pair in enumerate(pairs)
        )
        fitting = line.has_numbers and line.fits(self.model)
        return fitting and alike and not self.is_other_message(line)

    def is_other_message(self, line: Line) -> bool:
        return self.is_log and line.cells[0] != self.model.cells[0]

    def is_row(self, line: Line) -> bool:
        """Next to a row, it is one too, though it may lack the number."""
        model = self.model
        if line.comment or not line.fits(model):
            return False
        kinds = [it for it, own in zip(line.kinds, model.kinds, strict=False) if own == NUMBER]
        if model.delimiter != SPACES:
            return line.has_numbers or WORD not in kinds
        pairs = zip(line.kinds, model.cells, strict=False)
        measured = [kind for kind, own in pairs if re.search(r"\d[.,]\d", own)]
        if line.has_number(self.position) and measured and WORD not in measured:
            return True
        if self.labels and line.has_numbers and line.kinds[0] != model.kinds[0]:
            return line.is_data or (line.has_number(self.position) and not self.is_log)
        return 2 * kinds.count(WORD) <= len(kinds)

    def is_damaged(self, line: Line, apart: bool) -> bool:
        """Is this line, which is no row as it stands, likely to be meant as one?"""
        model = self.model
        if line.comment:
            return self.is_hidden_row(line)
        if line.is_data:
            return not apart or line.is_numbers
        if line.has_numbers and line.family == "," != model.family:  # cut at a decimal comma?
            as_wide, decimals = len(line.text.split()) == model.filled, decimal_commas(line) > 0
            if as_wide or decimals:
                return not apart or (as_wide and decimals)
        if apart or (is_header(line, model) and line.number < model.number):
            return False
        if line.fits(model):
            labelled = bool(self.labels) and not self.is_other_message(line)
            return labelled or model.delimiter != SPACES or MISSING in line.kinds
        if model.family != SPACES:
            return line.family == model.family and line.has_numbers
        if re.search(r"[^\s=:]-\d+\.\d", line.text) and len(line.cells) < len(model.cells):
            return True  # a number touches a label
        numbers = model.kinds.lstrip(WORD)  # after a label, which may have spaces in it
        return bool(self.labels) and line.kinds[0] == WORD and line.kinds.endswith(numbers)

    def may_be_row(self, line: Line) -> bool:
        """Where rows have words, so that words do not show a line to be a message."""
        valued = line.has_number(self.position) and line.fits(self.model)
        return valued and bool(self.labels) and not (self.is_log or self.is_title(line))

    def is_aligned(self, line: Line) -> bool:
        """Is it as long as a row of fixed width, with its decimal points where that has some?"""
        own, its = ({m.start() for m in _POINT.finditer(it.text)} for it in (self.model, line))
        return len(line.text) == len(self.model.text) and bool(own & its) and not line.comment

    def is_short(self, line: Line) -> bool:
        """Could it be a row whose last cells are blank?"""
        lack = self.model.filled - len(line.cells)
        labelled = (bool(self.labels) and not self.is_log) or line.kinds[0] == MISSING
        return lack > 0 and (labelled or (lack == 1 and line.text.endswith(" ")))

    def is_hidden_row(self, line: Line) -> bool:
        """A label may begin as a comment does: `#12,3.5`."""
        label = re.match(r"\s*[#%!@]\w", line.text) and 0 in self.labels
        return bool(label) and line.fits(self.model) and line.kinds[1:] == self.model.kinds[1:]

    def is_labelled_anew(self, line: Line) -> bool:
        """Does it begin with a word, although all rows so far begin with a number?"""
        return line.kinds[0] == WORD and 0 not in self.labels

    def is_title(self, line: Line) -> bool:
        """Such as `Step 3` or `Time: 0.5`, beside rows of two numbers."""
        if line.delimiter != SPACES or not line.fits(self.model) or not self.is_labelled_anew(line):
            return False
        return line.cells[0].endswith((":", "=")) or bool(_COUNTER.fullmatch(line.cells[0]))

    def misfit(self, line: Line) -> Unreadable:
        model = self.model
        if line.fits(model) and not line.has_number(self.position) and not line.comment:
            cell = "".join(line.cells[self.position : self.position + 1])
            return Unreadable(f"has {cell!r:.40} in {self.title}, line {line.number}")
        if line.fits(model) or len(line.cells) == len(model.cells):
            return self.doubt(line)
        return Unreadable(
            f"has {len(line.cells)} value(s) in line {line.number}, and {len(model.cells)} "
            f"in line {model.number}, a row of {self.title}"
        )

    def doubt(self, line: Line) -> Unreadable:
        text = line.text.strip()
        return Unreadable(
            f"has {text!r:.60} in line {line.number}, which may or may not be a row of {self.title}"
        )

    def unclear(self, line: Line) -> Unreadable:
        return Unreadable(
            f"has {line.text.strip()!r:.60} in line {line.number}, which may be a message amid "
            f"the rows of {self.title}, or the title of another table"
        )
