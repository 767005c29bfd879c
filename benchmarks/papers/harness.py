"""What the papers' modules share: a table of figures with thresholds, and seeded runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import islands

if TYPE_CHECKING:
    from islands.results.result import Result

Figure = float | str | None


@dataclass(frozen=True)
class Row:
    """The paper's figure beside ours. Without a bound it informs, and cannot fail."""

    case: str
    paper: Figure  # a string is printed as it is, None as a dash
    ours: float
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""

    @property
    def holds(self) -> bool | None:
        """NaN meets no bound."""
        if self.at_most is None and self.at_least is None:
            return None
        return (self.at_most is None or self.ours <= self.at_most) and (
            self.at_least is None or self.ours >= self.at_least
        )


@dataclass(frozen=True)
class Table:
    """One experiment. `rows(runs)` runs it, and yields each row as soon as it is known."""

    title: str
    method: str  # what "paper" and "ours" are: the statistic, the budget, the settings
    runs: int  # the number that the thresholds were set for
    rows: Callable[[int], Iterable[Row]]
    digits: int = 4  # significant ones, of our figure


def launch(spec: Mapping[str, Any], seed: int) -> Result:
    """One run of the product, in this process."""
    return islands.launch({**spec, "seed": seed}, workers=0)


def repeat(spec: Mapping[str, Any], runs: int) -> list[Result]:
    """`spec` with the seeds 1 to `runs`."""
    return [launch(spec, seed) for seed in range(1, runs + 1)]


def alone(algorithm: str, problem: Mapping[str, Any], evals: int, **island: Any) -> dict[str, Any]:
    """The spec of one island, as in the papers. `island` may hold `population` and `options`."""
    return {
        "problem": dict(problem),
        "islands": [{"algorithm": algorithm, "count": 1, **island}],
        "migration": {"topology": "none", "interval": max(1, evals // 10)},
        "stop": {"evals": evals},
    }


def heading(table: Table, runs: int) -> Iterator[str]:
    """The Markdown lines before a table's rows."""
    yield f"## {table.title}\n"
    yield f"{table.method} Runs a row: {runs}.\n"
    yield "| case | paper | ours | threshold | holds | note |"
    yield "|---|---|---|---|---|---|"


def line(row: Row, digits: int) -> str:
    """A row in Markdown."""
    bounds = (("≥", row.at_least), ("≤", row.at_most))
    threshold = ", ".join(f"{sign} {_text(bound)}" for sign, bound in bounds if bound is not None)
    verdict = {True: "yes", False: "**NO**", None: ""}[row.holds]
    cells = (row.case, _text(row.paper), _text(row.ours, digits), threshold, verdict, row.note)
    return f"| {' | '.join(cells)} |"


def _text(figure: Figure, digits: int = 10) -> str:
    if figure is None:
        return "–"
    if isinstance(figure, str):
        return figure
    if 0 < abs(figure) < 1e-3:  # an error near zero: its leading digits tell all
        digits = min(digits, 3)
    if 1e6 <= abs(figure) < math.inf:  # no long rows of zeros
        digits = len(f"{abs(figure):.{digits - 1}e}".partition("e")[0].replace(".", "").rstrip("0"))
    mantissa, _, exponent = f"{figure:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa
