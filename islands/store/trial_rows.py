"""Points and finished trials as Arrow rows, in the user's numbers, names and sign."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from islands.algorithms.core.solutions import Solutions
from islands.engine.trials import CANCELLED, Finished, Running
from islands.problems.kernels import Floats, Ints
from islands.problems.problem import Problem
from islands.store import columns
from islands.store.descriptions import to_json
from islands.store.layout import trial_id

_TAIL = 2000  # characters of a failure's stdout and stderr


class TrialRows:
    def __init__(self, problem: Problem, islands: int, started: float, epochs: int = 0) -> None:
        """`started` is the run's beginning by the wall clock, and `epochs` came before these."""
        self._epochs = epochs
        self._problem, self._islands, self._started = problem, islands, started
        self._params_type = _params_type(problem)

    def variables(self, x: Floats) -> dict[str, pa.Array]:
        variables = {"x": columns.vectors(self._problem.decode(x))}
        if (kind := self._params_type) is None:
            return variables
        encoding = getattr(self._problem, "encoding", None)
        if encoding:
            named = encoding.columns(x)
        else:
            rows = self._problem.params(x) or []
            named = {it.name: np.array([row[it.name] for row in rows], object) for it in kind}
        fields = [_typed(named[field.name], field.type) for field in kind]
        return variables | {"params": pa.StructArray.from_arrays(fields, fields=list(kind))}

    def points(self, points: Solutions, islands: Any) -> dict[str, pa.Array]:
        """A failed point has infinite values."""
        found = {"island": columns.integers(islands)} | self.variables(points.x)
        found["f"] = columns.vectors(points.f * self._problem.signs)
        found["violation"] = columns.floats(points.violation, nulls=False)
        if self._problem.space.constraints:
            found["constraints"] = columns.vectors(points.constraints)
        return found

    def trials(self, groups: Sequence[tuple[float, Sequence[Finished]]]) -> pa.RecordBatch:
        """All columns, for groups of an epoch each. Within one the rows come in order of `id`."""
        parts = [it for _, group in groups for it in group]
        counts = np.array([len(it.evaluation) for it in parts], np.int64)
        firsts, space = np.cumsum(counts) - counts, self._problem.space
        part = np.repeat(np.arange(len(parts)), counts)
        group = np.repeat(np.arange(len(groups)), [len(it) for _, it in groups])[part]
        islands = np.array([it.trials.island for it in parts], np.int64)[part]
        numbers = np.concatenate([counts[:0], *(_array(it.trials.numbers) for it in parts)])
        ids = trial_id(numbers, islands, self._islands)
        each = (np.array([it.seconds for it in parts]) / counts)[part]
        starts = np.array([it.start - self._started for it in parts])[part]
        starts += each * (np.arange(len(part)) - firsts[part])
        solutions = [Solutions(it.trials.x, it.evaluation.values, space.objectives) for it in parts]
        pairs = list(zip(firsts.tolist(), (it.evaluation for it in parts), strict=True))
        failed = {first + it.row: it for first, found in pairs for it in found.failures}
        statuses = {row: it.status for row, it in failed.items()}
        failed = {row: it for row, it in failed.items() if it.status != CANCELLED}
        outputs = {
            first + row: to_json(it)
            for first, found in pairs
            for row, it in enumerate(found.outputs or ())
            if it
        }
        texts = {
            "outputs": outputs,
            "reason": {row: it.reason for row, it in failed.items()},
            "stdout": {row: it.stdout[-_TAIL:] for row, it in failed.items()},
            "stderr": {row: it.details[-_TAIL:] for row, it in failed.items()},
        }
        batch = columns.batch({
            "epoch": columns.integers(np.array([self._epochs + it for it, _ in groups])[group]),
            **self.points(Solutions.join([Solutions.empty(space), *solutions]), islands),
            "status": columns.sparse(statuses, len(ids), "ok"),
            "seconds": columns.floats(each),
            "id": columns.integers(ids),
            **{name: columns.sparse(it, len(ids)) for name, it in texts.items()},
            "worker": columns.chosen([it.worker or None for it in parts], part),
            "start_seconds": columns.floats(starts),
            "end_seconds": columns.floats(starts + each),
        })  # fmt: skip
        if ((np.diff(ids) < 0) & (np.diff(group) == 0)).any():
            return batch.take(columns.integers(np.lexsort((ids, group))))
        return batch

    def running(self, trials: Sequence[Running]) -> pa.RecordBatch:
        """Only a program's have a folder."""
        islands = np.array([it.island for it in trials], np.int64)
        numbers = np.array([it.number for it in trials], np.int64)
        found = {
            "id": columns.integers(trial_id(numbers, islands, self._islands)),
            **self.variables(np.reshape([it.x for it in trials], (-1, self._problem.dim))),
            "start": columns.floats([it.start for it in trials]),
            "worker": columns.strings([it.worker for it in trials]),
            "island": columns.integers(islands),
        }
        if self._problem.always_slow:
            found["folder"] = columns.strings([it.folder for it in trials])
            found["last_line"] = columns.strings([it.last_line for it in trials])
        return columns.batch(found)

    def ids(self, points: Solutions, evaluations: Iterable[pa.RecordBatch]) -> Floats:
        """Of the first evaluation at each point. NaN where there is none."""
        x = self._problem.decode(points.x) + 0.0
        wanted = _digests(x, points.failed)
        found = dict.fromkeys(wanted.tolist(), np.inf)
        for batch in evaluations:
            if batch["id"].null_count:  # the rows of format 1
                batch = batch.filter(batch["id"].is_valid())
            rows = columns.view(batch["x"].flatten()).reshape(-1, self._problem.dim)
            near = np.flatnonzero(np.isin(rows[:, 0], x[:, 0]))
            failed = np.isinf(columns.view(batch["violation"])[near])
            met = np.isin(digests := _digests(rows[near] + 0.0, failed), wanted)
            ids = columns.view(batch["id"])[near[met]]
            for digest, number in zip(digests[met].tolist(), ids.tolist(), strict=True):
                found[digest] = min(found[digest], number)
        return np.array([found[digest] for digest in wanted.tolist()], np.float64)


def outputs_column(outputs: Sequence[dict[str, Any] | None]) -> pa.Array:
    """JSON texts, as the names are not known when a table begins, and may differ between points."""
    return columns.strings([to_json(it) if it else None for it in outputs])


def _array(numbers: Sequence[int]) -> Ints:
    if isinstance(numbers, range):
        return np.arange(numbers.start, numbers.stop)
    return np.array(numbers, np.int64)


def _digests(x: Floats, failed: Any) -> Any:
    words = np.ascontiguousarray(x).view(np.uint64)
    odd = 2 * np.random.default_rng(0).integers(2**63, size=x.shape[1], dtype=np.uint64) + 1
    return ((words ^ (words >> 32)) * odd).sum(axis=1) + failed


def _typed(values: Any, kind: pa.DataType) -> pa.Array:
    if kind == pa.string():
        return columns.strings([str(it) for it in values.tolist()])
    if values.dtype.kind not in "fib":
        return pa.array(values.tolist(), kind)
    if pa.types.is_list(kind):
        offsets = columns.numbers(np.arange(len(values) + 1, dtype=np.int32) * values[:1].size)
        return pa.ListArray.from_arrays(offsets, _typed(values.ravel(), kind.value_type))
    if kind == pa.bool_():
        return columns.booleans(values)
    return columns.numbers(values.astype(np.int64 if kind == pa.int64() else np.float64))


def _params_type(problem: Problem) -> pa.StructType | None:
    """One type for each named variable, which holds all of its values: text, if no other does."""
    lower, upper = problem.space.lower, problem.space.upper
    if problem.params(lower[None]) is None:
        return None
    steps = np.linspace(0, 1, max(2, min(1024, 2**16 // problem.dim)))[:, None]
    rows = problem.params(np.minimum(lower + steps * (upper - lower), upper)) or []
    values = {name: [row[name] for row in rows] for name in rows[0]}
    for slot in getattr(getattr(problem, "encoding", None), "slots", ()):
        if slot.choices:  # the rows may miss some
            values[slot.name] = list(slot.choices) if slot.scalar else [slot.choices]
    return pa.struct({name: _common_type(taken) for name, taken in values.items()})


def _common_type(values: Sequence[Any]) -> pa.DataType:
    kinds = {type(value) for value in values}
    if kinds <= {list, tuple, np.ndarray}:
        items = [item for value in values for item in np.asarray(value, object).flat]
        item = _common_type(items)
        flat = all(np.asarray(value, object).ndim == 1 for value in values)
        mixed = item == pa.string() and not all(type(it) is str for it in items)
        return pa.list_(item) if flat and not mixed else pa.string()
    if kinds == {bool}:
        return pa.bool_()
    if kinds <= {int, float} and all(
        abs(value) < 2**53 or type(value) is float for value in values
    ):
        return pa.int64() if kinds == {int} else pa.float64()
    return pa.string()
