"""What tests and benchmarks of placement share: a cluster on loopback, and equal tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import ray
from ray.cluster_utils import Cluster

from islands import Result
from islands.cluster.environment import environment
from islands.cluster.ray import guard


@contextmanager
def local_cluster(**head: Any) -> Iterator[Cluster]:
    """A head node behind the product's guard. Child processes inherit its token."""
    with (
        guard.private_folder() as folder,
        guard.loopback(),
        guard.own_token(),
        guard.callers_priority(),
    ):
        (folder / "ray").mkdir()  # Cluster notes its address in $RAY_TMPDIR/ray, which must exist
        with guard.private_home(folder), environment(RAY_TMPDIR=str(folder)):
            arguments = {"temp_dir": str(folder), "include_dashboard": False} | head
            cluster = Cluster(initialize_head=True, head_node_args=arguments)
        try:
            yield cluster
        finally:
            ray.shutdown()
            cluster.shutdown()


def tables(result: Result) -> dict[str, pa.Table]:
    """A run's tables, without the schedule, the clock's columns and the frames of tracebacks."""
    found = {name: result.table(name) for name in result.tables if name != "schedule"}
    if "stderr" in (failures := found["failures"]).column_names:
        ends = [text and text.splitlines()[-1] for text in failures["stderr"].to_pylist()]
        found["failures"] = failures.drop("stderr").append_column("stderr", pa.array(ends, "str"))
    return {
        name: table.select([c for c in table.column_names if not c.endswith("seconds")])
        for name, table in found.items()
    }


def differences(one: Result, other: Result) -> list[str]:
    """The names of the tables that differ."""
    ours, theirs = tables(one), tables(other)
    return sorted(
        name
        for name in ours.keys() | theirs.keys()
        if name not in ours or name not in theirs or not ours[name].equals(theirs[name])
    )
