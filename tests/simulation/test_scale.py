import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import relstats as rs
from relstats.simulation import chunks
from tests.models import block_diagram, ferry, noisy, two_states


@pytest.mark.parametrize("make", [block_diagram, lambda: ferry(noisy(300)(1.0))])
def test_one_seed_gives_one_result_for_any_workers(make):
    alone = rs.simulate(make(), 300_000, seed=3, workers=1)
    with ThreadPoolExecutor(3) as pool:
        for how in ({"workers": 4}, {"executor": pool}):
            assert np.array_equal(rs.simulate(make(), 300_000, 3, **how).lifetimes, alone.lifetimes)
    assert rs.simulate(make(), 1000, seed=4).mean != rs.simulate(make(), 1000, seed=3).mean


def test_worker_processes_receive_lambdas():
    system = two_states("O1", "R1")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        sent = rs.simulate(system, 5000, seed=1, executor=pool)
    assert np.array_equal(sent.lifetimes, rs.simulate(system, 5000, seed=1).lifetimes)


class Saboteur:
    """Passes jobs to a Dask executor, and kills a worker that holds some of them."""

    def __init__(self, client):
        self.executor, self.jobs = client.get_executor(pure=False), 0
        self.victim = next(iter(client.run(os.getpid).values()))

    def submit(self, *call):
        self.jobs += 1
        if self.jobs == 12:
            os.kill(self.victim, signal.SIGKILL)
        return self.executor.submit(*call)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_result_even_if_a_worker_dies():
    distributed = pytest.importorskip("distributed")
    system, n = block_diagram(noisy(100)), 3_000_000
    alone = rs.simulate(system, n, seed=1, workers=1, engine="numpy")
    ageing = {"model": rs.Weibull(2.5, noisy(500)(2000)), "horizon": 8760, "fleet": 20, "seed": 1}
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": True}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        spread = rs.simulate(system, n, seed=1, executor=client, engine="numpy")
        need = rs.spares.demand(**ageing, executor=client)
        saboteur = Saboteur(client)
        survived = rs.simulate(system, n, seed=1, workers=4, executor=saboteur, engine="numpy")
        assert saboteur.victim not in client.run(os.getpid, on_error="ignore").values()
    assert np.array_equal(spread.lifetimes, alone.lifetimes)
    assert np.array_equal(survived.lifetimes, alone.lifetimes)
    assert need.shortage(95) == rs.spares.demand(**ageing, workers=1).shortage(95)


def test_the_summary_totals_the_same_lifetimes():
    kept = rs.simulate(block_diagram(), 300_000, seed=1)
    summary = rs.simulate_summary(block_diagram(), 300_000, seed=1)
    assert (summary.mean, summary.std) == (kept.mean, kept.std)
    assert summary.reliability()["value"].to_numpy() == pytest.approx(kept.reliability(summary.t))
    counts = np.histogram(kept.lifetimes, [0, *summary.t, np.inf])[0]
    assert summary.histogram()["count"].tolist() == counts.tolist()
    assert summary.cause_shares()["C"] == np.mean(kept.cause == "C")


def test_a_run_stops_at_the_precision_asked_for():
    runs = [
        rs.simulate_summary(block_diagram(), 10**10, 1, w, precision=1e-3, engine="numpy")
        for w in (1, 3)
    ]
    assert runs[0].n == runs[1].n < 500_000
    assert runs[0].mc_error <= 1e-3 * runs[0].mean
    with pytest.warns(rs.RelstatsWarning, match="larger n"):
        rs.simulate(block_diagram(), 1000, precision=1e-3)


def test_an_interrupt_stops_the_jobs_under_way():
    started, never = threading.Event(), threading.Event()

    def job(index):
        if index == 0:
            started.wait(30)
            raise KeyboardInterrupt
        started.set()
        for _ in range(3000):
            chunks.stop_if_abandoned()
            never.wait(0.01)
        never.set()

    with pytest.raises(KeyboardInterrupt):
        list(chunks.run(job, range(100), workers=2))
    assert not never.is_set()


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(rs.ModelError, match="simulate_summary"):
        rs.simulate(block_diagram(), 1e9)
    with pytest.raises(rs.ModelError, match="limit"):
        rs.simulate_process(ferry().process, 1e12)
