"""Flags that several commands share."""

from typing import Annotated

from typer import Option

from islands.problems.errors import InputError

Workers = Annotated[
    int | None,
    Option(metavar="N", help="Ray workers to use; 0 runs in this process. Chosen if left out."),
]
Address = Annotated[
    str | None,
    Option(metavar="HOST:PORT", help="Join this Ray cluster; RAY_ADDRESS does the same."),
]
Cpus = Annotated[int | None, Option(metavar="N", help="CPUs that the embedded Ray declares.")]
Resources = Annotated[
    str | None,
    Option(metavar="NAME=N,...", help="What one evaluation needs, as in CPU=4,GPU=1."),
]
Wait = Annotated[
    float, Option(metavar="SECONDS", help="How long to wait for a cluster that has no room.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on stdout.")]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Set any key, as in migration.lag=2. Repeatable."),
]


def parse_resources(text: str | None) -> dict[str, float] | None:
    if text is None:
        return None
    try:
        pairs = [item.split("=") for item in text.split(",")]
        return {name.strip(): float(amount) for name, amount in pairs}
    except ValueError:
        raise InputError(
            f"--resources expects NAME=N,... as in CPU=4,GPU=1; got {text!r}"
        ) from None
