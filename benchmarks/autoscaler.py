"""Runs that start from zero nodes on Ray's own autoscaler, with its provider of local nodes.

python -m benchmarks.autoscaler [--v2] [TRIAL ...]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.offline import go_offline, name_hosts

PORT = 6379  # the provider's nodes look for it
MOST_NODES = 8  # of one CPU each
SLACK = 1  # the autoscaler may count a task twice, while its worker starts
PROVIDERS_SWITCHES = ("use_node_id_as_ip", "disable_node_updaters", "disable_launch_config_check")
EMPTY_SETTINGS = """initialization_commands setup_commands head_setup_commands worker_setup_commands
    head_start_ray_commands worker_start_ray_commands cluster_synced_files"""
MODEL = """
import os, time

def loss(x):
    time.sleep(0.5 * os.path.exists({brake!r}))
    return float(x @ x)
"""
SPEC = """
seed = 1
problem = { function = "model.py:loss", dim = 2, bounds = [-5, 5] }
islands = [{ algorithm = "de", count = 1, population = 4 }]
stop = { evals = 1000 }
"""
STUDY = '[study]\nseeds = 2\nvary = { "stop.evals" = [1000] }\n'
# The command's words, the nodes that it should get, and whether its driver is then killed.
TRIALS = [
    ("launch spec.toml --workers 2", 2, False),
    ("launch spec.toml", 4, False),
    ("study study.toml", 2, False),
    ("launch spec.toml --workers 200", 4, True),
]


@contextmanager
def autoscaling_head(folder: Path, v2: bool) -> Iterator[Callable[[], int]]:
    """Has no CPU. Gives a function that counts the other nodes."""
    from ray._private.node import Node
    from ray._private.parameter import RayParams
    from ray.autoscaler._private.fake_multi_node.node_provider import FAKE_HEAD_NODE_ID

    from islands.cluster.environment import environment
    from islands.cluster.ray import guard

    resources = {"CPU": 1, "object_store_memory": 10**8}
    kinds = {"worker": {"resources": resources, "node_config": {}, "max_workers": MOST_NODES}}
    kinds["ray.head.default"] = {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0}
    # Under its own name, the provider wants a file that Ray's wheel lacks.
    module = "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider"
    provider = {"type": "external", "module": module} if v2 else {"type": "fake_multinode"}
    provider |= dict.fromkeys(PROVIDERS_SWITCHES, True) | {"launch_multiple": v2}
    config = {key: [] for key in EMPTY_SETTINGS.split()} | {
        "cluster_name": "local", "provider": provider, "available_node_types": kinds,
        "head_node_type": "ray.head.default", "max_workers": MOST_NODES, "auth": {},
        "idle_timeout_minutes": 0.5, "upscaling_speed": 1.0, "docker": {}, "file_mounts": {},
    }  # fmt: skip
    (folder / "autoscaler.json").write_text(json.dumps(config))
    variables = {"RAY_FAKE_CLUSTER": "1", "AUTOSCALER_UPDATE_INTERVAL_S": "1"}
    variables["RAY_OVERRIDE_NODE_ID_FOR_TESTING"] = FAKE_HEAD_NODE_ID
    if v2:
        variables |= {"RAY_enable_autoscaler_v2": "1", "RAY_CLOUD_INSTANCE_ID": FAKE_HEAD_NODE_ID}
    with guard.loopback(), guard.own_token(), guard.callers_priority():
        with guard.private_home(folder), environment(**variables):
            parameters = RayParams(
                num_cpus=0, gcs_server_port=PORT, temp_dir=str(folder), include_dashboard=False,
                autoscaling_config=str(folder / "autoscaler.json"),
            )  # fmt: skip
            head = Node(parameters, head=True, shutdown_at_exit=False)
        client = head.get_gcs_client()
        yield lambda: sum(it.state == it.ALIVE for it in client.get_all_node_info().values()) - 1
        head.kill_all_processes(check_alive=False, wait=True)


def trial(folder: Path, nodes: Callable[[], int], words: str, wanted: int, killed: bool) -> bool:
    import islands
    from benchmarks.rig import differences

    def watch(done: Callable[[], bool], seconds: float = 240) -> float:
        began = time.monotonic()
        while not done() and time.monotonic() - began < seconds:
            counts.append(nodes())
            time.sleep(0.5)
        return time.monotonic() - began

    counts, out = [nodes()], Path(tempfile.mkdtemp(dir=folder))
    (folder / "brake").touch()
    line = [*words.split(), "--address", "auto", "--wait", "900", "--out", out]
    print(f"\n$ islands {words}", flush=True)
    driver = subprocess.Popen([Path(sys.executable).with_name("islands"), *line], cwd=folder)
    growing = watch(lambda: nodes() >= wanted or driver.poll() is not None)
    watch(lambda: False, 10)  # would it ask for more?
    if killed:
        driver.kill()
    (folder / "brake").unlink()
    driver.wait()
    shrinking = watch(lambda: nodes() == 0)
    good = counts[0] == nodes() == 0 and wanted <= max(counts) <= wanted + SLACK
    good = good and (killed or not driver.returncode)
    if good and not killed and words.startswith("launch"):
        good = not differences(islands.load(out), islands.launch(folder / "spec.toml", workers=0))
    print(
        f"{'ok' if good else 'FAILED'}: from {counts[0]} to {max(counts)} nodes in {growing:.0f} s;"
        f" {nodes()} left {shrinking:.0f} s after {'a SIGKILL' if killed else 'the end'}"
    )
    return good


def main() -> None:
    go_offline("benchmarks.autoscaler")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--v2", action="store_true", help="use Ray's second autoscaler")
    parser.add_argument("trials", nargs="*", type=int, help=f"numbers up to {len(TRIALS)}")
    arguments = parser.parse_args()
    chosen = [TRIALS[number - 1] for number in arguments.trials] or TRIALS
    with tempfile.TemporaryDirectory(
        prefix="grow-", dir="/tmp", ignore_cleanup_errors=True
    ) as name:
        name_hosts(folder := Path(name), [])
        # These nodes share a folder of logs, so each would repeat the autoscaler's events.
        os.environ.update(RAY_TMPDIR=name, RAY_SCHEDULER_EVENTS="0")
        (folder / "model.py").write_text(MODEL.format(brake=str(folder / "brake")))
        (folder / "spec.toml").write_text(SPEC)
        (folder / "study.toml").write_text(SPEC + STUDY)
        with autoscaling_head(folder, arguments.v2) as nodes:
            verdicts = [trial(folder, nodes, *it) for it in chosen]
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
