"""Executors that are interrupted or closed."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import bifmap as bm
from bifmap.engine.progress import Progress

HENON = bm.models.henon()
LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}


def interrupt_long_chunks(executor, monkeypatch):
    """Each chunk would take some minutes."""
    polls = iter(range(5))

    def update(self, fraction):
        if next(polls, None) is None:
            raise KeyboardInterrupt

    with bm.configure(executor=executor, backend="tape"):
        bm.lyapunov(HENON, steps=100)  # so that the worker is ready
        monkeypatch.setattr(Progress, "update", update)
        with pytest.raises(KeyboardInterrupt):
            bm.lyapunov(HENON, {"a": np.linspace(1.39, 1.4, 500)}, steps=10**9)


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_an_interrupt_frees_the_workers(kind, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(1) if kind == "threads" else ProcessPoolExecutor(1, spawn) as pool:
        interrupt_long_chunks(pool, monkeypatch)
        assert pool.submit(abs, -1).result(timeout=30) == 1
    assert not list(tmp_path.glob("*.stop"))


def test_a_dask_client_that_is_interrupted_and_then_closed(monkeypatch):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=1, processes=True, **LOCAL) as cluster,
        distributed.Client(cluster) as client,
    ):
        with monkeypatch.context() as patch:
            interrupt_long_chunks(client, patch)
        assert client.submit(abs, -1).result(timeout=30) == 1
    with bm.configure(executor=client):
        with pytest.raises(bm.BifmapError, match="the Dask client is closed"):
            bm.lyapunov(HENON)
        with bm.configure(executor=False):
            assert bm.lyapunov(HENON).exponents[0] == pytest.approx(0.42, abs=0.02)
