"""The entries of `[problem.outputs]`."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, StrictStr, field_validator, model_validator

from islands.problems.fields import AnyCase, Count
from islands.problems.options import Options


class OutputSpec(Options):
    """One entry of `[problem.outputs]`."""

    file: str | None = None
    pattern: str | None = Field(default=None, min_length=1)
    column: StrictInt | StrictStr | None = None
    after: str | None = Field(default=None, min_length=1)
    rows: Count | None = None
    reduce: Annotated[
        Literal["first", "last", "min", "max", "absmax", "mean", "sum"] | None, AnyCase
    ] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.pattern is not None and self.column is not None:
            raise ValueError("has both a pattern and a column; choose one")
        if self.column == "" or (isinstance(self.column, int) and self.column < 1):
            raise ValueError(f"columns have a name, or count from 1; got {self.column!r}")
        for pattern in filter(None, (self.pattern, self.after)):
            try:
                re.compile(pattern)
            except (re.error, OverflowError, RecursionError) as error:
                raise ValueError(f"{pattern!r:.80} is no regular expression: {error}") from None
        return self

    @field_validator("file")
    @classmethod
    def _inside(cls, file: str | None) -> str | None:
        if file is None:
            return None
        if (
            (path := Path(file)).is_absolute()
            or ".." in path.parts
            or not path.parts
            or "\0" in file
        ):
            raise ValueError(f"should name a file inside the program's folder, got {file!r:.80}")
        return path.as_posix()
