"""`islands check`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from islands.cli import flags
from islands.cluster.request import DEFAULT_WAIT
from islands.problems.errors import InputError, RunError


def check(
    spec: Annotated[Path, Argument(metavar="SPEC.toml")],
    sets: flags.Sets = None,
    workers: flags.Workers = None,
    address: flags.Address = None,
    cpus: flags.Cpus = None,
    resources: flags.Resources = None,
    wait: flags.Wait = DEFAULT_WAIT,
    scratch: flags.Scratch = None,
    launcher: flags.Launcher = None,
) -> None:
    """Evaluate one point, x0 or else the middle of the box, and show what happened."""
    from islands.cli.checking import try_one_point
    from islands.run.launching import plan_of
    from islands.spec.overrides import parse_setting

    try:
        placement = flags.placement(workers, address, cpus, resources, wait, scratch, launcher)
        try_one_point(plan_of(spec, dict(map(parse_setting, sets or ()))), placement)
    except InputError as error:
        raise RunError(str(error)) from None  # here a bad spec is a finding, like any other
