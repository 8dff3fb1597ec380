import numpy as np
import pytest

import relstats as rs
from relstats.simulation import chunks, cluster

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


@pytest.fixture
def client(monkeypatch):
    """A client of a cluster that has no workers yet."""
    monkeypatch.setattr(cluster, "_POLL", 0.05)
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": True}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),  # closing tries to reconnect
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, **local) as empty,
        distributed.Client(empty, set_as_default=False, timeout=20) as connected,
    ):
        yield connected


def test_a_cluster_without_workers_is_named(client, monkeypatch):
    monkeypatch.setattr(cluster, "_WARN_AFTER", 0.1)
    monkeypatch.setattr(cluster, "_GIVE_UP_AFTER", 1)
    with (
        pytest.warns(rs.RelstatsWarning, match="Waiting for one"),
        pytest.raises(rs.ModelError, match="no workers"),
    ):
        rs.simulate(rs.Weibull(2, 1), 100, executor=client)


@pytest.mark.parametrize("submitted", [0, 1])
def test_a_lost_scheduler_is_named(client, submitted):
    def jobs():
        yield from range(submitted)
        client.cluster.sync(client.cluster.scheduler.close)
        yield 9

    with pytest.raises(rs.ModelError, match="scheduler was lost"):
        list(chunks.run(abs, jobs(), executor=client))


def test_the_model_is_sent_once_and_a_jobs_own_error_comes_back(client, monkeypatch):
    client.cluster.scale(1)
    client.wait_for_workers(1)
    sizes, submit = [], client.submit

    def counting(function, *arguments, **options):
        sizes.extend(len(x) for x in arguments if isinstance(x, bytes))
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", counting)
    model = np.arange(1_500_000.0)
    assert list(chunks.run(model.take, range(5), executor=client)) == [0, 1, 2, 3, 4]
    assert sum(sizes) == pytest.approx(model.nbytes, rel=0.01)
    with pytest.raises(IndexError):
        list(chunks.run(np.ones(1).take, [3], executor=client))
