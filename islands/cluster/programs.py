"""Fitting an external program and a placement to each other."""

import logging
import os
import shlex
import shutil
import socket
from functools import partial
from pathlib import Path

from islands.cluster.environment import OUR_VARIABLES, thread_variables
from islands.cluster.request import Placement
from islands.problems.errors import InputError
from islands.problems.problem import Problem
from islands.problems.user.problem import UserProblem
from islands.problems.user.programs.mpi import built_in_launcher

log = logging.getLogger("islands")


def place(problem: Problem, placement: Placement, folder: Path | None = None) -> None:
    """Tell a program where it runs, before it is evaluated or packed. Raises `InputError`."""
    if not (isinstance(problem, UserProblem) and (site := problem.site)):
        return
    placement.provide(site.ranks)
    placement.folder = folder and folder.absolute()
    if site.ranks:
        _check_launcher(placement.launcher)
    if placement.scratch:
        _make(placement.scratch)
    site.cpus, site.workers = max(int(placement.needs["CPU"]), 1), placement.workers
    if placement.cpus:
        site.workers = None  # which then counts the actors only
    site.threads = thread_variables(1)[OUR_VARIABLES].split()
    site.launcher, site.scratch = placement.launcher, placement.scratch
    site.shares_job = placement.starts_on_ray
    if site.shares_job and site.own_ranks > site.cpus:
        log.warning(
            "the program starts %d ranks, which will share an evaluation's %d CPU; "
            "--resources CPU=%d gives each its own", site.own_ranks, site.cpus, site.own_ranks,
        )  # fmt: skip
        site.own_ranks = 1  # said once
    if site.shares_job and problem.links and problem.links.need_fetching:
        problem.links.fetch = partial(_fetch, socket.gethostname())


def _check_launcher(launcher: str | None) -> None:
    if launcher and not shutil.which(program := shlex.split(launcher)[0]):
        raise InputError(f"launcher: the program {program!r} was not found")
    if not (launcher or built_in_launcher("")):
        raise InputError(
            "ranks needs MPI, and neither mpirun nor mpiexec is on the PATH; "
            "load it, or name another with --launcher"
        )


def _make(scratch: Path) -> None:
    try:
        scratch.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"scratch: cannot make the folder {scratch}: {error.strerror}") from None
    if not os.access(scratch, os.W_OK | os.X_OK):
        raise InputError(f"scratch: cannot write in {scratch}")


def _fetch(host: str, path: str, offset: int) -> bytes:
    from islands.cluster.ray.files import fetch_chunk

    return fetch_chunk(host, path, offset)
