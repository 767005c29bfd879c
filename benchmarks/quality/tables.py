"""Tables as Markdown, printed a row at a time, since a row may take minutes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike


def heading(title: str, *columns: str) -> Iterator[str]:
    yield f"\n### {title}\n"
    yield row(*columns)
    yield "|---" * len(columns) + "|"


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def mean_scores(scores: ArrayLike) -> Iterator[str]:
    """From problems × optimisers × seeds: each optimiser's mean, and its error from the seeds."""
    problems, _, seeds = np.shape(scores)
    errors = np.sqrt(np.var(scores, axis=2, ddof=1).sum(axis=0) / seeds) / problems
    for mean, error in zip(np.mean(scores, axis=(0, 2)), errors, strict=True):
        yield f"{mean:.3f} ± {error:.3f}"
