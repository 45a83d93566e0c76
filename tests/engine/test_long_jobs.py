"""Executors and checkpoints."""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from engines import allow_failed_orbits
from same import assert_same

import bifmap as bm
from bifmap.engine import progress
from bifmap.engine.checkpoint import Checkpoint
from bifmap.engine.job import Plan
from bifmap.engine.scheduling import execute

pytestmark = allow_failed_orbits
HENON = bm.models.henon()
PLANE = {"a": np.linspace(0.2, 1.6, 60), "b": np.linspace(0.1, 0.3, 50)}


def chart(**options):
    return bm.chart(HENON, PLANE, max_steps=8000, **options)


def basins(**options):
    starts = {"x": np.linspace(-2, 2, 60), "y": np.linspace(-2, 2, 50)}
    return bm.basins(HENON.with_params(a=1.07), starts, **options)


def everything():
    line = {"a": PLANE["a"]}
    noisy = bm.orbit(HENON, 50, start=np.zeros((300, 2)), noise=1e-3)
    carried = bm.orbit_diagram(HENON, line, sweep="both")
    return chart(), basins(), bm.lyapunov(HENON, PLANE, steps=500), carried, noisy


def test_a_process_pool_gives_identical_results():
    expected = everything()
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, spawn) as pool, bm.configure(executor=pool):
        assert_same(everything(), expected)


def test_a_dask_cluster_that_loses_a_worker(monkeypatch):
    distributed = pytest.importorskip("distributed")
    expected, killed = chart(), []
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill_midway(self, fraction):
            if 0 < fraction < 1 and not killed:
                os.kill(victim, signal.SIGKILL)
                killed.append(fraction)

        monkeypatch.setattr(progress.Progress, "update", kill_midway)
        with bm.configure(executor=client):
            found = chart()
    assert killed
    assert_same(found, expected)


def test_an_executor_that_fails_gives_a_clear_error():
    with ThreadPoolExecutor(1) as pool:
        pass
    with bm.configure(executor=pool), pytest.raises(bm.BifmapError, match="after shutdown"):
        chart()


class Squares:
    """Twenty chunks of five lanes. It notes the lanes that it computes."""

    plan = Plan("job", 100, {"square": ((2,), np.float64), "odd": ((), np.int8)}, 1, 0.2, 5, 8)

    def __init__(self):
        self.computed = []

    def run(self, lanes, out):
        self.computed.extend(lanes)
        out["square"][:], out["odd"][:] = np.square(lanes)[:, None], np.array(lanes) % 2


@pytest.mark.parametrize(("kept", "redone"), [(1.0, 0), (0.99, 5), (0.52, 50), (0.01, 100)])
def test_a_torn_checkpoint_loses_only_the_torn_chunk(tmp_path, kept, redone):
    log = Checkpoint(tmp_path / "log", {"n": 1})
    expected = execute(Squares(), log)
    whole = log.path.read_bytes()
    log.path.write_bytes(whole[: int(kept * len(whole))])
    for lanes in (redone, 0):
        assert_same(execute(job := Squares(), log), expected)
        assert len(job.computed) == lanes


def test_a_damaged_record_is_computed_again(tmp_path):
    log = Checkpoint(tmp_path / "log", {})
    expected = execute(Squares(), log)
    damaged = bytearray(log.path.read_bytes())
    damaged[-20] ^= 1
    log.path.write_bytes(damaged)
    assert_same(execute(Squares(), log), expected)


def test_a_killed_chart_resumes(tmp_path):
    path = tmp_path / "chart.checkpoint"
    code = """
import os, sys, numpy as np, bifmap as bm, bifmap.engine.progress as progress
def die_after_a_chunk(self, fraction):
    if os.path.getsize(sys.argv[1]) > 999:
        os.kill(os.getpid(), 9)
progress.Progress.update = die_after_a_chunk
plane = {"a": np.linspace(0.2, 1.6, 60), "b": np.linspace(0.1, 0.3, 50)}
bm.chart(bm.models.henon(), plane, max_steps=8000, checkpoint=sys.argv[1])
"""
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == -signal.SIGKILL
    saved = path.read_bytes()
    with bm.configure(threads=3):
        assert_same(chart(checkpoint=path), chart())
    assert path.read_bytes().startswith(saved)
    assert 999 < len(saved) < path.stat().st_size


def test_basins_resume(tmp_path):
    path = tmp_path / "basins.checkpoint"
    expected = basins(checkpoint=path)
    path.write_bytes(path.read_bytes()[:-100])
    assert_same(basins(checkpoint=path), expected)


@pytest.mark.parametrize(
    "other",
    [
        lambda path: chart(checkpoint=path, steps=2001),
        lambda path: chart(checkpoint=path, start=(0, 0)),
        lambda path: basins(checkpoint=path),
        lambda path: bm.chart(bm.models.lozi(), PLANE, max_steps=8000, checkpoint=path),
        lambda path: bm.chart(HENON, PLANE | {"b": -PLANE["b"]}, max_steps=8000, checkpoint=path),
    ],
)
def test_the_checkpoint_of_another_job_is_refused_and_kept(tmp_path, other):
    path = tmp_path / "log"
    chart(checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(bm.InputError, match="different job"):
        other(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "message"), [("my thesis", "not a checkpoint"), ("bifmap checkpoint 2 ab", "newer")]
)
def test_other_files_are_never_overwritten(tmp_path, content, message):
    (path := tmp_path / "file").write_text(content)
    with pytest.raises(bm.InputError, match=message):
        chart(checkpoint=path)
    assert path.read_text() == content
