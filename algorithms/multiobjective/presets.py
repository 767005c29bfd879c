"""The published systems as settings of one engine. Data only, so that it imports at once."""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    summary: str
    options: dict[str, Any]
    target: str = ".multiobjective.engine:Engine"
    islands: int | None = None


PRESETS: dict[str, Preset] = {}
