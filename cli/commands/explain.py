"""`islands explain`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from islands.cli import flags
from islands.cli.console import printable


def _part(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise BadParameter(f"expected a part such as 0.01 or 1%, got {text!r}") from None


def explain(
    folder: Annotated[Path, Argument(metavar="DIR")],
    within: Annotated[
        float,
        Option(metavar="PART", parser=_part, help="How much worse than the best will still do."),
    ] = "1%",  # type: ignore[assignment]
    as_json: flags.Json = False,
) -> None:
    """Say which variables matter, how exactly, and what else is nearly as good."""
    from islands.results.result import load
    from islands.store.descriptions import to_json

    explanation = load(folder).explain(within)
    print(to_json(explanation) if as_json else printable(str(explanation)))
