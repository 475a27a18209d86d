import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from conftest import COMMAND
from distributed import Client

from spacefill_cli.errors import SpacefillWarning
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.parallel.local import Threads
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.strategies import Task

OTHER_VERSION = "import spacefill_cli; spacefill_cli.__version__ = '0.0.1'"
NO_SPACEFILL = "import sys; sys.modules['spacefill_cli'] = None"
OTHER_CLOCK = "import time; clock = time.perf_counter; time.perf_counter = lambda: clock() - 1e6"
# Once there is a file "hold", a worker finishes one run. In the next it leaves a file and waits for its release.
# So a test finds it at work, however slowly the test itself gets to look.
HELD = """
import itertools, pathlib, time
from spacefill_cli.search import strategies

def search_once(*arguments, search=strategies.search_once, finished=itertools.count()):
    if pathlib.Path("hold").exists() and next(finished) == 1:
        pathlib.Path("{name}.held").touch()
        while pathlib.Path("{name}.held").exists():
            time.sleep(0.05)
    return search(*arguments)

strategies.search_once = search_once
"""
# Without a time limit, this would run for days.
ENDLESS = ["ozone.csv", "--effort", "1e6"]


def wait_for(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.1)
    raise TimeoutError


@pytest.fixture
def start(spacefill):
    """Starts a real scheduler or worker on loopback. `setup` is code for it to run first."""
    processes = []
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(*arguments, setup=""):
        dask = [sys.executable, "-c", f"{setup}\nfrom dask.__main__ import main; main()"]
        command = [*dask, *arguments, *local, "--scheduler-file", "dask.json"]
        processes.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def start_worker(start, name, setup=""):
    return start("worker", "--no-nanny", "--nthreads", "1", "--name", name, setup=setup)


@pytest.fixture
def address(start):
    start("scheduler", "--port", "0")
    wait_for(lambda: Path("dask.json").exists() and Path("dask.json").read_text().rstrip().endswith("}"))
    return json.loads(Path("dask.json").read_text())["address"]


@pytest.fixture
def client(address):
    with Client(address, set_as_default=False) as client:
        yield client


def test_a_table_of_costs_travels_to_the_workers(spacefill, start, address):
    start_worker(start, "0")
    command = ["select", "--distances", "trips.csv", "--distance-columns", "1,2,3", "-n", "5", "--nruns", "2"]
    assert spacefill(*command, "--scheduler", address).out == spacefill(*command).out


def test_a_cluster_gives_the_local_bytes_even_when_a_worker_dies(spacefill, start, address):
    doomed = start_worker(start, "doomed", HELD.format(name="doomed"))
    start_worker(start, "survivor", HELD.format(name="survivor"))
    runs = ["select", "wells.csv", "-n", "30", "--nruns", "12", "--effort", "0.3"]
    sizes = ["curve", "ozone.csv", "-n", "3:9:2"]
    local = spacefill(*runs).out

    def remote(job):
        return subprocess.run(
            [*COMMAND, *job, "--scheduler", address], capture_output=True, check=True, timeout=300
        ).stdout

    with Client(address, set_as_default=False) as client, ThreadPoolExecutor() as threads:
        client.wait_for_workers(2, timeout=120)
        assert remote(sizes) == spacefill(*sizes).out
        wait_for(lambda: not any(client.processing().values()))
        Path("hold").touch()
        job = threads.submit(remote, runs)
        wait_for(lambda: Path("doomed.held").exists() and Path("survivor.held").exists())
        assert all(client.processing().values())
        doomed.kill()
        assert not job.done()
        Path("survivor.held").unlink()
        assert job.result() == local


def test_other_versions_are_refused_by_name(spacefill, start, address, client):
    job = ["select", *ENDLESS, "--scheduler", address]
    for setup, has in [(OTHER_VERSION, "spacefill 0.0.1"), (NO_SPACEFILL, "no spacefill")]:
        worker = start_worker(start, "odd", setup)
        client.wait_for_workers(1, timeout=120)
        spacefill.refuses(*job, naming=['worker "odd"', has], code=1)
        worker.kill()
        wait_for(lambda: not client.nthreads())
    client.run_on_scheduler(eval, f"exec({OTHER_VERSION!r})")
    spacefill.refuses(*job, naming=["scheduler", address, "spacefill 0.0.1"], code=1)


def test_a_worker_that_joins_later_is_checked_too(spacefill, start, address, client):
    start_worker(start, "first")

    def join():
        wait_for(lambda: any(client.processing().values()))
        start_worker(start, "late", NO_SPACEFILL)

    with ThreadPoolExecutor() as threads:
        threads.submit(join)
        spacefill.refuses("select", *ENDLESS, "--nruns", 4, "--scheduler", address, naming=['"late"'], code=1)


def test_runs_outlive_all_the_workers_that_they_were_sent_to(spacefill, start, address, client):
    job = ["select", "ozone.csv", "--nruns", 3]
    first = start_worker(start, "first")
    blocker = client.submit(time.sleep, 1e6)
    wait_for(lambda: any(client.processing().values()))

    def relieve():
        wait_for(lambda: sum(map(len, client.processing().values())) > 1)
        blocker.cancel()
        first.kill()
        start_worker(start, "second")

    with ThreadPoolExecutor() as threads:
        threads.submit(relieve)
        assert spacefill(*job, "--scheduler", address).out == spacefill(*job).out


def test_a_time_limit_ends_queued_runs_and_does_not_wait_for_other_work(spacefill, start, address, client):
    start_worker(start, "0", OTHER_CLOCK)
    client.wait_for_workers(1, timeout=120)
    limited = [*ENDLESS, "--scheduler", address, "--nruns", 1000, "--time-limit"]
    result, report = spacefill.reported("select", *limited, 4)
    assert 1 <= len(report["runs"]) <= 4 / 0.2 + 1
    assert "of the 1,000 runs" in result.err and "stood in" not in result.err
    blocker = client.submit(time.sleep, 1e6)
    wait_for(lambda: any(blocker.key in running for running in client.call_stack().values()))
    result = spacefill("select", *limited, 0.5, "-n", 5)
    assert len(result.chosen) == 5 and "this machine stood in" in result.err


def test_local_runs_are_left_out_once_the_time_is_up(spacefill):
    result, report = spacefill.reported("select", *ENDLESS, "--nruns", 1000, "--time-limit", 1e-9)
    assert len(report["runs"]) == 1 and "1 of the 1,000 runs" in result.err


def test_each_size_gets_a_run_however_short_the_time():
    tasks = [Task(size, Settings(), number) for size in (3, 5) for number in range(2)]
    with pytest.warns(SpacefillWarning, match="2 of the 4 runs"):
        made = Threads().map(
            lambda problem, task, allowance: (task.size, task.number), None, tasks, Allowance(seconds=0)
        )
    assert made == [(3, 0), (3, 0), (5, 0), (5, 0)]


def test_an_unreachable_scheduler_is_a_clear_error(spacefill):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        spacefill.refuses("select", "ozone.csv", "--scheduler", address, naming=[address, "dask scheduler"], code=1)


def test_the_missing_extra_is_named(spacefill, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    spacefill.refuses("select", "ozone.csv", "--scheduler", "tcp://127.0.0.1:1", naming=["[cluster]"], code=1)
