import numpy as np
import pytest
from engines import each_simd

import bifmap as bm

HENON = bm.models.henon()


@each_simd
@pytest.mark.parametrize("name", bm.models.__all__)
def test_each_state_is_the_image_of_the_one_before(name, simd):
    m = getattr(bm.models, name)()
    with bm.configure(simd=simd):
        result = bm.orbit(m, 30)
    assert result.status is bm.Status.OK
    assert tuple(result.states[0]) == m.start
    np.testing.assert_allclose(result.states[1:], m(result.states[:-1]), rtol=1e-12, atol=1e-14)


def test_shapes_and_the_transient():
    whole = bm.orbit(HENON, 5000).states
    np.testing.assert_array_equal(bm.orbit(HENON, 2000, transient=3000).states, whole[3000:])
    assert bm.orbit(HENON, 0).states.shape == (1, 2)
    several = bm.orbit(HENON, 5000, start=[HENON.start, (0, 0), (0.2, 0)])
    assert several.states.shape == (3, 5001, 2)
    np.testing.assert_array_equal(several.states[0], whole)
    assert bm.orbit(bm.models.logistic(), 4, start=[0.1, 0.2]).states.shape == (2, 5, 1)


def test_leaving_the_domain_is_an_escape_from_that_very_step():
    m = bm.Map({"x": "x + 1"}, domain={"x": (None, 3)})
    with pytest.warns(bm.BifmapWarning, match="3 of 4 orbits escaped"):
        result = bm.orbit(m, 4, start=[-1, 0, 2.5, 7])
    nan = np.nan
    expected = [[-1, 0, 1, 2, 3], [0, 1, 2, 3, nan], [2.5, nan, nan, nan, nan], [nan] * 5]
    np.testing.assert_array_equal(result.states[..., 0], expected)
    assert result.status.tolist() == [bm.Status.OK, *[bm.Status.ESCAPED] * 3]


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("2*x", "ESCAPED"),
        ("x^9 - x^8", "ESCAPED"),
        ("exp(x)", "ESCAPED"),
        ("log(x)", "UNDEFINED"),
        ("min(sqrt(x - 2), 1)", "UNDEFINED"),
        ("if(log(x - 2) > 0, 1, 1.5)", "UNDEFINED"),
    ],
)
def test_kinds_of_failure(text, status):
    with pytest.warns(bm.BifmapWarning, match=status.lower()):
        result = bm.orbit(bm.Map({"x": text}), 400, start=3)
    assert result.status is bm.Status[status]
    assert np.isnan(result.states[-1]).all()


def test_zero_over_zero_with_no_limit_is_undefined():
    with pytest.warns(bm.BifmapWarning, match="undefined"):
        result = bm.orbit(bm.Map({"x": "max(x - 1, 0)", "y": "x/(x + y) - 1"}), 20, start=(1, 0))
    assert result.status is bm.Status.UNDEFINED
    assert np.isnan(result.states[3:]).all()


@pytest.mark.parametrize(
    ("m", "start"),
    [
        (bm.Map({"x": "2*min(x, 1 - x)"}), 0.3141),
        (bm.Map({"x": "1 - abs(2*x - 1)"}), 0.3141),
        (bm.Map({"x": "2*x"}, modulo={"x": 1}), 0.3141),
        (bm.models.logistic(r=4), 0.5),
        (bm.Map({"x": "x + y", "y": "x + 2*y"}, modulo={"x": 1, "y": 1}), (0.125, 0.375)),
    ],
)
def test_landing_exactly_on_an_unstable_cycle_is_flagged(m, start):
    with pytest.warns(bm.BifmapWarning, match="unstable cycle"):
        assert bm.orbit(m, 200, start=start).status is bm.Status.TRAPPED
    with pytest.warns(bm.BifmapWarning, match="unstable cycle"):
        assert bm.lyapunov(m, start=start).status is bm.Status.TRAPPED


@pytest.mark.parametrize(
    ("m", "start"),
    [
        (bm.models.logistic(r=3.5), 0.3),
        (bm.Map({"x": "-y", "y": "x"}), (1, 2)),
        (bm.Map({"x": "2*x*(1 - x)", "y": "3*x*y"}), (0.3, 0)),
    ],
    ids=["stable", "neutral", "a species left out"],
)
def test_other_exact_cycles_are_not_flagged(m, start):
    result = bm.orbit(m, 4, start=start, transient=5000)
    np.testing.assert_array_equal(result.states[0], result.states[4])
    assert result.status is bm.Status.OK


def test_angles_stay_below_their_period():
    m = bm.Map({"x": "x - 1e-20"}, modulo={"x": 1})
    assert bm.orbit(m, 1, start=3).states.tolist() == [[0], [0]]


def test_noise_is_seeded_and_has_the_stated_size():
    m = bm.Map({"x": "x/2", "y": "y/2"})
    options = {"start": np.zeros((70, 2)), "noise": (0.1, 0), "seed": 3}
    states = bm.orbit(m, 2500, **options).states
    kicks = states[:, 1:] - states[:, :-1] / 2
    assert kicks[..., 0].std() == pytest.approx(0.1, rel=0.01)
    assert abs(np.corrcoef(kicks[0, :, 0], kicks[1, :, 0])[0, 1]) < 0.1
    assert not kicks[..., 1].any()
    np.testing.assert_array_equal(
        bm.orbit(m, 1000, transient=1500, **options).states, states[:, 1500:]
    )
    assert (bm.orbit(m, 9, **options | {"seed": 4}).states[:, 1, 0] != states[:, 1, 0]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.orbit(HENON, 10**13), r"needs 149,011\.6 GiB"),
        (lambda: bm.orbit(HENON, -1), "steps must be at least 0"),
        (lambda: bm.orbit(HENON, 1.5), "whole number"),
        (lambda: bm.orbit(HENON, 1, transient=-1), "transient"),
        (lambda: bm.orbit(HENON, 1, start=(1, 2, 3)), r"shape \(3,\)"),
        (lambda: bm.orbit(HENON, 1, start=(np.nan, 0)), "finite"),
        (lambda: bm.orbit(HENON, 1, start=np.empty((0, 2))), "no points"),
        (lambda: bm.orbit(HENON, 1, noise=-1), "noise"),
        (lambda: bm.orbit(bm.models.logistic(), 1, start=2), "outside the map's domain"),
        (lambda: bm.orbit(bm.models.henon, 1), "Call it first"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bm.InputError, match=message):
        call()


def test_csv_holds_every_digit():
    result = bm.orbit(HENON, 3, transient=2)
    header, *rows = result.to_csv().splitlines()
    assert header == "step,x,y"
    np.testing.assert_array_equal(np.loadtxt(rows, delimiter=","), np.c_[2:6, result.states])
