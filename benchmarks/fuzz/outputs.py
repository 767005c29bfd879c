"""Programs' output. The first byte chooses the entry of `[problem.outputs]`."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from islands.problems.user.calling.model import PointFailed
from islands.problems.user.programs.outputs import Output

INSTRUMENTED = ("islands.problems.user.programs.",)
ENTRIES = [
    Output(column=2),
    Output(column="y"),
    Output(column=1, reduce="sum"),
    Output(column=3, after="^R"),
    Output(column="y", after="R", rows=2),
    Output(pattern=r"E = ([-+0-9.eE]+)"),
    Output(pattern=r"(\S+) (\d+)?$", after="R", reduce="absmax"),
    Output(after="R"),
    Output(),
]
TEXTS = [
    b"Results\nt y z\n1 0.5 7\n2-1.5D+00 8\n\nE = 1.25\n3 4\n",
    b'R\n# made by me\n"t","y",z\nMW-1,10.5,\n1044,12.5,3\nTotal,23,3\n',
    b"R\r\nt;y [m];z\r\n---\r\n1;0,5;NaN\r\nWARNING: slow\r\n2;1.234;****\r\n",
    b" R (x,y,z) for set\n\n| 1 | (2 3) |\n\tt\ty\n0\t\t1\n",
    b"R\nt y z\n" + b"1 2.5 3\n" * 20 + b"step 2\n1 2 3\n",
    "R\ny\n1,5\n2\n".encode("utf-16"),
]
SEEDS = [bytes([number]) + text for number in range(len(ENTRIES)) for text in TEXTS]


def check(data: bytes, folder: Path) -> None:
    entry = ENTRIES[sum(data[:1]) % len(ENTRIES)]
    (path := folder / "stdout").write_bytes(data[1:])
    with suppress(PointFailed):
        values = np.ravel(entry.read("value", folder, path))
        assert len(values) and (entry.reduce or not np.isnan(values).any())
        if entry.column and not entry.reduce:  # a line gives one value at most
            assert len(values) <= 1 + len(re.findall(rb"[\r\n]", data[1:]))
