"""`islands launch`"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from islands.cli import flags
from islands.cli.console import reserve_stdout
from islands.cli.folders import fresh_folder
from islands.cluster.request import DEFAULT_WAIT, Placement
from islands.problems.errors import InputError

if TYPE_CHECKING:
    from islands.spec.plan import Plan


def _flag(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


def launch(
    spec: Annotated[Path | None, Argument(metavar="[SPEC.toml]", show_default=False)] = None,
    problem: flags.Problem = None,
    dim: flags.Dim = None,
    bounds: flags.Bounds = None,
    vectorized: flags.Vectorized = False,
    algorithm: Annotated[
        str | None, _flag("A,B,...", "Dealt round the islands; auto if left out.")
    ] = None,
    islands: Annotated[str | None, _flag("N", "How many islands.")] = None,
    population: Annotated[str | None, _flag("N", "The size of each island.")] = None,
    topology: Annotated[str | None, _flag("NAME", "Who sends migrants to whom.")] = None,
    interval: Annotated[
        str | None, _flag("N", "An island's evaluations between exchanges.")
    ] = None,
    evals: Annotated[str | None, _flag("N", "The budget of all islands, as in 1e6.")] = None,
    target: Annotated[str | None, _flag("F", "Stop at a value this good.")] = None,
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
    """Run an archipelago. Flags override the spec file."""
    given = {
        "problem.name": problem, "problem.dim": dim, "problem.bounds": bounds,
        "problem.vectorized": vectorized or None, "islands.algorithm": algorithm,
        "islands.count": islands, "islands.population": population,
        "migration.topology": topology, "migration.interval": interval,
        "stop.evals": evals, "stop.target": target, "seed": seed, "parallel": parallel,
        "problem.force": force or None,
    }  # fmt: skip
    placement = flags.placement(workers, address, cpus, resources, wait, scratch, launcher)
    run(partial(_plan, spec, placement), spec, given, sets, out, resume, placement, as_json)


def run(
    planner: Callable[[dict[str, Any]], "Plan"],
    spec: Path | None,
    given: dict[str, Any],
    sets: list[str] | None,
    out: Path | None,
    resume: bool,
    placement: Placement,
    as_json: bool,
) -> None:
    """`planner` gets the keys that the flags have `given`, and those of `sets`."""
    if not (spec or given["problem.name"] or any(it.startswith("problem") for it in sets or ())):
        raise InputError(
            "name a spec file or a problem, as in `islands launch --problem rastrigin`; "
            "`islands init` writes a spec to start from"
        )
    if resume and out is None:
        raise InputError("--resume needs --out, the folder to start in or to carry on")
    flags.prepare(placement)
    if as_json:
        reserve_stdout()  # a model may print as soon as it is imported
    from islands.cli.watching import watch
    from islands.run.launching import start
    from islands.run.opening import seen_from
    from islands.spec.overrides import parse_setting

    changes = {key: value for key, value in given.items() if value is not None}
    home, file = Path.cwd(), spec.absolute() if spec and not spec.is_dir() else None
    plan = planner(changes | dict(map(parse_setting, sets or ())))
    place = seen_from(home, out or "runs")
    with nullcontext(place) if out else fresh_folder(place, plan.problem.name) as folder:
        watch(partial(start, plan, folder, placement, spec_file=file, resume=resume), as_json)


def _plan(spec: Path | None, placement: Placement, changes: dict[str, Any]) -> "Plan":
    from islands.run.launching import plan_of

    return plan_of(spec or {}, changes, placement)
