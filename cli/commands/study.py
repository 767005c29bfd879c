"""`islands study`"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from islands.cli import flags
from islands.cli.console import reserve_stdout
from islands.cluster.request import DEFAULT_WAIT
from islands.problems.errors import InputError


def study(
    file: Annotated[Path, Argument(metavar="STUDY.toml", show_default=False)],
    seeds: Annotated[str | None, Option(metavar="N", help="Runs of each combination.")] = None,
    parallel: flags.Parallel = None,
    sets: flags.Sets = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Its finished runs are reused; studies/STUDY if left out."),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check every combination, say what it will take, and stop.")
    ] = False,
    resume: Annotated[
        bool, Option("--resume", help="As for launch; a study carries on without it too.")
    ] = False,
    workers: flags.Workers = None,
    address: flags.Address = None,
    cpus: flags.Cpus = None,
    resources: flags.Resources = None,
    wait: flags.Wait = DEFAULT_WAIT,
    scratch: flags.Scratch = None,
    launcher: flags.Launcher = None,
    as_json: flags.Json = False,
    row: Annotated[
        int | None,
        Option(metavar="N", help="Run nothing, and print the spec of this row of runs.arrow."),
    ] = None,
) -> None:
    """Run every combination of a study on the same seeds, and compare them.

    The same command carries on an interrupted study, or adds more seeds or levels to it.
    """
    folder = file if file.is_dir() else out or Path("studies", file.stem)
    if row is not None:
        _print_row(folder, row)
        return
    if file.is_dir():
        raise InputError(f"{file} is a folder; name the study's file, and the folder with --out")
    placement = flags.placement(workers, address, cpus, resources, wait, scratch, launcher)
    stdout = reserve_stdout() if as_json else sys.stdout  # a model may print when it is imported
    from islands.cli import studying
    from islands.spec.overrides import parse_setting
    from islands.studies.running import Campaign, design_of

    changes = dict(map(parse_setting, sets or ())) | ({"study.seeds": seeds} if seeds else {})
    changes |= {} if parallel is None else {"parallel": parallel}
    folder = folder.absolute()  # before a model can change directory
    campaign = Campaign(design_of(file, changes, placement), folder)
    if dry_run:
        studying.foretell(campaign, as_json, stdout)
    else:
        studying.watch(campaign, placement, as_json, stdout)


def show_study(folder: Path, as_json: bool) -> None:
    from islands.cli.studying import present
    from islands.studies.result import load_study

    present(load_study(folder), as_json, sys.stdout)


def _print_row(folder: Path, row: int) -> None:
    from islands.spec.files.writing import to_toml
    from islands.studies.result import load_study

    print(to_toml(load_study(folder).spec(row)), end="")
