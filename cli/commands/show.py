"""`islands show`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from islands.cli import flags
from islands.cli.commands.study import show_study


def show(
    folder: Annotated[Path, Argument(metavar="DIR")],
    watch: Annotated[bool, Option("--watch", help="Redraw until the run ends.")] = False,
    as_json: flags.Json = False,
) -> None:
    """Summarise a run or a study, also while it is running."""
    from islands.store.descriptions import to_json
    from islands.store.info import holds_study

    if watch:
        from islands.cli.following import show_until_ended

        show_until_ended(folder, as_json)
        return
    if holds_study(folder):
        show_study(folder, as_json)
        return
    from islands.cli.summary import describe, describe_islands, describe_running
    from islands.results.result import load

    result = load(folder)
    if as_json:
        print(to_json(result.summary()))
    else:
        parts = describe(result), describe_running(result), describe_islands(result)
        print(*filter(None, parts), sep="\n\n")
