"""Validated settings: the base of spec sections and of algorithms' and problems' options."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from islands.problems.errors import InputError, unknown


class Options(BaseModel):
    """A frozen table of settings that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(unknown("key", key, cls.model_fields))
        return given

    @classmethod
    def parse(cls, given: Mapping[str, Any], where: str = "") -> Self:
        """Validate `given`; the `InputError` names the first bad key, prefixed by `where`."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise InputError(_explain(error, where)) from None


def _explain(error: ValidationError, where: str) -> str:
    first = error.errors()[0]
    key = where
    for part in first["loc"]:
        key += f"[{part}]" if isinstance(part, int) else f".{part}"
    if first["type"] == "value_error":
        reason = str(first["ctx"]["error"])
    elif first["type"] == "missing":
        reason = "is required"
    else:
        wanted = first["msg"].removeprefix("Input ")
        reason = f"{wanted[0].lower()}{wanted[1:]}, got {first['input']!r:.80}"
    return f"{key.lstrip('.')}: {reason}" if key else reason
