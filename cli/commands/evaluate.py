"""`islands evaluate`"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from islands.cli import flags
from islands.cli.commands.launch import run
from islands.cluster.request import DEFAULT_WAIT
from islands.problems.errors import InputError


def evaluate(
    spec: Annotated[Path | None, Argument(metavar="[SPEC.toml|RUN]", show_default=False)] = None,
    points: Annotated[Path | None, Argument(metavar="[POINTS]", show_default=False)] = None,
    sample: Annotated[
        str | None, Option(metavar="N", help="So many points, spread over the box.")
    ] = None,
    problem: flags.Problem = None,
    dim: flags.Dim = None,
    bounds: flags.Bounds = None,
    vectorized: flags.Vectorized = False,
    seed: flags.Seed = None,
    parallel: flags.Parallel = None,
    sets: flags.Sets = None,
    out: flags.Out = None,
    resume: flags.Resume = False,
    force: flags.Force = False,
    workers: flags.Workers = None,
    address: flags.Address = None,
    cpus: flags.Cpus = None,
    resources: flags.Resources = None,
    wait: flags.Wait = DEFAULT_WAIT,
    scratch: flags.Scratch = None,
    launcher: flags.Launcher = None,
    as_json: flags.Json = False,
) -> None:
    """Evaluate a table of points, or a sample, as a run without a search."""
    if problem and not (points or sample):
        spec, points = None, spec
    if (points is None) == (sample is None):
        raise InputError(
            "give a table of points or --sample, as in `islands evaluate spec.toml points.csv`"
        )
    given = {
        "problem.name": problem, "problem.dim": dim, "problem.bounds": bounds,
        "problem.vectorized": vectorized or None, "seed": seed, "parallel": parallel,
        "problem.force": force or None,
    }  # fmt: skip
    placement = flags.placement(workers, address, cpus, resources, wait, scratch, launcher)
    planner = partial(_plan, spec, points and points.absolute(), sample)
    run(planner, spec, given, sets, out, resume, placement, as_json)


def _plan(spec: Path | None, points: Path | None, sample: str | None, changes: Any) -> Any:
    from islands.run.designs import design_plan

    return design_plan(spec, points, sample, changes)
