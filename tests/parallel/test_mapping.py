import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

from mvext_bayes import DataError, FitWarning
from mvext_bayes._parallel import map_seeded, run_tasks

# The tasks are local functions, which travel by value: workers cannot import a test module.


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(params=["processes", "dask"])
def executor(request):
    if request.param == "processes":
        return {"workers": 2}
    return {"workers": 1, "scheduler": request.getfixturevalue("client")}


def test_draws_do_not_depend_on_the_executor(executor):
    def draw(item, rng):
        return item + rng.random()

    serial = map_seeded(draw, range(70), random_seed=1)
    assert map_seeded(draw, range(70), random_seed=1, **executor) == serial
    assert map_seeded(draw, range(5), random_seed=1) == serial[:5]
    assert len(set(np.round(np.mod(serial, 1), 9))) == 70
    assert map_seeded(draw, range(70), random_seed=2) != serial
    assert map_seeded(draw, [], random_seed=1, **executor) == []


def test_an_address_serves_as_well_as_a_client(client):
    address = client.scheduler.address
    assert map_seeded(lambda x, _: -x, [1, 2], random_seed=1, scheduler=address) == [-1, -2]
    assert client.status == "running"


def test_errors_and_warnings_reach_the_caller(executor):
    def task(item, _):
        if item == 3:
            raise DataError("Three is refused.")
        warnings.warn("Doubtful.", FitWarning, stacklevel=1)

    with pytest.warns(FitWarning, match="Doubtful"):
        map_seeded(task, range(3), random_seed=1, **executor)
    with pytest.raises(DataError, match="Three is refused"):
        map_seeded(task, range(4), random_seed=1, **executor)


def test_a_failing_task_has_its_reason_and_the_rest_go_on(executor):
    class AwkwardError(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def task(item):
        if item == 2:
            raise AwkwardError("this", "that")
        return 1 / item

    outcomes = dict(run_tasks(task, [0, 1, 2, 4], **executor))
    assert outcomes[0].reason == "ZeroDivisionError: division by zero"
    assert "AwkwardError: this and that" in outcomes[2].reason
    assert (outcomes[1].value, outcomes[3].value) == (1, 0.25)


def test_a_worker_killed_part_way_changes_nothing(executor, tmp_path):
    marker, parent = tmp_path / "killed", os.getpid()

    def task(item, rng):
        if item == 7 and os.getpid() != parent and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
        return rng.random()

    survived = map_seeded(task, range(20), random_seed=1, **executor)
    assert marker.exists()
    assert survived == map_seeded(task, range(20), random_seed=1)


def test_a_task_that_always_kills_its_worker_fails_alone(executor):
    if "scheduler" in executor:
        # Fewer restarts than Dask's default keep the test short.
        executor["scheduler"].cluster.scheduler.allowed_failures = 0
    outcomes = dict(run_tasks(lambda x: os._exit(1) if x == 1 else x, range(6), **executor))
    assert "worker process died" in outcomes.pop(1).reason
    assert {position: outcome.value for position, outcome in outcomes.items()} == {
        position: position for position in (0, 2, 3, 4, 5)
    }


def test_results_come_as_they_finish_and_closing_stops_the_rest():
    outcomes = run_tasks(time.sleep, [3600, 0], workers=2)
    assert next(outcomes)[0] == 1
    outcomes.close()


def test_a_script_needs_no_main_guard_and_keeps_its_standard_output(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import os\n"
        "from mvext_bayes._parallel import map_seeded\n"
        "def threads(item, rng): return os.environ['OPENBLAS_NUM_THREADS']\n"
        "print(map_seeded(threads, range(2), random_seed=1, workers=2, progress=True))\n"
    )
    root = str(Path(__file__).parents[2])
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "PYTHONPATH": root}
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, env=environment)
    assert run.stdout == "['1', '1']\n"
    assert "2/2" in run.stderr


@pytest.mark.parametrize("options", [{"workers": 0}, {"scheduler": 8786}])
def test_an_unusable_executor_is_refused(options):
    with pytest.raises(DataError, match=next(iter(options))):
        map_seeded(max, [1], random_seed=1, **options)


def test_tasks_outlive_a_restart_of_the_cluster(client, tmp_path):
    restarted = tmp_path / "restarted"

    def square(item):
        while item and not restarted.exists():
            time.sleep(0.01)
        return item**2

    # The first task alone can finish, so the others are still running at the restart.
    outcomes = run_tasks(square, range(2), workers=1, scheduler=client)
    first = next(outcomes)
    client.restart()
    restarted.touch()
    results = {position: outcome.value for position, outcome in [first, *outcomes]}
    assert results == {0: 0, 1: 1}
