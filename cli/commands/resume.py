"""`islands resume`"""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from islands.cli import flags
from islands.cli.console import reserve_stdout
from islands.cluster.request import DEFAULT_WAIT


def resume(
    folder: Annotated[Path, Argument(metavar="DIR")],
    evals: Annotated[str | None, Option(metavar="N", help="A new, larger total budget.")] = None,
    sets: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a bound, a limit, a time-out, parallel, or a key of stop or record.",
        ),
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Go on although the objective has changed.")
    ] = False,
    workers: flags.Workers = None,
    address: flags.Address = None,
    cpus: flags.Cpus = None,
    resources: flags.Resources = None,
    wait: flags.Wait = DEFAULT_WAIT,
    scratch: flags.Scratch = None,
    launcher: flags.Launcher = None,
    as_json: flags.Json = False,
) -> None:
    """Carry on a stopped run, or extend a finished one."""
    placement = flags.placement(workers, address, cpus, resources, wait, scratch, launcher)
    flags.prepare(placement)
    if as_json:
        reserve_stdout()
    from islands.cli.watching import watch
    from islands.run.launching import carry_on
    from islands.spec.overrides import parse_setting

    settings = dict(map(parse_setting, sets or ()))
    watch(partial(carry_on, folder, evals, None, force, placement, settings=settings), as_json)
