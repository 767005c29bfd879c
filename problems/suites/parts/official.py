"""Reading the CEC suites' official shifts, permutations and rotations from a user's folder."""

from pathlib import Path
from typing import Any

import numpy as np

from islands.problems.errors import InputError
from islands.problems.kernels import Floats, Ints

DIM = 1000
"""The number of variables that the official data cover."""


class OfficialFile:
    """The first of the files `names` that is in `folder`, or in its `datafiles` subfolder."""

    def __init__(self, folder: str, *names: str) -> None:
        root = Path(folder).expanduser()
        try:
            if not root.is_dir():
                raise InputError(f"data must name a folder, and {root} is none")
            paths = [place / name for place in (root, root / "datafiles") for name in names]
            found = [path for path in paths if path.is_file()]
        except OSError as error:
            raise InputError(f"cannot read {root}: {error.strerror}") from None
        if not found:
            raise InputError(f"the data folder {root} has no {' or '.join(names)}")
        self.path = found[0]
        try:
            self._variables = _read(self.path)
        except Exception as error:  # SciPy's reader raises a dozen kinds on a damaged file
            raise InputError(f"cannot read {self.path}: {error}") from None

    def shift(self) -> Floats:
        return self._numbers("o", (DIM,))

    def permutation(self) -> Ints:
        numbers = self._numbers("p", (DIM,))
        if not np.array_equal(np.sort(numbers), np.arange(1, DIM + 1)):
            raise InputError(f"{self.path}: p is no permutation of 1 to {DIM}")
        return numbers.astype(np.int64) - 1

    def rotation(self, n: int) -> Floats:
        matrix = self._numbers("M", (n, n))
        if not np.allclose(matrix @ matrix.T, np.eye(n), atol=1e-6):
            raise InputError(f"{self.path}: M is not orthogonal")
        return matrix

    def _numbers(self, name: str, shape: tuple[int, ...]) -> Floats:
        if name not in self._variables:
            raise InputError(f"{self.path} has no variable {name}")
        numbers = np.asarray(self._variables[name]).squeeze()
        if numbers.dtype.kind not in "fiu" or not np.isfinite(numbers).all():
            raise InputError(f"{self.path}: {name} must hold finite, real numbers")
        if numbers.shape != shape:
            raise InputError(f"{self.path}: {name} must have shape {shape}, got {numbers.shape}")
        return numbers.astype(np.float64)


def _read(path: Path) -> dict[str, Any]:
    if path.suffix == ".txt":
        return {"o": [float(word) for word in path.read_text("utf-8-sig").split()]}
    from scipy.io import loadmat

    return loadmat(path)
