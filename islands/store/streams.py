"""A table that grows: an append-only Arrow stream, of which a checkpoint vouches for a prefix.

Rows past that prefix, or torn by a crash, are dropped on resume and then made again. The table's
`.arrow` file is a copy, which is current once the run has ended.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa

from islands.problems.errors import InputError
from islands.store.files import Frozen, replacing, sync, write_batches, writing
from islands.store.layout import JOURNALS

_SMALL = 4 * 2**20  # bytes up to which every checkpoint refreshes the copy


class Stream:
    def __init__(self, folder: Path, name: str, schema: pa.Schema, rows: int) -> None:
        """Go on after the table's first `rows` rows."""
        self._folder, self._name, self._schema = folder, name, schema
        self._path = stream_path(folder, name)
        self.rows = rows
        with replacing(self._path) as file:
            file.write(schema.serialize())
            for batch in stored_batches(folder, name, rows) if rows else ():
                if (batch := completed(batch, schema)).schema != schema:
                    raise InputError(f"the columns of {name} in {folder} do not fit this problem")
                file.write(batch.serialize())

    def append(self, batch: pa.RecordBatch) -> None:
        if batch.num_rows:
            with writing(self._path), self._path.open("ab") as file:
                file.write(batch.serialize())
            self.rows += batch.num_rows

    def sync(self) -> None:
        with writing(self._path), self._path.open("ab") as file:
            sync(file)

    def refresh_copy(self) -> None:
        """A large one waits for the end of the run."""
        with writing(self._path):
            small = self._path.stat().st_size < _SMALL
        if small or not (self._folder / f"{self._name}.arrow").exists():
            self.publish(None)

    def batches(self) -> Iterator[pa.RecordBatch]:
        return stored_batches(self._folder, self._name, self.rows)

    def publish(self, tail: pa.RecordBatch | None) -> None:
        """Write the `.arrow` file, with the rows of an unfinished epoch at its end."""

        def batches() -> Iterator[pa.RecordBatch]:
            yield from self.batches()
            if tail is not None and tail.num_rows:
                yield tail

        write_batches(self._folder / f"{self._name}.arrow", self._schema, batches())


def stored_batches(folder: Path, name: str, rows: int) -> Iterator[pa.RecordBatch]:
    """The first `rows` rows, one batch in memory at a time."""
    path = stream_path(folder, name)
    path = path if path.exists() else folder / f"{name}.arrow"
    return _batches(path, lambda: pa.OSFile(str(path)), rows)


def snapshot(
    folder: Path, rows: dict[str, int], growing: bool = False
) -> Callable[[str], pa.Table]:
    """Reads a folder's tables as they are now, whatever becomes of it."""
    names = ["best", "population", *filter(str.isalpha, rows)]
    # The streams first: a writer removes them only after it has completed the files.
    streams = {name: Frozen(stream_path(folder, name)) for name in names[2:] if growing}
    files = {name: Frozen(folder / f"{name}.arrow") for name in [*names, "reused", "steering"]}
    return partial(_read_frozen, files, streams, dict(rows))


def _read_frozen(
    files: dict[str, Frozen], streams: dict[str, Frozen], rows: dict[str, int], name: str
) -> pa.Table:
    if name in streams:
        return _read_growing(streams[name], files[name], rows[name])
    return files[name].table()


def _read_growing(stream: Frozen, copy: Frozen, rows: int) -> pa.Table:
    """A table of a run that has not ended properly, up to its last checkpoint."""
    if not rows:
        return copy.table().slice(0, 0)
    file = copy if stream.missing else stream
    return pa.Table.from_batches(_batches(file.path, file.open, rows))


def _batches(
    path: Path, opened: Callable[[], pa.NativeFile], rows: int
) -> Iterator[pa.RecordBatch]:
    left = rows
    try:
        if path.suffix == ".arrows":
            batches = iter(pa.ipc.open_stream(opened()))
        else:
            reader = pa.ipc.open_file(opened())
            batches = map(reader.get_batch, range(reader.num_record_batches))
        while left:
            batch = next(batches).slice(0, left)
            batch.validate(full=True)
            left -= batch.num_rows
            yield batch
    except (OSError, pa.ArrowException, StopIteration):
        raise InputError(f"{path} is damaged: {left:,} of its {rows:,} rows are missing") from None


def completed(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """Columns that an earlier format lacked are null."""
    for place, column in enumerate(schema):
        if column.name not in batch.schema.names and place <= batch.num_columns:
            batch = batch.add_column(place, column, pa.nulls(len(batch), column.type))
    return batch


def stream_path(folder: Path, name: str) -> Path:
    return folder / JOURNALS / f"{name}.arrows"
