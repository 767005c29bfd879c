"""`islands launch`"""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from islands.cli import flags
from islands.cli.console import reserve_stdout
from islands.cli.folders import fresh_folder
from islands.cluster.request import DEFAULT_WAIT
from islands.problems.errors import InputError


def _flag(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


def launch(
    spec: Annotated[Path | None, Argument(metavar="[SPEC.toml]", show_default=False)] = None,
    problem: Annotated[str | None, _flag("NAME", "A built-in one, or FILE.py:FUNCTION.")] = None,
    dim: Annotated[str | None, _flag("N", "The number of variables.")] = None,
    bounds: Annotated[str | None, _flag("LO:HI", "Each variable's range: --bounds=-5:5.")] = None,
    vectorized: Annotated[
        bool, Option("--vectorized", help="The function takes many points, one in each row.")
    ] = False,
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
    seed: Annotated[str | None, _flag("N", "Drawn and recorded if left out.")] = None,
    parallel: flags.Parallel = None,
    sets: flags.Sets = None,
    out: Annotated[Path | None, _flag("DIR", "The run's folder; under runs/ if left out.")] = None,
    resume: flags.Resume = False,
    force: Annotated[
        bool, Option("--force", help="Resume or reuse although the objective has changed.")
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
    """Run an archipelago. Flags override the spec file."""
    if spec is None and problem is None and not any(s.startswith("problem") for s in sets or ()):
        raise InputError(
            "name a spec file or a problem, as in `islands launch --problem rastrigin`; "
            "`islands init` writes a spec to start from"
        )
    if resume and out is None:
        raise InputError("--resume needs --out, the folder to start in or to carry on")
    placement = flags.placement(workers, address, cpus, resources, wait, scratch, launcher)
    flags.prepare(placement)
    if as_json:
        reserve_stdout()  # a model may print as soon as it is imported
    from islands.cli.watching import watch
    from islands.run.launching import plan_of, start
    from islands.run.opening import seen_from
    from islands.spec.overrides import parse_setting

    given = {
        "problem.name": problem, "problem.dim": dim, "problem.bounds": bounds,
        "problem.vectorized": vectorized or None, "islands.algorithm": algorithm,
        "islands.count": islands, "islands.population": population,
        "migration.topology": topology, "migration.interval": interval,
        "stop.evals": evals, "stop.target": target, "seed": seed, "parallel": parallel,
        "problem.force": force or None,
    }  # fmt: skip
    changes = {key: value for key, value in given.items() if value is not None}
    home = Path.cwd()
    plan = plan_of(spec or {}, changes | dict(map(parse_setting, sets or ())), placement)
    place = seen_from(home, out or "runs")
    with nullcontext(place) if out else fresh_folder(place, plan.problem.name) as folder:
        file = spec and home / spec
        watch(partial(start, plan, folder, placement, spec_file=file, resume=resume), as_json)
