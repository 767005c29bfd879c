"""A run's tables for other tools: Parquet as they are, or CSV with one value in each cell."""

import codecs
import json
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.problems.errors import InputError, look_up
from islands.results.named import by_names
from islands.results.result import Result, load
from islands.store.descriptions import to_json
from islands.store.files import make_folder, read_table, replacing
from islands.store.info import holds_study
from islands.store.layout import outputs_by_name
from islands.text.sheets import as_text

_CELLS_AT_ONCE = 2**21


def export_tables(
    folder: Path, kind: str, names: Sequence[str] = (), out: Path | None = None, force: bool = False
) -> list[Path]:
    """Write the tables `names`, or all. Only `force` replaces a file outside the default folder."""
    kind = kind.lower()
    write = look_up("format", kind, {"csv": write_csv, "parquet": _write_parquet})
    readers = _readers(folder)
    target = folder / "export" if out is None else out
    wanted = {
        target / f"{name}.{kind}": look_up("table", name, readers)
        for name in map(str.lower, names or readers)
    }
    for path in filter(os.path.lexists, wanted if out is not None and not force else ()):
        raise InputError(f"{path} exists already; --force replaces it")
    make_folder(target)
    for path, read in wanted.items():
        table = read()
        with replacing(path) as file:
            write(table, file)
    return list(wanted)


def write_csv(table: pa.Table, file: BinaryIO) -> None:
    """Numbers keep every digit. Text that a spreadsheet would convert gets an apostrophe."""
    from pyarrow import csv

    table = _by_users_names(table)
    table = _with_outputs_spread(table) if "outputs" in table.column_names else table
    if not _is_ascii(table):
        file.write(codecs.BOM_UTF8)  # without it, Excel reads a legacy code page
    widths = [_width(column) for column in table.columns]
    rows = max(1, _CELLS_AT_ONCE // sum(widths))
    for start in range(0, max(1, len(table)), rows):
        part = table.slice(start, rows)
        cells = [
            pair
            for name, column, width in zip(part.column_names, part.columns, widths, strict=True)
            for pair in _spread(name, column.combine_chunks(), width)
        ]
        flat = pa.table([_guarded(it) for _, it in cells], [as_text(name) for name, _ in cells])
        csv.write_csv(flat, file, csv.WriteOptions(include_header=not start))


def _write_parquet(table: pa.Table, file: BinaryIO) -> None:
    from pyarrow import parquet

    parquet.write_table(table, file)


def _readers(folder: Path) -> dict[str, Callable[[], pa.Table]]:
    if holds_study(folder):
        return {"runs": partial(read_table, folder / "runs.arrow")}
    run = load(folder)
    return {name: partial(_named_table, run, name) for name in run.tables}


def _named_table(run: Result, name: str) -> pa.Table:
    return by_names(run.table(name), run.named)


def _by_users_names(table: pa.Table) -> pa.Table:
    """Named variables take the place of `x`. One that is called `f`, say, becomes `params.f`."""
    if "params" not in table.column_names:
        return table
    table = table.drop_columns("x").flatten()
    ours = {name.lower() for name in table.column_names if not name.startswith("params.")} | {""}
    short = [name.removeprefix("params.") for name in table.column_names]
    if any(name.startswith("params.") for name in short):
        return table
    pairs = zip(table.column_names, short, strict=True)
    return table.rename_columns([name if _stem(own) in ours else own for name, own in pairs])


def _stem(name: str) -> str:
    name = name.lower().partition("[")[0].strip()
    return "outputs" if name.startswith("outputs.") else name


def _with_outputs_spread(table: pa.Table) -> pa.Table:
    """A column `outputs.NAME` for each. One that is no plain number or text stays JSON."""
    columns = outputs_by_name(table["outputs"])
    table = table.drop_columns("outputs")
    for name, values in columns.items():
        kinds = {type(value) for value in values} - {type(None)}
        huge = any(type(value) is int and abs(value) > 2**53 for value in values)
        doubtful = kinds == {str} and any(map(_reads_as_json, set(values) - {None}))
        if huge or doubtful or not (kinds <= {int, float} or kinds in ({str}, {bool})):
            values = [None if value is None else to_json(value) for value in values]
        table = table.append_column(f"outputs.{name}", pa.array(values))
    return table


def _reads_as_json(text: str) -> bool:
    try:
        json.loads(text or "null")
    except (ValueError, RecursionError):
        return False
    return True


def _is_list(kind: pa.DataType) -> bool:
    return pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind)


def _width(column: pa.ChunkedArray) -> int:
    if pa.types.is_fixed_size_list(column.type):
        return column.type.list_size
    known = column.drop_null() if pa.types.is_list(column.type) else []
    return len(known[0]) if len(known) else 1


def _spread(name: str, column: pa.Array, width: int) -> Iterator[tuple[str, pa.Array]]:
    if not _is_list(column.type):
        yield name, column
        return
    rows, known = len(column), column.is_valid().to_numpy(zero_copy_only=False)
    places = np.arange(width)[:, None] + (np.cumsum(known) - 1) * width
    by_column = column.flatten().take(pa.array(places.ravel(), mask=np.tile(~known, width)))
    names = [name] if width == 1 and name != "x" else [f"{name}[{j}]" for j in range(width)]
    yield from ((it, by_column.slice(j * rows, rows)) for j, it in enumerate(names))


def _guarded(column: pa.Array) -> pa.Array:
    if not pa.types.is_string(column.type):
        return column
    coded = column.dictionary_encode()
    texts = pa.array([as_text(text) for text in coded.dictionary.to_pylist()], pa.string())
    return texts.take(coded.indices)


def _is_ascii(table: pa.Table) -> bool:
    columns = [pc.list_flatten(it) if _is_list(it.type) else it for it in table.columns]
    texts = [column for column in columns if pa.types.is_string(column.type)]
    return "".join(table.column_names).isascii() and all(
        pc.all(pc.string_is_ascii(column), min_count=0).as_py() for column in texts
    )
