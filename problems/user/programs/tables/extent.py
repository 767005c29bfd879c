"""Where a table begins and ends.

Titles, comments and messages may lie between its rows. Whatever else could be one of its rows, or
could begin another table, is never passed over.
"""

import re
from itertools import pairwise, takewhile

from islands.problems.user.programs.numbers import number
from islands.problems.user.programs.tables.headers import is_header
from islands.problems.user.programs.tables.lines import MISSING, NUMBER, SPACES, WORD, Line
from islands.problems.user.programs.tables.rows import RowShape

HEADING = 50  # lines between a header and its first row, at most
_SUMMARY = re.compile(r"(?:totals?|sum|mean|average):?", re.I)
_CLOSING = re.compile(r"\b(?:end|done|finished|complete|converged|stop|ok|success)", re.I)
_WIDEST_FIELD = 26


class Table:
    """Grows from the row `lines[seed]`. With `titled`, it ends where another title stands."""

    def __init__(
        self, lines: list[Line], seed: int, position: int, titled: bool, name: str | None = None
    ) -> None:
        self.shape, self._model = RowShape(lines, seed, position, name), lines[seed]
        self._titled, self.named = titled, name is not None
        self._stars = any(line.is_stars for line in lines[: max(0, seed - 1)])  # then banners
        self.rows = [lines[seed]]
        self.above = lines[: self._grow_up(lines, seed)]
        self.heading = self._checked_heading()
        self.below = lines[self._grow_down(lines, seed) :]
        self._refuse_neighbours(lines)
        last, others = self.rows[-1], self.rows[:-1]
        if others and _SUMMARY.fullmatch(last.cells[0]) and all(it.has_number(0) for it in others):
            self.rows.pop()

    def resembles(self, line: Line) -> bool:
        """Could this line, wherever it stands, be one of its rows?"""
        numbered = line.fits(self._model) and line.kinds[0] == self._model.kinds[0] == NUMBER
        alike = numbered or self.shape.is_like(line, self.rows[-1])
        return line.has_number(self.shape.position) and alike

    def _refuse_neighbours(self, lines: list[Line]) -> None:
        rows = set(self.rows)
        for above, below in pairwise(lines):
            if (above in rows) != (below in rows) and not below.spaced:
                other = below if above in rows else above
                if self.shape.may_be_row(other):
                    raise self.shape.doubt(other)

    def _add(self, row: Line) -> None:
        self.rows.append(row)
        self.shape.learn(row)

    def _grow_up(self, lines: list[Line], first: int) -> int:
        """Gives the index of the first row."""
        for i in range(first - 1, -1, -1):
            line, below = lines[i], self.rows[-1]
            if line.comment and not self.shape.is_hidden_row(line):
                continue
            if line.is_stars and not below.spaced and self._overflowed(line, below):
                self._add(line)
            elif line.has_numbers and self.shape.is_row(line):
                if self.shape.is_labelled_anew(line) and not self._under_header(lines, i):
                    if self.shape.is_title(line):
                        break
                    raise self.shape.doubt(line)
                self._add(line)
            else:
                if self.shape.is_damaged(line, below.spaced) and not self._counts(
                    line, lines[i + 1 :]
                ):
                    raise self.shape.misfit(line)
                break
            first = i
        self.rows.reverse()
        return first

    def _checked_heading(self) -> list[Line]:
        """The header with its units, or else the title."""
        model, texts = self._model, self.above[-HEADING:]
        heading: list[Line] = []
        for line in reversed(texts):
            if is_header(line, model) and not (heading and heading[0].spaced):
                heading.insert(0, line)
            elif heading or not line.comment:
                break
        for line in heading:
            blank = line.kinds[self.shape.position : self.shape.position + 1] == MISSING
            labels = [line.cells[j] for j in self.shape.labels if j < len(line.cells)]
            labelled = any(label[:1].isalnum() for label in labels)
            if line.comment or not line.fits(model):
                continue
            words = any(map(str.isdigit, line.cells[0])) or labelled
            if blank and (words or line.cells[self.shape.position] not in ("", "-")):
                raise self.shape.misfit(line)
            second = any(it.fits(model) for it in heading[: heading.index(line)])
            if labelled and second and (self.named or model.family != SPACES):
                raise self.shape.doubt(line)
        for header, line in pairwise(texts[-2:]) if not heading else ():
            aside = line.comment or line.spaced or ":" in line.text
            rowlike = re.search(r"\d\.\d", line.text) or self.shape.is_short(line)
            if is_header(header, model) and rowlike and not aside:
                raise self.shape.misfit(line)
        return heading or texts[-1:]

    def _grow_down(self, lines: list[Line], last: int) -> int:
        """Gives the index after the last row."""
        gap: list[Line] = []
        adjacent = True  # is there nothing but comments since the last row?
        for i in range(last + 1, len(lines)):
            line = lines[i]
            if line.is_stars:
                between = any(it.fits(self._model) and it.is_data for it in lines[i + 1 : i + 2])
                row = not (gap or line.spaced) and self._overflowed(line, self.rows[-1], between)
            elif adjacent and self.shape.is_title(line):
                row = False
            else:
                row = (
                    self.shape.is_row(line) if adjacent else self.shape.is_like(line, self.rows[-1])
                )
            if not row:
                gap.append(line)
                adjacent &= line.comment
                continue
            if gap and not self._goes_on(gap, line):
                return last + 1
            self._add(line)
            gap, adjacent, last = [], True, i
        self._refuse_damage(gap, False)
        return last + 1

    def _goes_on(self, gap: list[Line], row: Line) -> bool:
        """Does `row` belong to this table, for all that stands in the `gap` above it?"""
        texts = [it for it in gap if not it.is_stars]
        texts = [it for it in texts if self._titled or not it.comment or is_header(it, row)]
        broken = self._refuse_damage(gap, True)
        if not texts:
            return True
        if self._titled:
            if {it.text for it in texts} <= {it.text for it in self.above}:  # a new page
                return True
        elif self.heading and words(self.heading[0]) in map(words, texts[-len(self.heading) :]):
            return True
        restarts = row.cells[0] == self.rows[0].cells[0] and not self.shape.is_log
        if (broken and (self._titled or not self.shape.is_log)) or restarts:
            headed = len(texts) > 2 or any(is_header(it, row) for it in texts)
            if self.named and not self._titled and not headed:
                raise self.shape.unclear(texts[0])
            return False
        if self._titled:
            title = words(self.above[0]) if self.above else []
            if any(len(it) == len(title) or it[:1] == title[:1] for it in map(words, texts)):
                return False
            for text in (it for it in texts if not it.comment):
                raise self.shape.unclear(text)
        return True

    def _refuse_damage(self, gap: list[Line], amid: bool) -> bool:
        """Look for a damaged row, up to where another table may begin. True if one does."""
        names = {cell for line in self.heading for cell in line.cells if cell}
        told = False  # has a message come first?
        pages = [k for k, it in enumerate(gap) if self._is_page_header(it)]
        if pages and pages[-1]:
            self._refuse_damage(gap[pages[-1] :], amid)
        for line in gap:
            if line.is_stars:
                continue
            if any(words(line) == words(it) for it in self.heading) and WORD in line.kinds:
                if not self._titled:
                    continue
                return True
            if is_header(line, self._model) and (line.spaced or names.intersection(line.cells)):
                return True
            rowlike = line.comment or line.is_data or self.shape.is_aligned(line)
            if line.spaced and (self._titled or not rowlike or told):
                return True
            short = self.shape.is_short(line) and (amid or not _CLOSING.search(line.text))
            if told and (line.kinds[0] != self._model.kinds[0] or self.shape.is_log):
                continue
            if self.shape.is_damaged(line, False) or (short and not line.comment and not told):
                raise self.shape.misfit(line)
            if self.shape.is_row(line) and not self.shape.is_title(line):
                raise self.shape.doubt(line)
            told |= not line.comment
        return False

    def _is_page_header(self, line: Line) -> bool:
        return not self._titled and any(line.text == it.text for it in self.heading[:1])

    def _under_header(self, lines: list[Line], i: int) -> bool:
        """Is `lines[i]` surely a row, as a header or more such rows stand above it?"""
        above = lines[i - 1 : i] if not lines[i].spaced else []
        backed = any(is_header(it, self._model) or self.shape.is_row(it) for it in above)
        return backed or any(map(str.isdigit, lines[i].cells[0]))

    def _counts(self, line: Line, below: list[Line]) -> bool:
        """Does it say how many rows follow?"""
        rows = [*takewhile(self.shape.is_row, (it for it in below if not it.comment))]
        count = sum(1 + row.bulk.rows for row in rows)
        whole = all(cell.isdecimal() for cell in line.cells)
        return whole and any(len(it) < 19 and int(it) == count for it in line.cells)

    def _overflowed(self, line: Line, row: Line, between: bool = False) -> bool:
        """Is this line of asterisks a row, rather than a banner?"""
        lone = len(self._model.cells) == 1 and len(line.cells[0]) <= _WIDEST_FIELD
        return not self._stars and (lone or between or len(line.text) == len(row.text))


def words(line: Line) -> list[str]:
    """What stays the same when a title is repeated with another time or page."""
    return [word for word in line.text.split() if number(word.strip(",;:")) is None]
