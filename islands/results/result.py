"""What a run gives back, fresh from `launch` or opened by `load`."""

import html
import json
import math
import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from islands.problems.errors import InputError, unknown
from islands.problems.user.calling.named import NamedResults
from islands.results.named import standings
from islands.results.overview import overview
from islands.results.scipy_view import ScipyView
from islands.results.unfinished import under_way
from islands.spec.files.relocation import Move, with_paths
from islands.store import columns, live, replacement
from islands.store.info import read_info
from islands.store.journal import Tails
from islands.store.lock import FolderLock
from islands.store.streams import snapshot
from islands.text.words import short_name

if TYPE_CHECKING:
    from islands.results.explain.explanation import Explanation

WITHIN = 0.01  # of the best value: what the ranges of `explain` may cost
MANY_FAILURES = 0.05  # of the evaluations
_REASONS = {
    "evals": "the budget is spent",
    "target": "the target was reached",
    "seconds": "the time is up",
    "stall": "the best stopped improving",
    "tolerance": "the best stopped gaining more than the tolerance",
    "steer": "it was asked to stop",
    "exhausted": "the space is used up: every point of it has been evaluated",
    "callback": "the callback asked to stop",
    "interrupt": "a signal stopped it",
}
_UNENDED = {
    "running": "it is still running",
    "waiting": "it is waiting to be told values",
    "crashed": "its process ended unexpectedly",
}


class Result(ScipyView):
    """A run's answer and tables. `docs/runs.md` describes every attribute and column."""

    def __init__(
        self, info: dict[str, Any], read: Callable[[str], pa.Table], out: Path | None = None
    ) -> None:
        self.info = info
        self.out = out
        self.status: str = info["status"]
        self.stopped_by: str | None = info.get("stopped_by")
        self.spec: dict[str, Any] = info["spec"]
        self.seed: int = self.spec.get("seed", 0)
        self.evals: int = info["evals"]
        self.failures: int = info["failures"]
        self.retries: int = info["retries"]
        self.workers: int = info.get("workers", 0)
        self.search_seconds: float = info["search_seconds"]
        self.busy: float | None = info.get("busy")
        self.params: Any = info.get("params")
        self.running: list[dict[str, Any]] = []
        """The evaluations under way, the oldest first."""
        self._read = read

    @property
    def tables(self) -> list[str]:
        """The names of this run's tables."""
        optional = [name for name in ("reused", "steering") if name in self.info]
        return ["best", "population", *self.info["rows"], *optional]

    def table(self, name: str) -> pa.Table:
        """One of `tables`."""
        names = self.tables
        if name in ("evaluations", "schedule") and "evaluations" not in names:
            raise InputError("this run kept no evaluations; record.evaluations = true does")
        if name == "edges" and name not in names:
            raise InputError("this run stored one graph for all epochs, which `edges` gives")
        if name not in names or not name.isalpha():
            raise InputError(unknown("table", name, names))
        return self._read(name)

    @cached_property
    def best(self) -> pa.Table:
        return self.table("best")

    @property
    def population(self) -> pa.Table:
        return self.table("population")

    @cached_property
    def history(self) -> pa.Table:
        return self.table("history")

    @cached_property
    def migrations(self) -> pa.Table:
        return self.table("migrations")

    @property
    def evaluations(self) -> pa.Table:
        return self.table("evaluations")

    @property
    def edges(self) -> list[tuple[int, int]]:
        return [(source, target) for source, target in self.info["edges"]]

    @cached_property
    def x(self) -> Any:
        """The best point, or the front's points as rows. None before any has a value."""
        return self._answer("x")

    @cached_property
    def f(self) -> Any:
        """The best value as a float, or the front's values as rows."""
        values = self._answer("f")
        return float(values[0]) if values is not None and values.ndim == 1 else values

    @property
    def f_error(self) -> float | None:
        """With `noisy`, the standard error of `f`. NaN while `f` is a single value."""
        error = self.info.get("f_error")
        return math.nan if error is None and "f_error" in self.info else error

    @cached_property
    def outputs(self) -> Any:
        """The best point's further outputs by name, or a list of them for a front."""
        texts = self.best["outputs"].to_pylist() if "outputs" in self.best.column_names else None
        found = [json.loads(text or "{}") for text in texts or [None] * len(self.best)]
        return found if self.best["f"].type.list_size > 1 else (found or [{}])[0]

    @property
    def title(self) -> str:
        """The spec's, or else the problem's name."""
        return self.spec.get("title") or short_name(str(self.info["problem"].get("name")))

    @cached_property
    def named(self) -> NamedResults | None:
        stored = self.info["problem"].get("named")
        return NamedResults.from_json(stored) if stored else None

    @cached_property
    def limits(self) -> Any:
        """By name, each limit's `value`, `margin` and `active`; a list of such for a front."""
        found = standings(self)
        return found if self.best["f"].type.list_size > 1 else (found or [{}])[0]

    @property
    def stderr(self) -> Any:
        """Of a fit, for each of `x`. NaN where `remarks` says why there is none."""
        return self._of_fit("stderr")

    @property
    def correlation(self) -> Any:
        return self._of_fit("correlation")

    @property
    def remarks(self) -> dict[str, str]:
        """By name, the variables that ended on a bound, or that a fit leaves in doubt."""
        return self.info.get("remarks", {})

    @property
    def violation(self) -> float | None:
        return self.best["violation"][0].as_py() if len(self.best) else None

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def success(self) -> bool:
        return self.status == "done" and self.feasible

    @property
    def message(self) -> str:
        """Why the run stopped, in words."""
        reason = _UNENDED.get(self.status) or self.info.get("error")
        if self.status == "running" and self.info.get("host", "?") != "?":
            reason = f"{reason} on host {self.info['host']}"
        reason = reason or _REASONS.get(str(self.stopped_by), str(self.stopped_by))
        if point := self.info.get("unbounded_at"):
            reason += f"; an infinitely good value at {point} was set aside"
        return f"{reason}; no feasible point was found" if self.violation else reason

    def explain(self, within: float = WITHIN) -> "Explanation":
        """Its `importance`, `ranges`, `alternatives` and `quality`, from the evaluations in hand.

        The ranges keep `f` `within` this part of the best. None stands where it cannot tell.
        """
        from islands.results.explain.explanation import Explanation

        return Explanation(self, within)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = "status stopped_by message evals x f params feasible violation failures retries"
        names += " outputs remarks" + " stderr correlation" * ("fit" in self.info)
        names += " limits" * ("limits" in self.spec.get("problem", {}))
        names += " title" * ("title" in self.spec)
        names += " f_error" * ("f_error" in self.info)
        names += " seed workers busy search_seconds out running"
        return {name: getattr(self, name) for name in names.split()}

    def headline(self) -> str:
        """The answer in a line."""
        if self.f is not None and not isinstance(self.f, float):
            return f"a front of {len(self.f)} points"
        error = "" if self.f_error is None else f"f_error={self.f_error:.3g}, "
        return f"f={self.f!r}, {error}" + (
            f"params={self.params!r}" if self.params else f"x={self.x!r}"
        )

    def __repr__(self) -> str:
        return f"Result({self.headline()}, evals={self.evals}, message={self.message!r})"

    def _repr_html_(self) -> str:
        left = 'style="text-align:left;vertical-align:top;white-space:pre-wrap"'
        rows = "".join(
            f"<tr><th {left}>{label}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in overview(self).items()
        )
        return f"<table>{rows}</table>"

    def _of_fit(self, name: str) -> Any:
        return np.array(self.info["fit"][name], np.float64) if "fit" in self.info else None

    def _answer(self, column: str) -> Any:
        rows = columns.matrix(self.best[column])
        if not len(rows):
            return None
        return rows if self.best["f"].type.list_size > 1 else rows[0]


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a stored run, also one that is running or has crashed. None of its code is executed."""
    return reload(Path(folder), {})


def reload(path: Path, tails: Tails) -> Result:
    """`load`, for one who keeps the `tails` of the journal from call to call."""
    host = FolderLock(path).holder()
    info = read_info(files := replacement.present(path))
    if info["status"] in _UNENDED:
        info, read = under_way(files, info, tails)
    else:
        read = snapshot(files, info["rows"])
    if info["status"] == "running":
        host = host or FolderLock(path).holder()
        info |= {"host": host} if host else {"status": "crashed"}
    if info.get("folder") not in (None, os.path.realpath(path)):
        info["spec"] = with_paths(info["spec"], Move(info["folder"], path))
    result = Result(info, read, path)
    if result.status == "running":
        result.running, now = live.read(path)
        info |= {"now": now} if now else {}
    return result
