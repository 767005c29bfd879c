"""Tables as Markdown, printed a row at a time, since a row may take minutes."""

from collections.abc import Iterator


def heading(title: str, *columns: str) -> Iterator[str]:
    yield f"\n### {title}\n"
    yield row(*columns)
    yield "|---" * len(columns) + "|"


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
