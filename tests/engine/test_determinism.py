"""A lane's bits depend on nothing but the lane."""

import numpy as np
import pytest
from engines import allow_failed_orbits, each_simd, needs_compiler
from hypothesis import given
from hypothesis import strategies as st
from random_expressions import FORMS, random_expression, random_map

import bifmap as bm
from bifmap.engine.settings import available_simd

pytestmark = allow_failed_orbits
VALUES = np.linspace(-2, 2, 150)


def numbers(m, values=VALUES):
    diagram = bm.orbit_diagram(m, {"a": values}, transient=40, keep=70)
    spectrum = bm.lyapunov(m, {"a": values}, transient=20, steps=150)
    return diagram.states, diagram.status, spectrum.exponents, spectrum.error, spectrum.status


def assert_identical(found, expected):
    for a, b in zip(found, expected, strict=True):
        np.testing.assert_array_equal(a, b)


@each_simd
@given(seed=st.integers(0, 10**6), dim=st.integers(1, 5), safe=st.booleans())
def test_batch_size_and_neighbours(simd, seed, dim, safe):
    m = random_map(seed, dim, depth=3, bounded=safe, safe=safe)
    with bm.configure(simd=simd, backend="tape"):
        whole = numbers(m)
        for part in (slice(77, 78), slice(None, None, -7)):
            assert_identical(numbers(m, VALUES[part]), [array[part] for array in whole])


@pytest.mark.parametrize("threads", [2, 3, 7])
def test_thread_count(threads):
    values = np.linspace(1, 1.9, 3001)
    with bm.configure(threads=1):
        expected = numbers(bm.models.henon(), values)
    with bm.configure(threads=threads):
        assert_identical(numbers(bm.models.henon(), values), expected)


@pytest.mark.skipif("avx512" not in available_simd(), reason="not on this CPU")
@given(seed=st.integers(0, 10**6), dim=st.integers(1, 5), safe=st.booleans())
def test_avx2_and_avx512(seed, dim, safe):
    m = random_map(seed, dim, depth=3, bounded=safe, safe=safe)
    with bm.configure(simd="avx2", backend="tape"):
        expected = numbers(m)
    with bm.configure(simd="avx512", backend="tape"):
        assert_identical(numbers(m), expected)


def assert_backends_agree(m, values=VALUES):
    with bm.configure(backend="tape"):
        expected = numbers(m, values)
    with bm.configure(backend="compiled"):
        assert_identical(numbers(m, values), expected)
    return expected


@needs_compiler
@each_simd
def test_backends_on_every_operation(simd):
    terms = [random_expression(op, ("x", "y", "a"), depth=1, root=op) for op in FORMS]
    terms += ["1 - exp(-x^2)", "1 - (1 + y^2)^a"]
    sums = [" + ".join(f"({term})" for term in terms[k::2]) for k in range(2)]
    m = bm.Map({"x": sums[0], "y": f"sin({sums[1]})"}, {"a": 1}, modulo={"x": 2})
    with bm.configure(simd=simd):
        assert np.isfinite(assert_backends_agree(m)[2]).all()


@needs_compiler
@pytest.mark.parametrize(("dim", "safe"), [(1, False), (2, False), (3, True), (4, True), (5, True)])
def test_backends_on_random_maps(dim, safe):
    maps = (random_map(dim + seed, dim, depth=2, bounded=safe, safe=safe) for seed in range(40, 60))
    m = next(m for m in maps if np.isfinite(numbers(m)[0]).any())  # some are NaN everywhere
    assert np.isfinite(assert_backends_agree(m)[0]).any()


@needs_compiler
def test_backends_on_a_lone_orbit_and_under_noise():
    m = bm.models.holling_tanner(theta=3.8).replace(domain={"u": (0, 5), "v": (0, None)})

    def run():
        noisy = bm.orbit(m, 300, start=[m.start] * 40, noise=0.002)
        assert 0 < np.count_nonzero(noisy.status) < 40
        return bm.orbit(m, 5000).states, bm.lyapunov(m).exponents, noisy.states

    with bm.configure(backend="tape"):
        expected = run()
    with bm.configure(backend="compiled"):
        assert_identical(run(), expected)


def long_runs(values):
    """Most of these orbits come to repeat, each at a time of its own; some escape on the way."""
    m = bm.models.henon()
    diagram = bm.orbit_diagram(m, {"a": values}, transient=3000, keep=3)
    spectrum = bm.lyapunov(m, {"a": values}, transient=1300, steps=2500)
    return diagram.states, diagram.status, spectrum.exponents, spectrum.error, spectrum.status


@pytest.mark.parametrize(
    "options",
    [{"threads": 2}, {"threads": 5}, pytest.param({"backend": "compiled"}, marks=needs_compiler)],
    ids=str,
)
def test_orbits_that_repeat(options):
    values = np.random.default_rng(0).uniform(0, 1.45, 3000)
    with bm.configure(threads=1, backend="tape"):
        expected = long_runs(values)
    with bm.configure(**{"backend": "tape"} | options):
        for part in (slice(None), slice(None, None, -37), slice(5, 6)):
            assert_identical(long_runs(values[part]), [array[part] for array in expected])


@pytest.mark.parametrize("backend", ["tape", pytest.param("compiled", marks=needs_compiler)])
@pytest.mark.parametrize("domain", [None, {"x": (0, None), "n": (0, None)}])
def test_nan_counts_as_an_escape_only_straight_after_a_huge_state(backend, domain):
    """At step k, x is 1e30. Step m gives NaN."""
    equations = {"n": "n + 1", "x": "1e30*max(0, 1 - abs(n + 1 - k)) + (n + 1 - m)/(n + 1 - m)"}
    m = bm.Map(equations, {"k": 5, "m": 6}, start=(0, 1), domain=domain)
    with bm.configure(backend=backend):
        for k, statuses in [(5, [2, 1, 2, 2, 0]), (99, [2, 2, 2, 2, 0])]:
            for last, status in zip([5, 6, 7, 30, 50], statuses, strict=True):
                together = m.with_params(k=k), {"m": [last] * 9}
                found = bm.orbit_diagram(*together, transient=40, keep=1).status
                assert found.tolist() == [status] * 9


@pytest.mark.parametrize("backend", ["tape", pytest.param("compiled", marks=needs_compiler)])
def test_a_population_may_be_minus_zero_or_vast_but_not_negative(backend):
    m = bm.Map({"x": "a*x"}, {"a": 1}, domain={"x": (0, None)})
    starts = np.array([[0.0], [1e-300], [1e99]])
    with bm.configure(backend=backend):
        found = bm.orbit_diagram(m, {"a": [-1, 1, 1.1]}, start=starts, transient=99, keep=1)
    assert found.status.tolist() == [[0, 0, 0], [1, 0, 0], [1, 0, 1]]
    assert found.states[2, 1, 0, 0] == 1e99


@each_simd
def test_subnormals_are_flushed_inside_kernels_only(simd):
    with bm.configure(simd=simd):
        states = bm.orbit(bm.Map({"x": "x/2"}), 1030, start=1).states
    assert states[1022, 0] == 2.0**-1022
    assert states[1023, 0] == 0
    assert states[1022, 0] / 2 > 0
