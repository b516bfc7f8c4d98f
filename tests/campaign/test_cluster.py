"""A real Dask scheduler and worker processes, on the loopback address."""

import socket
import subprocess
import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import SMALL_TOML, cli, scenario

import linksim

LOOPBACK = "127.0.0.1"


@pytest.fixture
def cluster(tmp_path):
    """A client, and a function that starts workers in a folder of their own."""
    workers = []
    options = {"host": LOOPBACK, "protocol": "tcp://", "dashboard_address": f"{LOOPBACK}:0", "scheduler_port": 0}
    with LocalCluster(n_workers=0, **options) as scheduler, Client(scheduler, set_as_default=False) as client:

        def start(count, *arguments):
            command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address, *arguments]
            command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", LOOPBACK]
            command += ["--dashboard-address", f"{LOOPBACK}:0", "--local-directory", str(tmp_path / "workers")]
            workers.extend(subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(count))
            client.wait_for_workers(len(workers), timeout=120)
            return workers

        try:
            yield client, start
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.filterwarnings("ignore:Realizations go through")
def test_a_cluster_that_loses_a_worker_gives_the_local_counts(cluster, tmp_path):
    client, start = cluster
    workers = start(2)
    np.save(tmp_path / "h.npy", np.random.default_rng(0).normal(size=(7, 20)))
    channel = {"model": "file", "path": "h.npy", "layout": "rows", "sample_rate_ghz": 8}
    described = scenario(folder=tmp_path, channel=channel, realizations=1500)
    (tmp_path / "h.npy").unlink()

    def kill_one(share):
        if 0.1 < share < 0.9:
            workers[0].kill()

    assert linksim.run(described, client=client, progress=kill_one).rows == linksim.run(described, workers=1).rows
    assert workers[0].poll() is not None

    (tmp_path / "s.toml").write_text(SMALL_TOML)
    remote = cli("run", tmp_path / "s.toml", "--out", tmp_path / "out", "--scheduler", client.scheduler.address)
    assert (
        remote.exit_code == 0
        and linksim.load(tmp_path / "out").rows == linksim.run(tmp_path / "s.toml", workers=1).rows
    )


def test_a_worker_of_another_version_is_refused(cluster):
    client, start = cluster
    start(1, "--preload", "import linksim; linksim.__version__ = '0.0.1'")
    for route in ({"client": client}, {"executor": client.get_executor()}):  # at the start, and in the task itself
        with pytest.raises(ValueError, match=r"a worker has linksim 0\.0\.1"):
            linksim.run(scenario(), **route)


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{reserved.getsockname()[1]}"
        result = cli("run", "coded-ber", "--out", tmp_path / "out", "--scheduler", address)
    assert result.exit_code == 2 and f"cannot reach {address}" in result.stderr and not (tmp_path / "out").exists()
