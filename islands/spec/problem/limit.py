"""One entry of `[problem.limits]`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from islands.problems.bounds import LARGEST
from islands.problems.options import Options

_Bound = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
_NO_BOUND = {"min": -math.inf, "max": math.inf}


class LimitSpec(Options):
    """What every element of one result must keep within."""

    min: _Bound | None = None
    max: _Bound | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_table(cls, given: Any) -> Any:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise ValueError(f"should be like {{ min = 2, max = 9 }}, got {given!r:.80}")
        bounds = {str(key).lower(): _plain(it) for key, it in given.items()}
        return {key: it for key, it in bounds.items() if it != _NO_BOUND.get(key, "")}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min = {self.min:g} is above max = {self.max:g}")
        return self


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value
