"""The embedded Ray's head, started while this process still imports and plans.

This module does not import Ray.
"""

import atexit
import os

from islands.cluster.addresses import LOOPBACK
from islands.cluster.environment import OUR_VARIABLES, environment, thread_variables
from islands.cluster.ray.cluster import Cluster
from islands.cluster.ray.node import NodeConfig
from islands.cluster.request import Placement, holding_ray, ray_is_running

_SET_ON_IMPORT = ("RAY_", "KMP_DUPLICATE_LIB_OK", OUR_VARIABLES)  # by Ray, threadpoolctl and us

_waiting: list[tuple[Cluster, object]] = []  # at most one, with what its workers will inherit


def start(placement: Placement) -> None:
    """For a caller that is about to run on Ray. If it never does, the head ends at exit."""
    if not (_waiting or placement.cluster or ray_is_running() or holding_ray.is_set()):
        _waiting.append((_launch(placement), _inheritance(placement)))
        atexit.register(discard)


def head(placement: Placement) -> Cluster:
    """It may not be up yet. A prestarted one is of no use once a model has changed os.environ."""
    if _waiting and _waiting[0][1] == _inheritance(placement):
        return _waiting.pop()[0]
    discard()
    return _launch(placement)


def _launch(placement: Placement) -> Cluster:
    cluster = Cluster()
    with environment(**thread_variables(1)):
        cluster.launch_local(NodeConfig(placement.embedded_cpus, ip=LOOPBACK))
    return cluster


def _inheritance(placement: Placement) -> object:
    variables = os.environ | thread_variables(1)
    kept = {name: it for name, it in variables.items() if not name.startswith(_SET_ON_IMPORT)}
    here = os.stat(".")
    return placement.embedded_cpus, here.st_dev, here.st_ino, kept


def discard() -> None:
    while _waiting:
        _waiting.pop()[0].close()
