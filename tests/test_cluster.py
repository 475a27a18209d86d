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

DASK = [sys.executable, "-m", "dask"]


def wait_for(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.1)
    raise TimeoutError


@pytest.fixture
def cluster(spacefill):
    """A real scheduler and two workers on loopback, as (address, workers)."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "dask.json",
    ]
    processes = [subprocess.Popen([*DASK, "scheduler", "--port", "0", *local], **quiet)]
    try:
        processes += [
            subprocess.Popen([*DASK, "worker", "--no-nanny", "--nthreads", "1", "--name", name, *local], **quiet)
            for name in "01"
        ]
        wait_for(lambda: Path("dask.json").exists() and Path("dask.json").read_text().rstrip().endswith("}"))
        yield json.loads(Path("dask.json").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_bytes_even_when_a_worker_dies(spacefill, cluster):
    address, workers = cluster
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
        job = threads.submit(remote, runs)
        wait_for(lambda: all(client.processing().values()) and sum(map(len, client.has_what().values())) > 2)
        workers[0].kill()
        assert not job.done()
        assert job.result() == local


def test_an_unreachable_scheduler_is_a_clear_error(spacefill):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        spacefill.refuses("select", "ozone.csv", "--scheduler", address, naming=[address, "dask scheduler"], code=1)


def test_the_missing_extra_is_named(spacefill, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    spacefill.refuses("select", "ozone.csv", "--scheduler", "tcp://127.0.0.1:1", naming=["[cluster]"], code=1)
