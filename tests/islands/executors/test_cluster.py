"""Runs on a real cluster, which this process has joined before them."""

import logging
import os
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import ray
from threadpoolctl import threadpool_info

import islands
from benchmarks.chaos import disturb
from benchmarks.rig import differences
from islands.cluster import ray_private
from islands.cluster.request import Placement
from islands.cluster.width import evaluations_at_once
from islands.executors.jobs import run_jobs
from islands.executors.payload import Payload
from islands.executors.ray.tasks import Tasks
from islands.run.launching import plan_of
from tests.support import answer, command, flags, small, until, write

pytestmark = pytest.mark.usefixtures("shared_ray")

ALONE = [{"algorithm": "de", "count": 1, "population": 16}]


def sphere(x):
    return float(x @ x)


def noting(file, what, seconds=0.0):
    """A sphere that appends `what()` to a file at each evaluation."""

    def objective(x):
        with open(file, "a") as notes:
            print(what(), file=notes)
        time.sleep(seconds)
        return float(x @ x)

    return {"function": objective}


def test_workers_change_no_table():
    groups = [{"algorithm": name, "count": 2} for name in ("hsoga", "eacsc", "de")]
    migration = {"interval": 300, "lag": 1, "shares": "adaptive", "topology": "biring"}
    spec = small({"name": "rastrigin", "dim": 12}, 50_001, islands=groups, migration=migration)
    here, one, two = (islands.launch(spec, workers=n) for n in (0, 1, 2))
    assert (here.workers, one.workers, two.workers) == (0, 1, 2)
    assert differences(here, one) == differences(here, two) == []
    assert ray.is_initialized()


def test_a_target_stops_at_the_same_place_and_resumes_with_other_workers(tmp_path):
    spec = small(stop={"target": 1e-9}, migration={"lag": 2}, evals=10**6)
    islands.launch(spec | {"stop": spec["stop"] | {"evals": 500}}, tmp_path, workers=0)
    resumed = islands.resume(tmp_path, 10**6, workers=2)
    assert resumed.stopped_by == "target"
    assert not differences(resumed, islands.launch(spec, workers=0))


def test_a_first_population_fans_out_over_all_cpus(tmp_path):
    def meeting(x):
        """Fails unless four processes evaluate at once."""
        (tmp_path / str(os.getpid())).touch()
        deadline = time.monotonic() + 60
        while len(os.listdir(tmp_path)) < 4:
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return float(x @ x)

    def spec(function):
        return small({"function": function}, 200, islands=ALONE, record={"evaluations": True})

    spread = islands.launch(spec(meeting))
    assert (spread.workers, spread.failures) == (4, 0)
    assert not differences(spread, islands.launch(spec(sphere), workers=0))


def test_fanned_out_epochs_end_even_when_an_orders_time_is_up():
    def spec(function):
        rules = {"migration": {"interval": 4, "shares": "adaptive"}}
        rules["record"] = {"checkpoint_seconds": 0.02}  # so orders last as long as an evaluation
        return small({"function": function}, 300, islands=[ALONE[0] | {"count": 2}], **rules)

    spread = islands.launch(spec(lambda x: time.sleep(0.004) or float(x @ x)), workers=3)
    assert not differences(spread, islands.launch(spec(sphere), workers=0))


def test_an_evaluation_gets_its_resources_and_threads_to_match(tmp_path):
    def given():
        threads = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        return sorted(ray.get_runtime_context().get_assigned_resources().items()), threads

    needs = {"CPU": 2, "GPU": 1, "licence": 1}
    result = islands.launch(small(noting(tmp_path / "seen", given), 8), resources=needs)
    assert result.workers == 1
    expected = "([('CPU', 2.0), ('GPU', 1.0), ('licence', 1.0)], {2})"
    assert set((tmp_path / "seen").read_text().splitlines()) == {expected}


@pytest.mark.parametrize("workers", [0, 1])
def test_omp_num_threads_is_obeyed(monkeypatch, workers):
    def threads(x):
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert islands.launch(small({"function": threads}, 8), workers=workers).f == 2


def test_an_unplaceable_request_says_so_and_gives_up(tmp_path, caplog):
    caplog.set_level(logging.INFO, "islands")
    with pytest.raises(islands.RunError, match="gave up after waiting 1 s for a node with 64 CPU"):
        islands.launch(small(), tmp_path, workers=2, resources={"CPU": 64}, wait=1)
    assert "Waiting up to 1 s" in caplog.text
    assert islands.resume(tmp_path, workers=0).evals == 2000


@pytest.mark.parametrize("groups", [{}, {"islands": ALONE}], ids=["hosted", "fanned out"])
def test_an_objective_that_kills_its_process_once_changes_nothing(tmp_path, groups):
    def fatal_once(x):
        if x[0] > 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return float(x @ x)

    disturbed = islands.launch(small({"function": fatal_once}, **groups), workers=2)
    assert (tmp_path / "died").exists()
    clean = islands.launch(small({"function": sphere}, **groups), workers=0)
    assert not differences(disturbed, clean)


@pytest.mark.parametrize("groups", [{}, {"islands": ALONE}], ids=["hosted", "fanned out"])
def test_points_that_always_kill_are_recorded_as_crashes(groups):
    def fatal(x):
        return os._exit(1) if x[0] > 4 else float(x @ x)

    result = islands.launch(small({"function": fatal}, 200, **groups), workers=2)
    failures = result.table("failures")
    assert (result.status, result.evals) == ("done", 200)
    assert set(failures["status"].to_pylist()) == {"crash"}
    assert (np.array(failures["x"].to_pylist())[:, 0] > 4).all()


def test_an_objective_that_always_raises_shows_its_traceback():
    with pytest.raises(islands.RunError, match=r"(?s)The first, at \[.*ZeroDivisionError"):
        islands.launch(small({"function": lambda x: 1 // 0}), workers=1)


def test_a_closure_with_a_lock_is_refused_before_the_search(tmp_path):
    guard = threading.Lock()
    with pytest.raises(islands.InputError, match=r"'guard'.*workers=0"):
        islands.launch(small({"function": lambda x: guard.locked()}), tmp_path / "run", workers=2)
    assert not (tmp_path / "run").exists()


def test_killing_a_node_changes_nothing_and_a_new_node_gets_used(shared_ray, tmp_path):
    def join():
        return shared_ray.add_node(num_cpus=1, resources={"pool": 1})

    def objective(x):
        with (tmp_path / ray.get_runtime_context().get_node_id()).open("a") as calls:
            calls.write(".")
        time.sleep(0.1 * (len(os.listdir(tmp_path)) < 4))  # the run lasts until a new node works
        return float(x @ x)

    nodes = [join() for _ in range(3)]
    groups = [{"algorithm": "de", "count": 6, "population": 8}]
    try:
        with ThreadPoolExecutor() as threads:
            spec = small({"function": objective}, 3000, islands=groups)
            disturbed = threads.submit(islands.launch, spec, resources={"pool": 1})
            until(lambda: sum(calls.stat().st_size >= 10 for calls in tmp_path.iterdir()) == 3)
            shared_ray.remove_node(nodes.pop(), allow_graceful=False)
            nodes.append(join())
    finally:
        for node in nodes:
            shared_ray.remove_node(node, allow_graceful=False)
    assert len(os.listdir(tmp_path)) == 4
    clean = islands.launch(small({"function": sphere}, 3000, islands=groups), workers=0)
    assert not differences(disturbed.result(), clean)


def test_a_model_and_its_sibling_reach_a_cluster_that_cannot_see_them(shared_ray, tmp_path):
    """The model moves its own folder away once the driver has read it."""
    home = tmp_path / "project"
    write(home / "helper.py", "def square(x): return float(x @ x)")
    write(home / "model.py", "def loss(x):\n    import helper\n    return helper.square(x)")
    spec = small({"function": f"{home}/model.py:loss"})
    plan = plan_of(spec)
    payload = Payload.pack(plan.problem.evaluate)
    said = answer(
        "launch", *flags(home / "model.py:loss"), "--workers", 2, cwd=tmp_path,
        env=os.environ | {"RAY_ADDRESS": shared_ray.address},
    )  # fmt: skip
    assert (said["workers"], said["f"]) == (2, islands.launch(spec, workers=0).f)
    home.rename(tmp_path / "elsewhere")
    assert call(payload, np.array([[1.0, 2.0]])).f.item() == 5


def call(payload, *arguments):
    tasks = Tasks(payload, Placement())
    tasks.submit(None, *arguments)
    return tasks.finished(120)[0][1]


def test_another_version_on_a_worker_is_named():
    payload = Payload.pack(abs)
    older = payload._replace(versions=payload.versions | {"islands": "0.0.1"})
    assert f"has islands {islands.__version__}, and the driver 0.0.1" in str(call(older, 1))


def test_a_package_missing_on_a_worker_is_named():
    class Needy:
        def __reduce__(self):
            return __import__, ("a_solver_of_ours",)

    assert "lacks the package 'a_solver_of_ours'" in str(call(Payload.pack(Needy())))


def test_a_wrong_token_is_refused(shared_ray, tmp_path):
    environment = os.environ | {"RAY_AUTH_TOKEN": "wrong"}
    done = command(
        "launch", *flags(), "--address", shared_ray.address, cwd=tmp_path, env=environment
    )
    assert done.returncode == 1
    assert "cannot join the Ray cluster" in done.stderr


def test_a_job_that_kills_its_workers_fails_alone():
    results = dict(
        run_jobs(lambda n, _: 10 // n if n else os._exit(1), [1, 0, 5], Placement(2), False)
    )
    assert (results[0], str(results[1]), results[2]) == (10, "its worker died 4 times", 2)


def test_a_short_chaos_run_gives_the_undisturbed_tables(shared_ray):
    kinds = ["worker", "writing driver", "worker"]
    made, different, _ = disturb("mixed", shared_ray, kinds, random.Random(1), evals=30_000)
    assert made["writing driver"] == 1
    assert made["worker"] >= 1
    assert not different


def test_the_width_of_a_cluster_is_its_room_or_what_was_asked_for():
    requests = [{}, {"workers": "all"}, {"workers": 200}, {"resources": {"GPU": 0.5}}]
    assert [evaluations_at_once(Placement(**it)) for it in requests] == [4, 4, 200, 2]


def test_a_run_within_an_objective_stays_in_its_process():
    def nested(x):
        inner = [islands.launch(small(evals=32), workers=n) for n in (None, 2)]
        return float(sum(result.workers for result in inner))

    outer = islands.launch(small({"function": nested}, 2), workers=1, resources={"CPU": 4}, wait=1)
    assert (outer.f, outer.failures) == (0, 0)


def test_a_sigterm_to_a_worker_is_no_failure_of_its_point(tmp_path):
    """Slurm ends a job so."""

    def terminated_once(x):
        if not (tmp_path / "sent").exists():
            (tmp_path / "sent").touch()
            signal.raise_signal(signal.SIGTERM)
        return float(x @ x)

    assert islands.launch(small({"function": terminated_once}, 32), workers=1).failures == 0


def test_a_study_that_is_left_frees_its_cpus():
    results = run_jobs(lambda seconds, _: time.sleep(seconds), [0, 600], Placement(1), False)
    assert next(results) == (0, None)
    results.close()
    until(lambda: ray.available_resources().get("CPU") == 4)


def test_a_run_says_so_when_another_job_takes_the_cluster(tmp_path, caplog):
    caplog.set_level(logging.INFO, "islands")

    @ray.remote(num_cpus=0, resources={"licence": 1})
    class Rival:
        pass

    def objective(x):
        (tmp_path / "begun").touch()
        time.sleep(0.2 * (not (tmp_path / "hurry").exists()))
        return float(x @ x)

    spec = small({"function": objective}, 160, islands=ALONE)
    with ThreadPoolExecutor() as threads:
        run = threads.submit(islands.launch, spec, resources={"licence": 0.5}, wait=1)
        until((tmp_path / "begun").exists)
        rival = Rival.remote()
        try:
            until(lambda: "their turn for a free 1 CPU and 0.5 licence" in caplog.text, 60)
        finally:
            (tmp_path / "hurry").touch()
            ray.kill(rival)
    assert run.result().evals == 160


def test_a_request_that_was_given_up_is_withdrawn():
    needs = {"CPU": 1, "abacus": 1}
    with pytest.raises(islands.RunError, match="gave up"):
        islands.launch(
            small({"function": sphere}, islands=ALONE), workers=2, resources=needs, wait=2
        )
    until(lambda: not ray_private.queued(needs), 20)


def test_a_worker_that_cannot_start_gives_rays_reason():
    class Fatal:
        def __call__(self, x):
            return 0.0

        def __reduce__(self):
            return (lambda driver: Fatal() if os.getpid() == driver else os._exit(1)), (
                os.getpid(),
            )

    with pytest.raises(islands.RunError, match=r"(?s)while they start\. Ray says: .*SYSTEM_ERROR"):
        islands.launch(small({"function": Fatal()}), workers=1)
