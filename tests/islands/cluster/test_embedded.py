"""The Ray that we start ourselves. Each test needs its own, in a process of its own."""

import ipaddress
import json
import os
import resource
import signal
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import psutil
import pytest

import islands
from benchmarks.rig import differences
from islands.cluster.ray import prestart
from islands.cluster.ray.cluster import Cluster
from islands.cluster.ray.node import NodeConfig
from islands.cluster.request import Placement, ray_is_running
from islands.cluster.signals import Wait
from tests.support import alive, background, flags, small, stored_evals, until, write

# Python imports this in every process whose path has it: the driver, and all of Ray's own.
HOOK = """
    import ipaddress, os, sys

    def is_local(host):
        try:
            return ipaddress.ip_address(host).is_loopback
        except ValueError:
            return host in ("localhost", None)

    def audit(event, arguments):
        if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
            host = arguments[1][0]
        elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
            host = arguments[0]
        else:
            return
        if not is_local(host):
            with open(os.environ["REFUSED"], "a") as file:
                print(event, host, sys.argv[:1], file=file)
            raise PermissionError(f"refused {host}")

    sys.addaudithook(audit)
    with open(os.environ["HOOKED"], "a") as file:
        print(os.getpid(), file=file)
"""

SCRIPT = """
    import json, os, resource, psutil, islands

    def look(progress):
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [c for p in family if p.is_running() for c in p.net_connections("inet")]
        raylet = next(p for p in family if p.name() == "raylet").environ()
        home = raylet["HOME"].split("/")
        print(json.dumps({
            "pids": [p.pid for p in family],
            "python": [p.pid for p in family if p.name().startswith(("python", "ray::Worker"))],
            "addresses": [end.ip for c in sockets for end in (c.laddr, c.raddr) if end],
            "niceness": [p.nice() - os.nice(0) for p in family if p.name().startswith("ray::")],
            "folder": [folder := "/".join(home[:3]), os.stat(folder).st_mode & 0o777],
            "auth": [raylet.get("RAY_AUTH_MODE"), len(raylet.get("RAY_AUTH_TOKEN", ""))],
        }))
        return True

    os.nice(1)
    resource.setrlimit(resource.RLIMIT_AS, (8 * 10**9,) * 2)
    home, before = os.environ["HOME"], dict(os.environ)
    rays = {"RAY_AUTH_TOKEN", "RAY_JOB_ID", "PYTHONBREAKPOINT"} - before.keys()
    result = islands.minimize(
        lambda x: float(os.environ["HOME"] != home or bool(rays & os.environ.keys())),
        [(-5, 5)] * 2,
        algorithm="de", islands=8, cpus=1, callback=look,
    )
    assert (result.f, result.workers) == (0, 1), result
    assert all(os.environ.get(name) == value for name, value in before.items())
    assert "RAY_AUTH_TOKEN" not in os.environ
"""


@pytest.fixture
def watched(tmp_path):
    """An environment without any guard but the hook, with a home and a long temporary path."""
    write(tmp_path / "hook/sitecustomize.py", HOOK)
    folders = {"HOME": tmp_path / "home", "TMPDIR": tmp_path / ("long" * 20)}
    for folder in folders.values():
        folder.mkdir()
    own = {"PYTHONPATH": tmp_path / "hook", "REFUSED": tmp_path / "refused", **folders}
    own["HOOKED"] = tmp_path / "hooked"
    plain = {k: v for k, v in os.environ.items() if not k.startswith("RAY_")}
    return plain | {name: str(path) for name, path in own.items()}


def test_the_hook_refuses_an_outside_address(watched):
    """The event is raised by hand, so no socket exists."""
    code = "import sys; sys.audit('socket.connect', None, ('192.0.2.1', 80))"
    assert subprocess.run([sys.executable, "-c", code], env=watched, capture_output=True).returncode
    assert "192.0.2.1" in Path(watched["REFUSED"]).read_text()


def test_it_keeps_to_loopback_and_leaves_nothing_behind(tmp_path, watched):
    """Also: a lambda in a script without a main guard works, as do 8 islands on 1 CPU
    and a login node's `ulimit -v`."""
    script = write(tmp_path / "script.py", SCRIPT)
    done = subprocess.run([sys.executable, script], env=watched, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    seen, refused = json.loads(done.stdout), Path(watched["REFUSED"])
    assert not refused.exists(), refused.read_text()
    assert set(seen["python"]) <= set(map(int, Path(watched["HOOKED"]).read_text().split()))
    addresses = [ipaddress.ip_address(text.removeprefix("::ffff:")) for text in seen["addresses"]]
    assert {address.is_loopback for address in addresses} == {True}
    assert set(seen["niceness"]) == {0}
    assert seen["folder"][1] == 0o700
    assert not os.path.exists(seen["folder"][0])
    assert seen["auth"] == ["token", 64]
    until(
        lambda: not alive(psutil.Process(pid) for pid in seen["pids"] if psutil.pid_exists(pid)), 10
    )
    assert not list(Path(watched["HOME"]).iterdir())


def test_runs_in_two_threads_both_finish():
    """Each holds its CPU until the other evaluates too, and the one that started Ray ends first."""
    both, ended, results = threading.Barrier(2, timeout=200), threading.Event(), []

    def run(last):
        def meet(progress):
            if progress.epoch == 1:
                both.wait()
                assert not last or ended.wait(200)

        results.append(islands.launch(small(), workers=1, callback=meet))
        ended.set()

    before = dict(os.environ)
    first, second = (threading.Thread(target=run, args=[last]) for last in (False, True))
    first.start()
    until(ray_is_running)
    assert not Placement().starts_on_ray  # that Ray is no invitation to others
    second.start()
    first.join()
    second.join()
    assert [(result.evals, result.workers) for result in results] == [(2000, 1)] * 2
    assert not ray_is_running()
    assert {k: v for k, v in os.environ.items() if k in before or "THREADS" in k} == before


@pytest.fixture
def stuck(tmp_path, monkeypatch):
    """Each new Python process hangs."""
    write(tmp_path / "sitecustomize.py", "import time; time.sleep(600)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    before = set(psutil.Process().children())
    yield
    assert not alive(set(psutil.Process().children()) - before)


@pytest.mark.usefixtures("stuck")
def test_a_start_that_hangs_gives_up():
    with closing(Cluster()) as cluster, pytest.raises(islands.RunError, match=r"took over 0\.1 s"):
        cluster.add_local(NodeConfig(1), Wait(0.1))


@pytest.mark.usefixtures("stuck")
def test_a_start_that_hangs_hears_ctrl_c(tmp_path):
    def press():
        until(lambda: set(psutil.Process().children()) - before)
        os.kill(os.getpid(), signal.SIGINT)

    before = set(psutil.Process().children())
    threading.Thread(target=press).start()
    with pytest.raises(KeyboardInterrupt):
        islands.launch(small(), tmp_path / "run", workers=1)
    assert islands.resume(tmp_path / "run", workers=0).evals == 2000


def test_too_little_address_space_is_named():
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29, before[1]))
    try:
        with pytest.raises(islands.RunError, match=r"ulimit -v.*--workers 0"):
            islands.launch(small(), workers=1)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.parametrize(
    ("number", "workers"),
    [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGTERM, 2), (signal.SIGKILL, 2)],
)
def test_after_a_signal_no_process_is_left_and_the_run_resumes(tmp_path, number, workers):
    model = write(
        tmp_path / "model.py",
        """
        import os, time

        def loss(x):
            time.sleep(float(os.environ.get("PAUSE", 0)))
            return float(x @ x)
        """,
    )
    out = tmp_path / "run"
    driver = background(
        "launch", *flags(f"{model}:loss", 20_000), "--workers", workers, "--out", out,
        "--set", "record.checkpoint_seconds=0.5", env=os.environ | {"PAUSE": "0.01"},
    )  # fmt: skip
    try:
        until(lambda: stored_evals(out))
        assert islands.load(out).status == "running"
        family = psutil.Process(driver.pid).children(recursive=True)
        driver.send_signal(number)
        shown, _ = driver.communicate(timeout=60)
    finally:
        driver.kill()
    until(lambda: not alive(family), 20)
    stopped = islands.load(out)
    assert 0 < stopped.evals < 20_000
    if number == signal.SIGKILL:
        assert stopped.status == "crashed"
    else:
        assert (driver.returncode, stopped.status) == (130, "interrupted")
        assert f"{stopped.f:.10g}" in shown
    undisturbed = islands.launch(small({"function": f"{model}:loss"}, 20_000), workers=0)
    assert not differences(islands.resume(out, workers=0), undisturbed)


@pytest.mark.usefixtures("stuck")
def test_an_early_head_serves_unless_the_environment_has_changed(monkeypatch):
    def children():
        return set(alive(psutil.Process().children()))

    prestart.start(placement := Placement(1))
    before = children()
    with closing(prestart.head(placement)):
        assert children() == before
    prestart.start(placement)
    before = children()
    monkeypatch.setenv("SOLVER_LICENCE", "set by a model")
    with closing(prestart.head(placement)):
        (new,) = children() - before
        assert len(before - children()) == 1
        assert new.environ()["SOLVER_LICENCE"] == "set by a model"
