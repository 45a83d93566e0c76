"""Settings, threads, Ctrl-C, progress and fork."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bifmap as bm
from bifmap.engine import progress, settings
from bifmap.engine.job import Plan
from bifmap.engine.scheduling import chunks, execute


def sweep(n=2000):
    return bm.lyapunov(bm.models.henon(), {"a": np.linspace(1, 1.4, n)}, steps=500).exponents


def test_configure_overrides_the_environment_and_is_undone(monkeypatch):
    monkeypatch.setenv("BIFMAP_THREADS", "5")
    monkeypatch.setenv("BIFMAP_SIMD", "baseline")
    with bm.configure(threads=3), bm.configure(backend="tape"):
        assert settings.current() == settings.Settings(3, "tape", "baseline")
    assert settings.current().threads == 5


@pytest.mark.parametrize(
    "options",
    [{"threads": 0}, {"backend": "gpu"}, {"simd": "sse"}, {"executor": 3}, {"progress": 2}],
)
def test_bad_settings_are_named(options):
    with pytest.raises(bm.InputError, match=next(iter(options))):
        bm.configure(**options)


def test_a_bad_environment_variable_is_named(monkeypatch):
    monkeypatch.setenv("BIFMAP_THREADS", "many")
    with pytest.raises(bm.InputError, match="BIFMAP_THREADS"):
        sweep()


@given(st.integers(1, 10**5), st.integers(1, 64), st.floats(0, 1e-3), st.sampled_from([2, 64]))
def test_chunks_cover_each_lane_once(lanes, workers, seconds, block):
    plan = Plan("job", lanes, {}, 1, seconds, block, 100)
    assert [k for chunk in chunks(plan, workers, [range(lanes)]) for k in chunk] == [*range(lanes)]


def test_an_error_in_a_chunk_reaches_the_caller_and_ends_the_threads():
    class Failing:
        plan = Plan("job", 1000, {}, 1, 1e-3, 2, 100)

        def run(self, lanes, out):
            raise ZeroDivisionError

    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        execute(Failing())
    assert threading.active_count() == before


def test_calls_from_several_threads_and_after_fork():
    expected = sweep()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(sweep, [2000] * 8))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        results += pool.map(sweep, [2000] * 2)
    for result in results:
        np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize("vary", ["None", "{'a': [1.4] * 999}"])
def test_ctrl_c_ends_a_job_that_would_run_for_days(vary):
    code = f"""
import signal, bifmap as bm, bifmap.engine.progress as progress
signal.signal(signal.SIGINT, signal.default_int_handler)
progress.Progress.update = lambda self, fraction: fraction > 0 and print("running", flush=True)
try:
    bm.lyapunov(bm.models.henon(), {vary}, steps=10**14)
except KeyboardInterrupt:
    raise SystemExit(42)
"""
    env = os.environ | {"BIFMAP_BACKEND": "tape"}
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, env=env) as child:
        try:
            assert child.stdout.readline() == b"running\n"
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == 42
        finally:
            child.kill()


@pytest.mark.parametrize(("wanted", "shown"), [(True, True), (False, False), (None, False)])
def test_progress_is_shown_on_request_but_not_in_a_log(monkeypatch, capsys, wanted, shown):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    with bm.configure(progress=wanted):
        sweep()
    assert ("Lyapunov spectrum:" in capsys.readouterr().err) == shown


def test_memory_is_the_output_plus_a_constant():
    def overhead(n):
        values = np.linspace(1, 1.4, n)
        tracemalloc.start()
        with bm.configure(threads=1, backend="tape"):
            result = bm.lyapunov(bm.models.henon(), {"a": values}, transient=0, steps=16)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - sum(a.nbytes for a in (result.exponents, result.error, result.status, values))

    overhead(10)
    assert overhead(300_000) < overhead(30_000) + 2**20 < 2**24


def test_importing_loads_no_heavy_library():
    heavy = "scipy", "sympy", "matplotlib", "mpmath", "tqdm", "jinja2"
    code = f"""
import sys, bifmap as bm
bm.lyapunov(bm.models.henon())
print([name for name in {heavy} if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
