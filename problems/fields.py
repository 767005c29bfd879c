"""Field types that the sections of a spec and the tables of options share."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field


def _whole(value: Any) -> Any:
    """Accept 1e6 and "1e6" for a whole number, and refuse `true`."""
    if isinstance(value, bool):
        raise ValueError(f"should be a whole number, got {str(value).lower()}")
    if isinstance(value, str) and "e" in value.lower():
        try:
            return float(value)
        except ValueError:
            return value
    return value


def _lower(value: Any) -> Any:
    """Names ignore letter case, but `file.py:Class` does not."""
    return value.strip().lower() if isinstance(value, str) and ":" not in value else value


Whole = Annotated[int, BeforeValidator(_whole), Field(ge=0, le=2**62)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1, le=2**62)]
AnyCase = BeforeValidator(_lower)
