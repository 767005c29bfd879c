"""`islands steer`"""

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from islands.problems.errors import InputError


def steer(
    folder: Annotated[Path, Argument(metavar="DIR")],
    points: Annotated[
        list[str] | None,
        Option(
            "--try",
            metavar="POINT",
            help="Evaluate this next: height=170,width=80, or a table of points. Repeatable.",
        ),
    ] = None,
    cancel: Annotated[
        list[int] | None, Option(metavar="ID", help="End this evaluation. Repeatable.")
    ] = None,
    evals: Annotated[str | None, Option(metavar="N", help="A new, larger total budget.")] = None,
    stop: Annotated[bool, Option("--stop", help="End the run now; it can be resumed.")] = False,
) -> None:
    """Change a run while it goes on. It needs only the run's folder."""
    from islands.run.requesting import steer

    steer(folder, _points(points) if points else None, cancel or None, evals, stop)


def _points(texts: list[str]) -> Any:
    files = [text for text in texts if os.path.exists(text)]
    if files and len(texts) > 1:
        raise InputError(f"--try takes the table {files[0]} alone, or points one by one")
    return files[0] if files else list(map(_point, texts))


def _point(text: str) -> Any:
    """`a=1,b=[2,3],c=steel`, or the values alone."""
    words = [word.strip() for word in re.split(r",(?![^\[]*\])", text.strip().removesuffix(","))]
    if not any("=" in word for word in words):
        values = list(map(_value, words))
        if len(values) == 1 and isinstance(values[0], str) and re.search(r"/|\.[A-Za-z]", text):
            raise InputError(f"--try {text}: there is no such file; a point looks like a=1,b=2")
        return values[0] if len(values) == 1 and isinstance(values[0], list) else values
    point: dict[str, Any] = {}
    for name, equals, value in (word.partition("=") for word in words):
        if not equals:
            raise InputError(f"--try {text}: {name!r} has no name; write decimals with a point")
        if name.strip() in point:
            raise InputError(f"--try {text}: {name.strip()} stands twice")
        point[name.strip()] = _value(value.strip())
    return point


def _value(word: str) -> Any:
    """Other words are read as a table's cells are."""
    with suppress(ValueError):
        return json.loads(word, parse_constant=str)
    return [it.strip() for it in word[1:-1].split(",")] if word.startswith("[") else word
