import numpy as np
import pytest
from engines import each_simd
from hypothesis import given
from hypothesis import strategies as st
from references import LITERATURE, literature_map

import bifmap as bm

# One step of its 3-cycle contracts by 1e-40, which a dense frame cannot see.
SEVERE = bm.models.lpa(c_pa=1, mu_a=0.93)


def linear(matrix):
    """At the origin, where the orbit stays, the Jacobian is `matrix`."""
    rows = (" + ".join(f"{float(a)!r}*x{j}" for j, a in enumerate(row) if a) for row in matrix)
    return bm.Map({f"x{i}": row or "0" for i, row in enumerate(rows)}, start=np.zeros(len(matrix)))


def mean_log_determinant(m, transient=1000, steps=10_000):
    states = bm.orbit(m, steps - 1, transient=transient).states
    return np.linalg.slogdet(m.jacobian(states))[1].mean()


def coupled(dim):
    """Chaotic sites on a ring, contracted more and more along it."""
    return bm.Map(
        {
            f"x{k}": f"{10.0**-k}*(1 - 1.9*x{k}^2) + 0.01*sin(x{k - 1 if k else dim - 1})"
            for k in range(dim)
        }
    )


@each_simd
def test_exact_answers_in_one_dimension(simd):
    with bm.configure(simd=simd):
        decay = bm.lyapunov(bm.Map({"x": "0.9*x"}), start=1)
        growth = bm.lyapunov(bm.Map({"x": "1.001*x"}), start=1, steps=10)
        chaos = bm.lyapunov(bm.models.logistic(r=4), steps=100_000)
    assert decay.exponents == pytest.approx([np.log(0.9)], rel=1e-13)
    assert growth.exponents == pytest.approx([np.log(1.001)], rel=1e-11)
    assert chaos.exponents == pytest.approx([np.log(2)], abs=2e-4)
    assert (decay.kaplan_yorke, chaos.kaplan_yorke) == (0, 1)


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_a_superstable_orbit_gives_minus_infinity(dim):
    result = bm.lyapunov(bm.Map({f"x{k}": f"2*x{k}*(1 - x{k})" for k in range(dim)}))
    assert result.status is bm.Status.OK
    assert (result.exponents < -30).all()
    assert not np.isnan(result.error).any()
    assert result.kaplan_yorke == 0


def test_a_critical_point_in_the_transient_is_forgotten():
    result = bm.lyapunov(bm.models.logistic(r=2.5), start=0.5)
    assert result.exponents == pytest.approx([np.log(0.5)])


@pytest.mark.parametrize(
    "diagonal", [(0.5, 0.9), (0.9, 0.5), (0.5, 0.2, 0.9), (0.1, 0.5, 0.3, 0.9)]
)
def test_the_frame_starts_off_every_invariant_axis(diagonal):
    assert bm.lyapunov(linear(np.diag(diagonal)), count=1).exponents == pytest.approx([np.log(0.9)])


@given(st.integers(0, 10**6), st.integers(1, 12), st.data())
def test_linear_maps_give_the_moduli_of_their_eigenvalues(seed, dim, data):
    rng = np.random.default_rng(seed)
    exponents = 1 - np.cumsum(rng.uniform(0.05, 1.5, dim))
    basis = np.linalg.qr(rng.normal(size=(dim, dim)))[0] @ np.diag(rng.uniform(1, 2, dim))
    matrix = basis @ np.diag(rng.choice([-1, 1], dim) * np.exp(exponents)) @ np.linalg.inv(basis)
    count = data.draw(st.integers(1, dim))
    result = bm.lyapunov(linear(matrix), steps=500, count=count)
    np.testing.assert_allclose(result.exponents, exponents[:count], atol=1e-8)


@pytest.mark.parametrize(
    "diagonal",
    [(1e-200,), (1e150, 1e-140), (2, 1e-30, 1e-60), (1e40, 1, 1e-12, 1e-25, 1e-40, 1e-60)],
)
def test_extreme_rates(diagonal):
    result = bm.lyapunov(linear(np.diag(diagonal)), steps=300)
    np.testing.assert_allclose(result.exponents, np.log(diagonal), rtol=1e-9, atol=1e-9)


@each_simd
@pytest.mark.parametrize(
    "m",
    [
        *(bm.models.henon(b=1e-12), bm.models.ikeda(), bm.models.lpa(), coupled(3), coupled(6)),
        *(SEVERE, SEVERE.replace(equations=SEVERE.equations | {"z": "z/2 + L"}, start=None)),
    ],
    ids=["thin henon", "ikeda", "lpa", "3 sites", "6 sites", "severe lpa", "severe in 4-D"],
)
def test_the_exponents_sum_to_the_mean_log_determinant(m, simd):
    with bm.configure(simd=simd):
        assert bm.lyapunov(m).exponents.sum() == pytest.approx(mean_log_determinant(m), abs=1e-7)


@pytest.mark.parametrize("m", [bm.models.lpa(), coupled(6)], ids=["lpa", "6 sites"])
def test_against_householder_qr(m):
    frame, sums = np.linalg.qr(np.random.default_rng(0).normal(size=(m.dim, m.dim)))[0], []
    for jacobian in m.jacobian(bm.orbit(m, 2999).states):
        frame, r = np.linalg.qr(jacobian @ frame)
        sums.append(np.log(np.abs(np.diag(r))))
    expected = np.sort(np.mean(sums[1000:], axis=0))[::-1]
    np.testing.assert_allclose(bm.lyapunov(m, steps=2000).exponents, expected, atol=1e-7)


def test_a_sudden_contraction_after_a_calm_stretch_loses_nothing():
    """The frame is left alone for longer in calm times, and must notice when that was too long."""
    mixing = np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3)))[0]
    rates = ["1", "if(t < 16, 1e-3, 1)", "if(t < 16, 1e-6, 1)"]
    modes = {f"m{k}": f"{rates[k]}*({linear(mixing).equations[f'x{k}']})" for k in range(3)}
    back = {x: text.replace("x", "m") for x, text in linear(mixing.T).equations.items()}
    m = bm.Map(back | {"t": "t + 1"}, where=modes, modulo={"t": 200}, start=(0, 0, 0, 0))
    expected = np.log([1, 1, 1e-3, 1e-6]) * 16 / 200
    np.testing.assert_allclose(bm.lyapunov(m).exponents, expected, atol=1e-9)


@pytest.mark.parametrize("dim", [2, 3, 5])
def test_a_singular_jacobian(dim):
    m = bm.Map({"x0": "4*x0*(1 - x0)"} | {f"x{k}": f"{k}*x0" for k in range(1, dim)})
    exponents = bm.lyapunov(m).exponents
    assert exponents[0] == pytest.approx(np.log(2), abs=2e-3)
    assert (exponents[1:] < -30).all()


@pytest.mark.parametrize("name", [name for name in LITERATURE if "lyapunov" in LITERATURE[name]])
def test_the_literature(name):
    known = LITERATURE[name]["lyapunov"]
    result = bm.lyapunov(literature_map(name), start=known["start"], steps=1_000_000)
    assert (result.error < 2e-3).all()
    for k, key in enumerate(key for key in ("lambda1", "lambda2") if key in known):
        assert result.exponents[k] == pytest.approx(known[key], abs=4 * result.error[k] + 5e-5)
    if "kaplan_yorke" in known:
        assert result.kaplan_yorke == pytest.approx(known["kaplan_yorke"], abs=1e-3)


def test_the_error_is_the_scatter_between_orbits():
    result = bm.lyapunov(bm.models.henon(), {"x": np.linspace(0, 0.2, 500)}, count=1)
    assert np.sqrt(np.mean(result.error**2)) == pytest.approx(result.exponents.std(), rel=0.15)


def test_the_dimension_of_a_closed_curve_is_one_and_needs_enough_exponents():
    result = bm.lyapunov(bm.models.delayed_logistic(), {"r": np.linspace(2.05, 2.1, 30)})
    np.testing.assert_allclose(result.kaplan_yorke, 1, atol=0.01)
    assert np.isnan(bm.lyapunov(bm.models.henon(), count=1).kaplan_yorke)


def test_the_axes_of_a_grid_are_starts_then_the_order_given():
    m = bm.Map({"x": "a*x", "y": "b*y"}, {"a": 0, "b": 0})
    a, b = np.array([0.5, 0.6, 0.7]), np.array([0.1, 0.2, 0.3, 0.4])
    result = bm.lyapunov(m, {"b": b, "a": a}, start=[(1, 1), (2, 2)])
    assert result.status.shape == result.kaplan_yorke.shape == (2, 4, 3)
    np.testing.assert_allclose(result.exponents[1], np.log(np.dstack(np.meshgrid(a, b))))
    assert result.to_csv().splitlines()[-1].startswith("1,0.4,0.7,-0.356674943938")


def test_csv_of_a_lone_orbit():
    result = bm.lyapunov(bm.Map({"x": "x"}), steps=4)
    assert result.to_csv().split() == ["exponent_1,error_1,kaplan_yorke,status", "0.0,0.0,1.0,OK"]


def test_failed_orbits_have_no_numbers():
    with pytest.warns(bm.BifmapWarning, match="1 of 2 orbits escaped") as caught:
        result = bm.lyapunov(bm.models.henon(), {"a": [1.75, 1.4]})
    assert len(caught) == 1
    assert np.isnan([*result.exponents[0], *result.error[0], result.kaplan_yorke[0]]).all()
    assert result.exponents[1, 0] == pytest.approx(0.419, abs=0.02)
    with pytest.warns(bm.BifmapWarning, match="undefined"):
        assert np.isnan(bm.lyapunov(bm.Map({"x": "sqrt(x)"}), start=0).exponents).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 3}, "count must be at most 2"),
        ({"count": 0}, "count must be at least 1"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"vary": {name: np.ones(10**5) for name in "abx"}}, "GiB"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.lyapunov(bm.models.henon(), **options)


def test_an_undefined_exponent_that_was_not_asked_for_does_no_harm():
    """The determinant overflows."""
    m = bm.Map({"x": "1e160*(x + y)", "y": "1e160*(x + 2*y)"}, start=(0, 0))
    found = bm.lyapunov(m, count=1)
    assert found.exponents[0] == pytest.approx(np.log(1e160 * (3 + 5**0.5) / 2))


@pytest.mark.parametrize("by_columns", [False, True])
@pytest.mark.parametrize(("i", "j"), [(0, 0), (0, 2), (1, 0), (2, 1)])
@pytest.mark.parametrize("holes", [0, 1, 2])
def test_the_sum_for_a_sparse_map_in_space_is_the_log_of_its_determinant(by_columns, i, j, holes):
    rng = np.random.default_rng(holes)
    matrix = rng.uniform(0.1, 0.3, (3, 3))
    matrix[i, np.arange(3) != j] = 0
    for k in range(1, holes + 1):
        matrix[(i + k) % 3, (j + k) % 3] = 0
    matrix = matrix.T if by_columns else matrix
    terms = [
        [f"{a!r}*sin({x})" for a, x in zip(row, "xyz", strict=True) if a] for row in matrix.tolist()
    ]
    m = bm.Map({x: " + ".join(row) for x, row in zip("xyz", terms, strict=True)}, start=(0, 0, 0))
    found = bm.lyapunov(m, steps=300).exponents.sum()
    assert found == pytest.approx(np.linalg.slogdet(matrix)[1], rel=1e-12)
