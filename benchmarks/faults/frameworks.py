"""Objectives in torch, jax and joblib give the same values wherever they are called."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks.faults.commands import Lacking

RUNS = """
if __name__ == "__main__":
    import islands

    for where in ({"workers": 0}, {"workers": 0, "timeout": 120}, {"workers": 2}):
        result = islands.minimize(
            loss, [(-5, 5)] * 2, algorithm="de", islands=2, population=6, topology="none",
            evals=24, seed=1, on_error="stop", set={"record.evaluations": True}, **where,
        )
        print(result.evaluations["f"].to_pylist())
"""
TORCH = """
import torch
torch.set_default_dtype(torch.float64)
layer = torch.nn.Linear(2, 3)

def loss(x):
    fine = layer(torch.tensor(x.tolist())).square().sum()  # it has a gradient
    return {"f": fine, "constraints": [fine.to(torch.bfloat16) - 1000], "norm": fine.sqrt()}
"""
JAX = """
import jax, jax.numpy as jnp
jax.config.update("jax_enable_x64", True)
centre = jnp.array([1e9 + 0.7, 1e9])
distance = jax.jit(lambda x: ((x + 1e9 - centre) ** 2).sum())

def loss(x):
    return {"f": distance(x), "constraints": jnp.bfloat16(-1)}
"""
JOBLIB = """
from joblib import Parallel, delayed

def square(value):
    return value**2

def loss(x):
    pools = [Parallel(2, backend=it) for it in ("multiprocessing", "loky", "threading")]
    return sum(sum(pool(delayed(square)(it) for it in x)) for pool in pools)
"""


def _same_everywhere(package: str, text: str, folder: Path) -> str:
    if not find_spec(package):
        raise Lacking(package)
    (script := folder / "script.py").write_text(text + RUNS)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr[-900:]
    assert "another value" not in done.stderr, done.stderr[-900:]
    here, *elsewhere = done.stdout.splitlines()
    assert elsewhere == [here, here], done.stdout
    return "24 equal values in the process, with a timeout and on 2 workers"


def torch(folder: Path) -> str:
    return _same_everywhere("torch", TORCH, folder)


def jax(folder: Path) -> str:
    return _same_everywhere("jax", JAX, folder)


def joblib(folder: Path) -> str:
    return _same_everywhere("joblib", JOBLIB, folder)


CHECKS = (torch, jax, joblib)
