"""Against real scheduler and worker processes on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from offspan.server import factorize
from offspan.support.errors import InputError
from offspan.training.cluster import Cluster
from tests.brokers import eventually

distributed = pytest.importorskip("distributed")


class Dask:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        listing = folder / "scheduler.json"
        self.scheduler = self.start(
            "dask_scheduler",
            *("--port", "0", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"),
            *("--scheduler-file", listing, "--idle-timeout", "300s"),
        )
        deadline = time.monotonic() + 120
        while not (listing.exists() and listing.read_text().rstrip().endswith("\n}")):
            assert self.scheduler.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        self.address = json.loads(listing.read_text())["address"]

    def start(self, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{program}", "--host", "127.0.0.1"]
        process = subprocess.Popen([*command, *arguments], stderr=subprocess.DEVNULL)
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def add_workers(self, count):
        options = ["--no-nanny", "--nthreads", "1", "--death-timeout", "60", "--no-dashboard"]
        options += ["--dashboard-address", "127.0.0.1:0", "--local-directory", self.folder]
        with distributed.Client(self.address, timeout=120) as client:
            before = set(client.nthreads())  # may still list one that a test has killed
            workers = [self.start("dask_worker", self.address, *options) for _ in range(count)]
            eventually(lambda: len(set(client.nthreads()) - before) == count, timeout=120)
        return workers


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with ExitStack() as stack:
        dask = Dask(tmp_path_factory.mktemp("dask"), stack)
        dask.workers = dask.add_workers(2)
        yield dask


def history(dtype=np.float64):
    rng = np.random.default_rng(0)
    M = rng.normal(size=(40, 3)) @ rng.normal(size=(3, 701)) + rng.uniform(-0.1, 0.1, (40, 701))
    M[rng.random(M.shape) < 0.3] = M[5] = M[:, 600] = np.nan
    return M.astype(dtype)


def assert_same_factors(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-8)


@pytest.mark.parametrize(("dtype", "delta"), [(np.float64, 0), (np.float32, 0.05)])
def test_column_blocks_give_the_local_factors(dask, dtype, delta):
    with Cluster(dask.address, 120) as cluster:
        factors = cluster.factorize(history(dtype), 3, delta)
    assert_same_factors(factors, factorize(history(dtype), 3, delta))


def test_sites_are_shared_among_workers_and_come_back_in_order(dask):
    def fit(site):
        return os.getpid(), factorize(*site)

    sites = [(history() * k, 2, 0) for k in range(1, 9)]
    with Cluster(dask.address, 120) as cluster:
        results = cluster.map(fit, sites)
    assert {pid for pid, _ in results} <= {worker.pid for worker in dask.workers}
    for site, (_, factors) in zip(sites, results, strict=True):
        assert_same_factors(factors, factorize(*site))


def test_a_sites_own_error_comes_back_as_it_is(dask):
    with Cluster(dask.address, 120) as cluster, pytest.raises(InputError, match="rank 9 does not"):
        cluster.map(lambda rank: factorize([[1.0]], rank, 0), [1, 9])


def test_a_factorisation_survives_the_loss_of_a_worker(dask, caplog):
    [doomed] = dask.add_workers(1)
    with Cluster(dask.address, 120) as cluster:
        factors = cluster.factorize(history(), 3, 0.05, epochs=5, progress=lambda _: doomed.kill())
    assert "worker was lost" in caplog.text
    assert_same_factors(factors, factorize(history(), 3, 0.05, epochs=5))


def test_a_site_is_trained_again_when_its_worker_dies(dask):
    [doomed] = dask.add_workers(1)
    pid = doomed.pid

    def double(number):
        if os.getpid() == pid:
            os._exit(1)
        return 2 * number

    with Cluster(dask.address, 120) as cluster:
        while doomed.poll() is None:
            assert cluster.map(double, range(12)) == list(range(0, 24, 2))


def test_no_workers_and_a_lost_scheduler_each_get_one_line(tmp_path):
    with ExitStack() as stack:
        dask = Dask(tmp_path, stack)
        cluster = stack.enter_context(Cluster(dask.address, 120))
        cluster.timeout = 0.2
        with pytest.raises(InputError, match="has no workers"):
            cluster.map(abs, [1])
        dask.add_workers(1)
        with pytest.raises(InputError, match="stopped answering"):
            cluster.factorize(history(), 3, 0, epochs=5, progress=lambda _: dask.scheduler.kill())


@pytest.mark.parametrize(
    "address", ["tcp://127.0.0.1:{}", "mqtt://127.0.0.1:{}", "127.0.0.1:x", ""]
)
def test_an_unreachable_scheduler_gets_one_line(address, capfd):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"^no Dask scheduler answers at [^\n]*$"):
            Cluster(address.format(deaf.getsockname()[1]), 0.3).__enter__()
    assert capfd.readouterr().err == ""
