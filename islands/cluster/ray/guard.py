"""Settings under which a Ray that we start contacts nothing but its own nodes.

Left alone, a Ray head asks cloud metadata addresses where it runs, finds its own address by
pointing a socket at a public resolver, and listens on that address.
"""

import os
import secrets
import site
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from islands.cluster import ray_private
from islands.cluster.environment import environment
from islands.cluster.ray import REAL_HOME

LONGEST_FOLDER = 38  # Ray adds up to 69 bytes, and a Unix socket's path holds 107


@contextmanager
def private_folder() -> Iterator[Path]:
    """For Ray's sockets and logs. Ray opens it to everybody, so it lies within a closed one."""
    usual = tempfile.gettempdir()
    short = len(os.fsencode(usual)) + len("/islands-12345678/r") <= LONGEST_FOLDER
    with tempfile.TemporaryDirectory(
        prefix="islands-", dir=usual if short else "/tmp", ignore_cleanup_errors=True
    ) as closed:
        (folder := Path(closed, "r")).mkdir()
        yield folder


@contextmanager
def private_home(folder: Path) -> Iterator[None]:
    """A head started now takes itself for the autoscaler's, and looks for no cloud."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    real = {REAL_HOME: str(Path.home()), "PYTHONUSERBASE": site.getuserbase()}
    with environment(HOME=str(folder), **real):
        yield


@contextmanager
def loopback() -> Iterator[None]:
    """This process, and any node that it starts, reports nothing and looks for no address.

    It has the loopback address, unless it is given another.
    """
    quiet = environment(RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0", RAY_USAGE_STATS_ENABLED="0")
    with ray_private.cluster_mode_off(), quiet:
        yield


def callers_priority() -> AbstractContextManager[None]:
    """Ray would add 15 to its workers' niceness, and any busy process would then starve them."""
    return environment(RAY_worker_niceness=os.environ.get("RAY_worker_niceness", "0"))  # noqa: SIM112


@contextmanager
def own_token(token: str | None = None) -> Iterator[None]:
    """Only this process and its children can use a Ray that starts now, or that has `token`."""
    try:
        with environment(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=token or secrets.token_hex(32)):
            ray_private.forget_token()
            yield
    finally:
        ray_private.forget_token()
