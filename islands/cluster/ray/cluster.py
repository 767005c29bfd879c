"""A Ray of our own, on this machine or on the nodes of a Slurm job."""

import json
import logging
import os
import resource
import secrets
import shutil
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from time import perf_counter

import psutil

from islands.cluster import slurm
from islands.cluster.addresses import LOOPBACK, own_address
from islands.cluster.environment import users_variables
from islands.cluster.ray.node import FOLDER, READY, NodeConfig
from islands.cluster.signals import Wait
from islands.problems.errors import RunError
from islands.problems.user.programs.allotment import NODE_CPUS
from islands.text.words import counted

STRAGGLERS = 30.0  # seconds for which the start waits for a job's other nodes
CLOSING, KILLING = 10.0, 2.0  # seconds for nodes to end when asked, and then after a SIGTERM
SMALLEST_STORE = 80 * 2**20  # bytes; Ray takes no less
DRIVERS_SPACE = 2**30  # the addresses that joining a Ray takes, besides the object store's

_START = """import sys; sys.path.append(sys.argv[1])
from islands.cluster.ray.node import main; main(sys.argv[2])"""

log = logging.getLogger("islands")


class Cluster:
    """The nodes get the token in their environment, which only their user can read."""

    def __init__(self) -> None:
        self.token = secrets.token_hex(32)
        self.cpus = 0  # on this machine
        self._nodes: list[_Keeper] = []

    @property
    def address(self) -> str:
        return self._nodes[0].address

    @property
    def folder(self) -> str:
        return self._nodes[0].folder

    def add_local(self, config: NodeConfig, wait: Wait) -> None:
        self.launch_local(config)
        self.await_local(wait)

    def launch_local(self, config: NodeConfig) -> None:
        """The first node is the head."""
        head = self.address if self._nodes else None
        config = config._replace(head=head, store=store_size(config.memory))
        self._nodes.append(_Keeper(config, self.token))
        self.cpus += config.cpus

    def await_local(self, wait: Wait) -> None:
        node = self._nodes[-1]
        wait.until(lambda: node.address or node.ended)
        if not node.address:
            reason = node.last_words() if node.ended else f"it took over {wait.seconds:g} s"
            limit = _address_space()
            hint = f" (`ulimit -v` allows {limit / 2**30:.1f} GB)" if limit else ""
            raise RunError(f"Ray did not start{hint}: {reason}")

    def span_job(self, shares: Sequence[slurm.Share], wait: Wait) -> None:
        here = [share for share in shares if share.node == slurm.own_node()][:1]
        others = [share for share in shares if share not in here]
        own = here[0] if here else slurm.Share("", 0)
        self.add_local(NodeConfig(own.cpus, own.gpus, own.memory, ip=_reachable_from(others)), wait)
        for share in others:
            store = store_size(share.memory)
            config = NodeConfig(share.cpus, share.gpus, share.memory, store, self.address)
            self._nodes.append(_Keeper(config, self.token, share, shares, wait.signalled))
        wait._replace(seconds=STRAGGLERS).until(
            lambda: all(node.address or node.ended for node in self._nodes)
        )
        for node in self._nodes:
            if not (node.address or node.ended):
                log.warning("node %s has not started yet; the run begins without it", node.name)
        up = here + [node.share for node in self._nodes if node.share and node.address]
        log.info(
            "Started Ray on %s of Slurm job %s, with %s.", counted(len(up), "node"),
            os.environ["SLURM_JOB_ID"], counted(sum(share.cpus for share in up), "CPU"),
        )  # fmt: skip

    def close(self) -> None:
        deadline = perf_counter() + CLOSING
        for node in self._nodes:
            node.dismiss()
        for node in self._nodes:
            node.wait(deadline)


class _Keeper:
    """Our end of a process that runs `node.main`: here, or on the node of `share`."""

    def __init__(
        self,
        config: NodeConfig,
        token: str,
        share: slurm.Share | None = None,
        job: Sequence[slurm.Share] = (),
        signalled: Callable[[], bool] = bool,
    ) -> None:
        self._token, self._signalled = token, signalled
        self.share, self.name = share, share.node if share else ""
        self.address = self.folder = ""
        self.ended = self._dismissed = False
        self._said: deque[str] = deque(maxlen=4)
        self._launch(config, slurm.srun(share, job) if share else [])

    def last_words(self) -> str:
        return "; ".join(self._said) or "its process was killed"

    def dismiss(self) -> None:
        self._dismissed = True
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as pipe:
            pipe.write(b"\n")  # a fork of this process may hold the pipe open

    def wait(self, deadline: float) -> None:
        if not (self.folder or self.share):  # it has made nothing yet, and may be stuck
            self._process.kill()
        try:
            self._process.wait(max(deadline - perf_counter(), 0))
        except subprocess.TimeoutExpired:
            self._process.terminate()  # srun then kills its step
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(max(deadline + KILLING - perf_counter(), 0))
            with suppress(OSError):  # srun would wait for a node that has lost power
                os.killpg(self._process.pid, signal.SIGKILL)
        if self.folder and not self.share:
            shutil.rmtree(Path(self.folder).parent, ignore_errors=True)

    def _launch(self, config: NodeConfig, srun: list[str]) -> None:
        root = str(Path(__file__).parents[3])
        inherited = slurm.step_environment() if srun else os.environ
        self._process = subprocess.Popen(
            [*srun, sys.executable, "-P", "-c", _START, root, json.dumps(config)],
            env=_node_environment(inherited, self._token) | {NODE_CPUS: str(config.cpus)},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            start_new_session=True,  # Ctrl-C is for the driver
        )  # fmt: skip
        threading.Thread(target=self._listen, args=[config], daemon=True).start()

    def _listen(self, config: NodeConfig) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            for line in (raw.decode(errors="replace").strip() for raw in pipe):
                if line.startswith(FOLDER):
                    self.folder = line.removeprefix(FOLDER)
                elif line.startswith(READY):
                    self.address = line.removeprefix(READY)
                elif line and "support for cpu binding" not in line:  # srun says so regardless
                    self._said.append(line)
        if self.share and not (self._dismissed or self._signalled()):
            if self.share.gpus and "(gres)" in self.last_words():
                # Slurm may refuse a step the GPUs that only --exclusive gave the job. Ray then
                # counts those that it can reach.
                self._said.clear()
                self.share = self.share._replace(gpus=0)
                self._launch(config._replace(gpus=None), slurm.srun(self.share, []))
                return
            what = "has left" if self.address else "did not start"
            log.warning("node %s %s: %s", self.name, what, self.last_words())
        self.ended = True


def store_size(memory: int | None) -> int | None:
    """Ray's choice is 30% of the machine's memory, and every process of a node maps all of it."""
    sizes = [int(0.3 * memory)] if memory else []
    if limit := _address_space():
        sizes.append(limit // 16)
    if not sizes:
        return None
    if os.path.isdir("/dev/shm"):
        sizes.append(int(0.9 * shutil.disk_usage("/dev/shm").free))
    return max(SMALLEST_STORE, min(*sizes, 2**33, psutil.virtual_memory().available // 4))


def check_address_space() -> None:
    """Ray aborts a process that cannot map its store or start its threads."""
    if not (limit := _address_space()):
        return
    needed = psutil.Process().memory_info().vms + DRIVERS_SPACE + (store_size(None) or 0)
    if needed > limit:
        raise RunError(
            f"Ray needs about {needed / 2**30:.1f} GB of address space here, and `ulimit -v` "
            f"allows {limit / 2**30:.1f} GB. Raise it, or stay in this process with --workers 0"
        )


def _address_space() -> int | None:
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def _node_environment(inherited: Mapping[str, str], token: str) -> dict[str, str]:
    # Ray's monitor would kill a worker for what its child, or another user, has taken.
    defaults = {"RAY_enable_metrics_collection": "0", "RAY_memory_monitor_refresh_ms": "0"}
    if _address_space():  # glibc reserves 64 MB for each of Ray's many threads
        defaults["MALLOC_ARENA_MAX"] = "2"
    own = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token} | users_variables(inherited)
    return defaults | dict(inherited) | own


def _reachable_from(shares: Sequence[slurm.Share]) -> str:
    """An address of this machine on the network that leads to those nodes."""
    failure = None
    for share in shares:
        try:
            return own_address(slurm.address_of(share.node))
        except OSError as error:
            failure = f"no route leads to node {share.node}: {error}"
    if failure:
        log.warning(failure)
    return LOOPBACK
