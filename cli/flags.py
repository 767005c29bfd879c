"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from islands.cluster.request import Placement
from islands.problems.errors import InputError


def _count_or_word(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text.strip().lower()


Problem = Annotated[str | None, Option(metavar="NAME", help="A built-in one, or FILE.py:FUNCTION.")]
Dim = Annotated[str | None, Option(metavar="N", help="The number of variables.")]
Bounds = Annotated[
    str | None, Option(metavar="LO:HI", help="Each variable's range: --bounds=-5:5.")
]
Vectorized = Annotated[
    bool, Option("--vectorized", help="The function takes many points, one in each row.")
]
Seed = Annotated[str | None, Option(metavar="N", help="Drawn and recorded if left out.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The run's folder; under runs/ if left out.")
]
Force = Annotated[
    bool, Option("--force", help="Resume or reuse although the objective has changed.")
]
Workers = Annotated[
    Any,
    Option(
        metavar="N|all",
        parser=_count_or_word,
        help="Ray workers to use; 0 runs in this process, and all takes every usable CPU.",
    ),
]
Parallel = Annotated[
    str | None,
    Option(
        metavar="N|all", help="Evaluations that the search keeps under way. It shapes the search."
    ),
]
Address = Annotated[
    str | None,
    Option(
        metavar="HOST:PORT|slurm",
        help="Join this Ray cluster (as RAY_ADDRESS does), or start one on this Slurm job's nodes.",
    ),
]
Resume = Annotated[
    bool,
    Option("--resume", help="Carry on if --out holds this spec's work, and start it if not."),
]
Cpus = Annotated[int | None, Option(metavar="N", help="CPUs that the embedded Ray declares.")]
Resources = Annotated[
    str | None,
    Option(metavar="NAME=N,...", help="What one evaluation needs, as in CPU=4,GPU=1."),
]
Wait = Annotated[
    float, Option(metavar="SECONDS", help="How long to wait for a cluster that has no room.")
]
Scratch = Annotated[
    Path | None,
    Option(metavar="DIR", help="Where a program runs; shared by the nodes if its ranks span them."),
]
Launcher = Annotated[
    str | None,
    Option(metavar="COMMAND", help="Starts ranks, as in 'mpiexec -n {ranks} -hosts {hosts}'."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, on stdout.")]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Set any key, as in migration.lag=2. Repeatable."),
]


def placement(
    workers: Any, address: str | None, cpus: int | None, resources: str | None, *others: Any
) -> Placement:
    return Placement(workers, address, cpus, parse_resources(resources), *others)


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


def prepare(placement: Placement) -> None:
    """Call it before the slow imports, so that Ray starts meanwhile."""
    if placement.starts_on_ray:
        from islands.cluster.ray import prestart

        prestart.start(placement)
