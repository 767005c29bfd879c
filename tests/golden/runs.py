"""Seeded runs of every named algorithm. `python -m tests.golden.runs` records new ones."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
from llvmlite.binding import get_host_cpu_name

import islands
from islands.algorithms.catalog import BUILT_IN
from islands.store.info import versions

FILE = Path(__file__).with_name("runs.json")
COLUMNS = {
    "best": "island x f violation",
    "population": "island x f violation",
    "history": "epoch island evals best_f origin diversity share failures",
    "migrations": "epoch source target origin f accepted",
    "failures": "epoch island x status id",
    "evaluations": "epoch island x f violation status id outputs",
}


def bumpy(x):
    return np.nan if x[0] > 4 else {"f": (x - 1) @ (x - 1) + abs(x[0] * x[1]), "sum": x.sum()}


def residuals(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0], x[2] - x[1]]


def spec(group, problem, evals=600, **sections):
    return sections | {
        "seed": 7,
        "problem": problem,
        "islands": [{"count": 2} | group],
        "migration": {"topology": "ring", "interval": evals // 8} | sections.get("migration", {}),
        "stop": {"evals": evals} | sections.get("stop", {}),
        "record": {"evaluations": True},
    }


def specs():
    box = {"dim": 3, "bounds": [-5, 5]}
    own, built_in = box | {"function": bumpy}, {"name": "rosenbrock", "dim": 3}
    found = {}
    for name, listed in BUILT_IN.items():
        group, problem = {"algorithm": name}, built_in
        if listed.load().needs_residuals:
            problem = box | {"function": residuals, "residuals": True}
        elif listed.load().objectives == "several":
            group, problem = group | {"population": 12}, {"name": "zdt1", "dim": 3}
        elif name == "portfolio":
            group["options"] = {"members": [{"algorithm": "de"}, {"algorithm": "cma-es"}]}
        found[name] = spec(group, problem, 120 if listed.modelled else 600)
    de, whole = (
        {"algorithm": "de", "population": 8},
        {"type": "int", "low": 0, "high": 5, "size": 3},
    )
    table = pa.table({"x": [[1.0, 1, 1], [2, 0, 1]], "f": [1.0, 2.0]})
    return found | {
        "failures and outputs": spec(de, own, migration={"lag": 1}),
        "a target": spec(de, own, stop={"target": 1.5}),
        "a stall": spec(de, built_in, 4000, stop={"stall": 1}, migration={"interval": 16}),
        "shares": spec(de | {"restart": True}, own, migration={"shares": "adaptive"}),
        "a seeing topology": spec(de | {"count": 5}, own, migration={"topology": "adaptive"}),
        "starting points": spec(de, own | {"x0": [[0, 1, 2]]}, parallel=8),
        "noise": spec(de, own | {"noisy": True}),
        "cache": spec(de | {"cache": True}, {"function": bumpy, "variables": [whole]}, 200),
        "reuse": spec(de | {"cache": True}, own | {"reuse": table}),
    }


def arithmetic():
    """What the last digit of a result depends on."""
    packages = [versions()[name] for name in ("numpy", "numba", "scipy", "moocore")]
    return " ".join([get_host_cpu_name(), *packages])


def outcome(result):
    rows = {name: result.table(name).select(it.split()).to_pylist() for name, it in COLUMNS.items()}
    digests = {k: hashlib.sha256(repr(it).encode()).hexdigest()[:8] for k, it in rows.items()}
    return {"first": rows["evaluations"][0]["x"], "stopped_by": result.stopped_by} | digests


if __name__ == "__main__":
    golden = json.loads(FILE.read_text()) if FILE.exists() else {}
    for name, tables in specs().items():
        if name not in golden:
            golden[name] = outcome(islands.launch(tables, workers=0)) | {"on": arithmetic()}
    lines = [f"{json.dumps(name)}: {json.dumps(it)}" for name, it in golden.items()]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
