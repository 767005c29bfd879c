"""Edge lists."""

from contextlib import suppress
from pathlib import Path

from islands import InputError
from islands.spec.files.edges import read_edges

INSTRUMENTED = ("islands.spec.files.",)
SEEDS = [
    b"0,1\n1,2\n",
    b"Ring\nfrom;to;directed\n0;1,0;no\n1;2e0;yes\n",
    b'0 -> 1\n"1" <-> "2";\n# a comment\n2 0 {"weight": 1}\n',
    b"[(0, 1), (1, 2, {})]",
    "sourceIsland\ttarget\r\n0\t1\tundirected\r\n".encode("utf-16"),
]


def check(data: bytes, folder: Path) -> None:
    (path := folder / "edges.txt").write_bytes(data)
    with suppress(InputError):
        edges = read_edges(path)
        assert edges and all(type(end) is int and 0 <= end < 2**63 for it in edges for end in it)
