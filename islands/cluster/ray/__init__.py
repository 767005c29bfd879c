"""Starting or joining Ray."""

import os

REAL_HOME = "ISLANDS_REAL_HOME"

# Under `uv run`, Ray would upload the working directory, data and all. It reads this on import.
os.environ.setdefault("RAY_ENABLE_UV_RUN_RUNTIME_ENV", "0")

# Slurm names AMD's GPUs by ROCR's variable, which Ray refuses alone. HIP's counts within those.
if (_gpus := os.environ.get("ROCR_VISIBLE_DEVICES")) is not None:
    _count = len(_gpus.split(",")) if _gpus not in ("", "NoDevFiles") else 0
    os.environ.setdefault("HIP_VISIBLE_DEVICES", ",".join(map(str, range(_count))))

# A worker of the embedded Ray inherits the guard's private HOME, and imports this package first.
if REAL_HOME in os.environ:
    os.environ["HOME"] = os.environ.pop(REAL_HOME)
