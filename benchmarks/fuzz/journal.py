"""A run's journal. The input is what a failed write left between two whole records."""

import struct
import zlib
from pathlib import Path

import numpy as np

from islands.engine.trials import Finished, Trials
from islands.problems.problem import Evaluation, Failure
from islands.store import columns
from islands.store.encoding import encode
from islands.store.journal import Journal
from islands.store.layout import JOURNALS
from islands.store.upgrade import RECORDS

_ASKED = Trials(0, [7], np.ones((1, 2)))
_TOLD = Finished(_ASKED, Evaluation(np.zeros((1, 3)), 1, [Failure(0, "nan", "why")]), 1.0)
_ROWS = columns.batch({"id": columns.integers([7])})


def _record(structure: bytes, arrays: bytes) -> bytes:
    body = structure + arrays
    return struct.pack("<III", len(structure), len(arrays), zlib.crc32(body)) + body


INSTRUMENTED = ("islands.store.journal", "islands.store.encoding")
_PARTS = [encode(it) for it in (([_ASKED], None), ([_TOLD], None), ([], np.ones(9, np.uint8)))]
SEEDS = [*(b"\n".join(it) for it in _PARTS), *(_record(*it)[:-3] for it in _PARTS)]


def check(data: bytes, folder: Path) -> None:
    """It is also tried with a right checksum, which no mutation would find."""
    (folder / JOURNALS).mkdir(exist_ok=True)
    (path := folder / JOURNALS / "after-00000000.journal").unlink(missing_ok=True)
    journal = Journal(folder)
    journal.append([_ASKED], _ROWS)
    whole, (structure, _, arrays) = path.read_bytes(), data.partition(b"\n")
    for middle in (data, _record(structure, arrays)):
        path.write_bytes(whole + middle + whole)
        first, *_, last = journal.entries(0, RECORDS)
        assert first.numbers == last.numbers == [7]
        assert journal.rows(0, {})[1][-1][-len(_ROWS) :] == _ROWS
