"""`steer`: checks a request against a run's folder, leaves it there, and waits for the run."""

import logging
import os
import re
import time
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from islands.problems.errors import InputError, unknown
from islands.problems.kernels import Floats
from islands.problems.user.encoding import Encoding
from islands.results.result import Result, load
from islands.spec.model import Stop
from islands.spec.problem.headers import Headers
from islands.spec.problem.section import ProblemSpec
from islands.spec.problem.warm_start import starting_points
from islands.store import live, requests
from islands.store.files import WriteError
from islands.store.lock import FolderLock
from islands.store.requests import Cancellation, Request

PATIENCE = 30.0  # seconds
BRIEF = 3.0  # of those, if the driver itself is evaluating

log = logging.getLogger("islands")


def steer(
    folder: str | os.PathLike[str],
    points: Any = None,
    cancel: int | Iterable[int] | None = None,
    evals: float | str | None = None,
    stop: bool = False,
) -> bool:
    """Have a run evaluate `points` next, cancel evaluations by id, raise its budget, or stop.

    `points` are given as `x0` is. Returns true once the run has taken the request, and false if
    that is stored for later, as for the next resume. A bad request raises `InputError`.
    """
    path, run = Path(folder), load(folder)
    if run.status == "waiting":
        raise InputError(f"{path} holds a Search, whose `add` takes a point of your own")
    if "encoding" not in run.info["problem"]:
        raise InputError(f"{path} was written by an earlier release; resume it, and then steer")
    request = Request(
        points=[] if points is None else _points(points, run),
        cancel=[] if cancel is None else _cancellations(cancel, run, path),
        evals=None if evals is None else _budget(evals, run),
        stop=bool(stop),
    )
    more = bool(request.points or request.evals)
    if not (more or request.cancel or stop):
        raise InputError("nothing is asked: give points to try, ids to cancel, evals or stop")
    if stop and more:
        raise InputError("a run that stops takes no points and no budget; ask for one or the other")
    if stop and run.status == "done":
        log.info("This run has already ended.")
        return True
    try:
        file = requests.submit(path, request)
    except WriteError as error:
        raise InputError(f"only those who may write its folder can steer a run: {error}") from None
    return _taken(file, BRIEF if more and run.running and not run.workers else PATIENCE)


def own_points(points: Any, encoding: Encoding) -> Floats:
    """Given as `x0` is, in the search's coordinates."""
    headers = Headers(encoding)
    names = [it.name for it in headers.slots]
    for point in points if isinstance(points, list | tuple) else [points]:
        for name in map(str, point if isinstance(point, Mapping) else ()):
            if name not in names and not headers.matches([name]):
                raise InputError(unknown("variable", name, names))
    try:
        given = ProblemSpec.parse({"name": "sphere", "x0": points}).x0
        return starting_points(given, encoding, load)
    except InputError as error:  # they are read as x0 is
        raise InputError(re.sub(r"^(problem\.)?x0", "points", str(error))) from None


def _points(points: Any, run: Result) -> list[list[float]]:
    encoding = Encoding.from_description(run.info["problem"]["encoding"])
    return encoding.decode(own_points(points, encoding)).tolist()


def _cancellations(ids: Any, run: Result, folder: Path) -> list[Cancellation]:
    """What was under way at a crash can be cancelled too, as a resume would repeat it."""
    running = run.running if run.status == "running" else live.read(folder)[0]
    by_id, now, found = {it["id"]: it for it in running}, time.time(), []
    for key in ids if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]:
        if not isinstance(key, Integral) or isinstance(key, bool):
            raise InputError(f"cancel takes the ids of evaluations, got {key!r:.60}")
        if not (it := by_id.get(int(key))):
            others = ", ".join(map(str, list(by_id)[:10]))
            hint = f"these are: {others}" if others else "none is"
            raise InputError(f"evaluation {key} is not under way; {hint}")
        found.append(Cancellation(id=it["id"], worker=it["worker"], start=now - it["seconds"]))
    return found


def _budget(evals: Any, run: Result) -> int:
    return Stop.parse(run.spec["stop"]).raised_to(evals).evals


def _taken(file: Path, seconds: float) -> bool:
    lock, deadline = FolderLock(file.parent), time.monotonic() + seconds
    while lock.holder() and time.monotonic() < deadline and file in requests.waiting(file.parent):
        time.sleep(0.1)
    if file not in requests.waiting(file.parent):
        log.info("The run has taken the request.")
        return True
    when = "when its evaluation under way ends" if lock.holder() else "at the next resume"
    log.warning("The request is stored; the run will take it %s.", when)
    return False
