"""How a user declares one variable."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from islands.problems.bounds import LARGEST, check_range
from islands.problems.fields import refuse_grouping
from islands.problems.options import Options

LARGEST_INTEGER = 2**51  # floats still hold the half-way points between integers of this size
TOO_LARGE = f"integers beyond ±{LARGEST_INTEGER:.3g} are too fine for a float to tell apart"
_SPELLINGS = {"float": "real", "integer": "int", "boolean": "bool", "categorical": "choice"}
_KEYS = {
    "real": {"low", "high", "log", "step"},
    "int": {"low", "high", "log", "step"},
    "bool": set(),
    "choice": {"choices"},
    "permutation": {"choices"},
}


class Variable(Options):
    """One entry of `[problem.variables]`. A pair `[low, high]` is short for a real variable."""

    type: Literal["real", "int", "bool", "choice", "permutation"] = Field(
        "real", description="`choice` when `choices` is given"
    )
    low: float | None = Field(None, description="the least value, included")
    high: float | None = Field(None, description="the greatest value, included")
    log: bool = Field(False, description="search on a logarithmic scale")
    step: float | None = Field(None, gt=0, description="take only `low`, `low + step`, ...")
    choices: list[Any] | None = Field(None, description="the values to pick from, or to order")
    size: int | None = Field(None, ge=1, description="an array of so many; a permutation's length")

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and len(given) == 2:
            return {"low": given[0], "high": given[1]}
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise ValueError(f"should be like {{ low = 0, high = 1 }}, got {given!r:.80}")
        given = {str(key).lower(): value for key, value in given.items()}
        kind = given.get("type", "choice" if "choices" in given else "real")
        if isinstance(kind, str):
            kind = _SPELLINGS.get(kind.strip().lower(), kind.strip().lower())
        for key in ("size", "low", "high", "step") if kind == "int" else ("size",):
            refuse_grouping(value := given.get(key))
            if type(value) is int and abs(value) < LARGEST and float(value) != value:
                raise ValueError(f"{key} has more digits than a float holds")
        return {**given, "type": kind}

    @field_validator("choices")
    @classmethod
    def _plain_and_distinct(cls, given: list[Any] | None) -> list[Any] | None:
        if given is None:
            return None
        choices = [item.item() if isinstance(item, np.generic) else item for item in given]
        for item in choices:
            if not isinstance(item, str | int | float | None):
                raise ValueError(f"a choice is a text, a number or a boolean, got {item!r:.80}")
            if isinstance(item, int | float) and not abs(item) < 1e300:
                raise ValueError(f"a choice must be finite, got {item!r:.80}")
        if not choices:
            raise ValueError("needs at least one value")
        if len({(item, isinstance(item, bool)) for item in choices}) < len(choices):
            raise ValueError(f"a value is listed twice in {choices!r:.80}")
        return choices

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("low", "high", "log", "step", "choices"):
            value = getattr(self, key)
            if value is not None and value is not False and key not in _KEYS[self.type]:
                raise ValueError(f"{key} does not apply to a variable of type {self.type}")
        if self.type == "choice" and self.choices is None:
            raise ValueError("needs choices")
        if self.type == "permutation" and (self.choices is None) == (self.size is None):
            raise ValueError("a permutation needs either size or choices")
        if self.type in ("real", "int"):
            self._check_range()
        return self

    def _check_range(self) -> None:
        low, high = self.low, self.high
        if low is None or high is None:
            raise ValueError("needs low and high")
        if low > high or not self.log:  # a logarithm is small
            check_range(low, high)
        if (self.step or 0) > LARGEST:
            raise ValueError(f"a step is at most {LARGEST:g}, got {self.step:g}")
        if self.log and low <= 0:
            raise ValueError(f"a log scale needs low above 0, got {low:g}")
        if self.log and self.step:
            raise ValueError("log and step cannot be combined")
        if self.type == "int" and any(value % 1 for value in (low, high, self.step or 1)):
            raise ValueError("low, high and step of an int must be whole numbers")
        spacing = 1 if self.type == "int" else self.step
        if spacing and max(-low, high) / spacing > LARGEST_INTEGER:
            fine = "its steps are too fine for a float to tell apart"
            raise ValueError(TOO_LARGE if self.type == "int" else fine)

    @property
    def width(self) -> int:
        """How many coordinates of the search space it takes."""
        if self.type == "permutation" and self.choices:
            return len(self.choices)
        return self.size or 1
