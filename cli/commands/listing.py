"""`islands list`"""

from typing import Annotated

from typer import Argument

from islands.problems.errors import look_up


def _algorithms() -> dict[str, str]:
    from islands.algorithms.catalog import registry

    auto = {"auto": "the default: a mix chosen from the variables, constraints and budget"}
    return auto | {name: found.summary for name, found in registry().items()}


def _problems() -> dict[str, str]:
    from islands.problems.catalog import registry

    return {name: found.summary for name, found in registry()}


def _topologies() -> dict[str, str]:
    from islands.migration.topology import summaries

    return summaries()


_KINDS = {"algorithms": _algorithms, "problems": _problems, "topologies": _topologies}


def listing(
    kind: Annotated[
        str | None,
        Argument(metavar="[algorithms|problems|topologies]", autocompletion=lambda: list(_KINDS)),
    ] = None,
) -> None:
    """Show what a spec can name."""
    if kind is not None:
        print(_table(look_up("kind", kind.lower(), _KINDS)(), ""))
        return
    print("\n\n".join(f"{name}\n{_table(find(), '  ')}" for name, find in _KINDS.items()))


def _table(summaries: dict[str, str], indent: str) -> str:
    width = max(map(len, summaries))
    return "\n".join(f"{indent}{name:{width}}  {text}" for name, text in summaries.items())
