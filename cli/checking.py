"""One evaluation, told in full, for a user who is setting a problem up."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from secrets import token_hex
from typing import Any

from islands.cli.console import printable, say
from islands.cluster.process import Threads
from islands.cluster.programs import place
from islands.cluster.request import Placement
from islands.executors.jobs import run_jobs
from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.problems.problem import Evaluation, Failure, Problem
from islands.problems.user.calling.further import RESIDUALS
from islands.problems.user.calling.named import NO_NAMES, names_of
from islands.problems.user.problem import UserProblem
from islands.problems.user.programs.artifacts import Artifact
from islands.problems.user.programs.outputs import tail
from islands.results.overview import limit_lines
from islands.results.result import load
from islands.spec.plan import Plan
from islands.text.words import counted, duration, exact

LINES_SHOWN = 20
VALUES_SHOWN = 6
_INDENT = 13


def try_one_point(plan: Plan, placement: Placement) -> None:
    """Raises `RunError` if the point gets no value."""
    place(plan.problem, placement)
    with tempfile.TemporaryDirectory(prefix="islands-") as inbox:
        _try(plan, _forgiving(plan.problem, Path(inbox)), placement)


def _try(plan: Plan, problem: Problem, placement: Placement) -> None:
    for warning in plan.problem.warnings:
        say(f"Warning: {warning}")
    space, given = problem.space, plan.spec.problem.starting_points(problem, load)
    x = given[:1] if len(given) else (space.lower / 2 + space.upper / 2)[None]
    named = problem.params(x)
    _show("point", _lines(named[0] if named else {"x": problem.decode(x)[0].tolist()}))
    attempt = partial(_attempt, problem, placement.threads)
    [(_, found)] = run_jobs(attempt, [x], placement, False)
    if isinstance(found, RunError):
        raise found
    evaluation, seconds = found
    outputs = dict(evaluation.outputs[0] or {}) if evaluation.outputs else {}
    if artifact := (evaluation.artifacts or {}).get(0):
        for label, text in _program(artifact, evaluation.failures):
            _show(label, text)
    if space.residuals and RESIDUALS in outputs:
        _show("residuals", _value(outputs.pop(RESIDUALS).tolist()))
    _show("outputs", _lines(outputs))
    if len(evaluation) and not evaluation.failures:
        for label, text in _values(problem, evaluation, outputs):
            _show(label, text)
    _show("time", duration(seconds))
    if evaluation.halt:
        raise evaluation.halt
    for failure in evaluation.failures:
        details = "" if artifact and "Traceback" not in failure.details else failure.details
        elsewhere = "" if len(given) else "\nIf only this point is at fault, name another in x0."
        raise RunError(f"{failure.reason}\n{details}".strip() + elsewhere * (not failure.setup))


def _attempt(problem: Problem, threads: int, x: Floats, isolate: bool) -> tuple[Evaluation, float]:
    with closing(problem.isolated() if isolate else problem) as it, Threads().limit(threads):
        if isinstance(it, UserProblem):
            it.prepare()
        began = time.perf_counter()
        return it.attempt(x), time.perf_counter() - began


def _forgiving(problem: Problem, inbox: Path) -> Problem:
    """It records a failure, survives a crash where it is asked to, and keeps a program's folder."""
    if not isinstance(problem, UserProblem):
        return problem
    collector = problem.collector and replace(problem.collector, keep="all")
    if collector:
        collector.deliver_to(inbox)
    return replace(problem, policy=replace(problem.policy, stop=False), collector=collector)


def _program(artifact: Artifact, failures: Sequence[Failure]) -> Iterator[tuple[str, str]]:
    """Each step of each case, and the end of what the failing or the last one printed."""
    folder, steps = Path(tempfile.gettempdir(), f"islands-check-{token_hex(4)}"), artifact.steps
    artifact.move_to(folder)
    if len(steps) == 1 and not steps[0].case:
        yield "command", steps[0].line
    else:
        for case, own in groupby(steps, lambda step: step.case):
            yield "case", case
            for step in own:
                took = "ended" if step.seconds is None else duration(step.seconds)
                yield "  " * bool(case) + f"step {step.number}", f"{step.line}   ({took})"
    names = sorted(path.name + "/" * path.is_dir() for path in folder.iterdir())
    yield "folder", f"{folder}\n{'  '.join(names[:20])}{'  ...' * (len(names) > 20)}"
    yield "not kept", "  ".join(artifact.left_out[:20])
    reason = failures[0].reason if failures else ""
    failing = [step for step in steps if reason.startswith(f"case {step.case}: ")]
    for step in (failing or steps)[-1:]:
        for label, name in (("stdout", step.stdout), ("stderr", step.stderr)):
            lines = [line for line in tail(folder / name, 2**16).split("\n") if line.strip()]
            shown = ["..."] * (len(lines) > LINES_SHOWN) + lines[-LINES_SHOWN:]
            yield label, "\n".join(f"{line:.200}" for line in shown) or "(empty)"


def _values(
    problem: Problem, evaluation: Evaluation, outputs: dict[str, Any]
) -> Iterator[tuple[str, str]]:
    space, named = problem.space, names_of(problem) or NO_NAMES
    values = list(map(exact, (evaluation.f[0] * problem.signs).tolist()))
    if named.objectives:
        yield "objective", "\n".join(map("{} = {}".format, named.objectives, values))
    else:
        yield "f", ", ".join(values)
    constraints = named.own(evaluation.constraints[0]).tolist()
    if inequalities := space.inequalities - len(named.columns):
        yield "constraints", _value(constraints[:inequalities])
    if space.equalities:
        yield "equalities", _value(constraints[inequalities:])
    yield "limits", limit_lines(named.standing(evaluation.constraints[0], outputs))
    if violation := float(evaluation.violation[0]):
        yield "feasible", f"no, the violation is {violation:.6g}"
    elif space.constraints:
        yield "feasible", "yes"


def _lines(named: dict[str, Any]) -> str:
    lines = [f"{name} = {_value(value)}" for name, value in named.items()]
    return "\n".join(lines[: 2 * LINES_SHOWN] + ["..."] * (len(lines) > 2 * LINES_SHOWN))


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{case}: {_value(it)}" for case, it in value.items())
    if isinstance(value, list):
        shown = ", ".join(map(_value, value[:VALUES_SHOWN]))
        more = len(value) > VALUES_SHOWN
        return f"[{shown}, ...] ({counted(len(value), 'value')})" if more else f"[{shown}]"
    return f"{value:.10g}" if isinstance(value, float) else f"{value!r:.200}"


def _show(label: str, text: str) -> None:
    if text:
        indented = printable(text).replace("\n", "\n" + " " * _INDENT)
        print(f"{label:{_INDENT}}{indented}", flush=True)
