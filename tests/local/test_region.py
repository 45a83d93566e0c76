import numpy as np
import pytest
from numpy.testing import assert_allclose

import bifmap as bm

models = bm.models


def curve(region, kind):
    return np.vstack([b.points for b in region.boundaries if b.kind == kind]).T


def kinds(region):
    return {boundary.kind for boundary in region.boundaries}


def test_figure_1_of_cao_yue_zhou():
    b = 0.25
    region = bm.stability_region(
        models.holling_tanner(b=b), {"c": (0, 10), "theta": (0, 4.5)}, resolution=21
    )

    def lower(c):
        u = (1 - b - c + np.sqrt((1 - b - c) ** 2 + 4 * b)) / 2
        return (1 - b - 2 * u) / (1 - u)

    def upper(c):
        return 2 + 2 * c / (1 + b + c)

    assert kinds(region) == {"flip", "neimark_sacker"}
    for kind, formula in (("flip", upper), ("neimark_sacker", lower)):
        c, theta = curve(region, kind)
        assert_allclose(theta, formula(c), atol=1e-8)
    c, theta = np.meshgrid(*(values[1:] for values in region.vary.values()), indexing="ij")
    assert (region.stable[1:, 1:] == ((lower(c) < theta) & (theta < upper(c) - 1e-9))).all()
    assert_allclose(region.points[..., 0], region.points[..., 1], rtol=1e-3)


def test_figure_1_of_zhang_zhou():
    m = models.allee_holling_iii()
    a, b, c = (m.params[name] for name in "ABC")
    region = bm.stability_region(m, {"delta": (0, 10), "M": (0, 1)}, resolution=21)

    def g_and_h(threshold):
        level = (1 - c) * (c - threshold) * (a + c * c) / c
        slope = -a * threshold + 2 * a * (1 + threshold) * c - 3 * (a + threshold) * c**2
        return slope + 4 * (1 + threshold) * c**3 - 5 * c**4 - 2 * c * level, 2 * b * c**3 * level

    assert_allclose(curve(region, "branch_point")[1], c, atol=1e-8)
    delta, threshold = curve(region, "flip")
    g, h = g_and_h(threshold)
    assert_allclose(h * delta**2 + 2 * g * delta + 4, 0, atol=1e-8)
    delta, threshold = curve(region, "neimark_sacker")
    g, h = g_and_h(threshold)
    assert_allclose(g + h * delta, 0, atol=1e-8)
    assert (region.in_domain == (region.vary["M"] < c)).all()
    assert "outside the domain" in repr(region)

    origin = bm.stability_region(
        bm.find_cycle(m, (0, 0)), {"delta": (0, 60), "M": (0, 1)}, resolution=21
    )
    delta, threshold = curve(origin, "flip")
    assert_allclose((delta * a * threshold - 2) * (delta * b * c * c - 2), 0, atol=1e-7)
    assert (origin.points == 0).all()


@pytest.mark.parametrize("scale", [1, 1e6, 1e-6])
def test_fold_flip_and_neimark_sacker_are_told_apart(scale):
    m = bm.Map({"x": "s - a*x^2/s + y*s^2", "y": "b*x/s^2"}, {"a": 0.2, "b": 0.3, "s": scale})
    cycle = bm.find_cycle(m, (scale, 0.3 / scale))
    region = bm.stability_region(cycle, {"a": (-1.2, 2), "b": (-1.4, 0.8)}, resolution=12)
    assert kinds(region) == {"fold", "flip", "neimark_sacker"}
    for kind, factor in (("fold", -0.25), ("flip", 0.75)):
        a, b = curve(region, kind)
        assert_allclose(a, factor * (1 - b) ** 2, atol=1e-8)
    assert_allclose(curve(region, "neimark_sacker")[1], -1, atol=1e-8)
    a, b = np.meshgrid(*region.vary.values(), indexing="ij")
    assert ((region.stability == "") == (a < -0.25 * (1 - b) ** 2)).all()


def test_a_two_cycle_lives_between_two_flips():
    (cycle,) = bm.cycles(models.henon(), 2)
    region = bm.stability_region(cycle, {"a": (0.1, 2), "b": (-0.3, 0.5)}, resolution=15)
    assert kinds(region) == {"flip"}
    born, lost = (boundary.points.T for boundary in region.boundaries)
    assert_allclose(born[0], 0.75 * (1 - born[1]) ** 2, atol=1e-6)
    assert_allclose(lost[0], (5 - 6 * lost[1] + 5 * lost[1] ** 2) / 4, atol=1e-8)


def test_a_neutral_saddle_and_a_jump_at_a_kink_are_no_boundaries():
    vary = {"a": np.linspace(1.5, 3, 9), "b": np.linspace(0.2, 0.8, 7)}
    region = bm.stability_region(bm.Map({"x": "a*x", "y": "b*y"}, {"a": 2, "b": 0.4}), vary)
    assert (region.stability.shape, region.boundaries) == ((9, 7), ())
    assert len(region.to_csv().splitlines()) == 64
    m = bm.Map({"x": "a + if(x < 0, -0.5, -b)*x"}, {"a": -0.5, "b": 2})
    region = bm.stability_region(m, {"a": (-1, 1), "b": (1.5, 3)}, resolution=10)
    assert region.boundaries == ()
    assert (region.stability[:5] == "sink").all()
    assert (region.stability[5:] == "source").all()


def test_bad_input():
    m = models.henon()
    for vary in ({"a": (0, 1)}, {"a": (0, 1), "c": (0, 1)}, {"a": (1, 0), "b": (0, 1)}, [1, 2]):
        with pytest.raises(bm.InputError):
            bm.stability_region(m, vary)
    with pytest.raises(bm.ConvergenceError, match="could not be followed"):
        bm.stability_region(m, {"a": (-9, -8), "b": (0, 0.5)}, resolution=4)


def test_a_region_keeps_the_small_multiplier_of_a_long_cycle():
    cycle = bm.cycles(bm.models.henon(a=1.9, b=0.02), 8)[0]
    region = bm.stability_region(cycle, {"a": [1.899, 1.9, 1.901], "b": [0.019, 0.02, 0.021]})
    np.testing.assert_allclose(region.multipliers[1, 1], cycle.multipliers, rtol=1e-9)
    assert region.multipliers[1, 1].prod() == pytest.approx(0.02**8, rel=1e-9, abs=0)
