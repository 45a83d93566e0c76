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
@pytest.mark.parametrize(("dim", "safe"), [(1, False), (2, False), (3, True), (5, True)])
def test_backends_on_random_maps(dim, safe):
    m = random_map(dim + 40, dim, depth=2, bounded=safe, safe=safe)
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


@each_simd
def test_subnormals_are_flushed_inside_kernels_only(simd):
    with bm.configure(simd=simd):
        states = bm.orbit(bm.Map({"x": "x/2"}), 1030, start=1).states
    assert states[1022, 0] == 2.0**-1022
    assert states[1023, 0] == 0
    assert states[1022, 0] / 2 > 0
