"""The `islands` command: its sub-commands, and what becomes of their errors."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

import islands
from islands.cli import console
from islands.cli.commands import (
    check,
    evaluate,
    explain,
    export,
    init,
    launch,
    listing,
    report,
    resume,
    show,
    steer,
    study,
)
from islands.problems.errors import InputError, RunError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(init.init)
app.command()(check.check)
app.command()(launch.launch)
app.command()(resume.resume)
app.command()(evaluate.evaluate)
app.command()(show.show)
app.command()(steer.steer)
app.command()(explain.explain)
app.command()(report.report)
app.command()(export.export)
app.command()(study.study)
app.command("list")(listing.listing)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"islands {islands.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A distributed island-model optimiser. To try it: islands launch --problem rastrigin"""
    console.show_log()


def main() -> None:
    # Idle BLAS threads spin at start-up, and the runner sets their number itself.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    # Collecting garbage while importing, and again on exit, took a fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    console.print_any_name()
    try:
        app(prog_name="islands")
    except (InputError, RunError) as error:
        console.say(f"Error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
