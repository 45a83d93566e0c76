import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bifmap as bm
from bifmap.periodic.seeds import quick_cycles
from bifmap.scales import search_box

models = bm.models
UNIT = {"x": (0, 1)}


def line(text, **options):
    return bm.Map({"x": text}, **options)


def points(found):
    return [cycle.point.tolist() for cycle in found]


def reasons(found):
    return [region.reason for region in found.unsettled]


def minimal_count(total, period):
    """Cycles of a minimal period, from the number of fixed points of each iterate."""
    lower = sum(d * minimal_count(total, d) for d in range(1, period) if period % d == 0)
    return (total(period) - lower) // period


@pytest.mark.parametrize(
    ("period", "count"), list(enumerate([2, 1, 0, 1, 0, 2, 4, 7, 6, 10, 14, 19], 1))
)
def test_henon_cycles_are_counted_and_proved(period, count):
    found = bm.cycles(models.henon(), period)
    assert (len(found), found.complete) == (count, True)
    for cycle in found:
        assert cycle.period == period
        assert cycle.residual < 1e-14
        assert cycle.multipliers.prod() == pytest.approx((-0.3) ** period, rel=1e-12)
        assert cycle.point[0] == cycle.points[:, 0].max()
    assert points(found) == sorted(points(found))


def test_allee_model_has_four_fixed_points_with_exact_zeros():
    m = models.allee_holling_iii()
    a, c, threshold = (m.params[name] for name in "ACM")
    inner = [c, (1 - c) * (c - threshold) * (a + c * c) / c]
    found = bm.fixed_points(m)
    assert found.complete
    assert_allclose(points(found), [[0, 0], [threshold, 0], inner, [1, 0]], rtol=1e-13)


@pytest.mark.parametrize(("params", "count"), [({"K": 3}, 4), ({"K": 1.5}, 3), ({"mu": 1.4}, 2)])
def test_nonmonotonic_model_has_up_to_four(params, count):
    found = bm.fixed_points(models.nonmonotonic_response(**params))
    assert (len(found), found.complete) == (count, True)


def test_holling_iv_has_a_predator_only_state():
    found = bm.fixed_points(models.holling_iv(delta0=-0.34, delta1=0.4712))
    assert found.complete
    assert_allclose(points(found)[:2], [[0, 0], [0, 0.34 / 0.4712]], rtol=1e-14)


def test_every_subset_of_competitors_has_its_fixed_point():
    names = "uvwxy"
    total = " + ".join(names)
    m = bm.Map(
        {x: f"{x}*exp(1 - {x} - 0.1*({total}))" for x in names}, box=dict.fromkeys(names, (0, 2))
    )
    found = bm.fixed_points(m)
    assert (len(found), found.complete) == (32, True)
    for cycle in found:
        alive = cycle.point[cycle.point != 0]
        assert_allclose(alive, 1 / (1 + 0.1 * len(alive)), rtol=1e-13)


@pytest.mark.parametrize(
    ("m", "total", "period"),
    [
        (models.logistic(r=4), lambda n: 2**n, 9),
        (line("if(x < 0.5, 2*x, 2*(1 - x))", box=UNIT), lambda n: 2**n, 6),
        (line("1 - abs(2*x - 1)", box=UNIT), lambda n: 2**n, 4),
        (line("mod(2*x, 1)", box=UNIT), lambda n: 2**n - 1, 1),
        (line("mod(2*x, 1)", box=UNIT), lambda n: 2**n - 1, 5),
        (line("3*x", modulo={"x": math.tau}), lambda n: 3**n - 1, 3),
        (models.lozi(a=3), lambda n: 2**n, 6),
        *(
            (
                bm.Map({"x": "x + y", "y": "x + 2*y"}, modulo={"x": 1, "y": 1}),
                lambda n: np.linalg.matrix_power([[1, 1], [1, 2]], n).trace() - 2,
                period,
            )
            for period in (1, 2, 4)
        ),
    ],
)
def test_counts_agree_with_symbolic_dynamics(m, total, period):
    found = bm.cycles(m, period)
    assert (len(found), found.complete) == (minimal_count(total, period), True)


@pytest.mark.parametrize(
    ("m", "expected"),
    [
        (models.standard_map(), [[0, 0], [math.pi, 0]]),
        (line("x/2 + 1/2", modulo={"x": 1}), []),
        (line("if(x < 0.5, 0.8, 0.2)"), []),
        (line("x + exp(-x)", box={"x": (0, 100)}), []),
        (line("1/(x - 1.5)"), [[-0.5], [2]]),
        (line("max(0, 2.5*x*(1 - x))"), [[0], [0.6]]),
        (line("x*exp(1 - x^0.5)"), [[0], [1]]),
        (line("x + (x - 1)*(x - 1.000001)"), [[1], [1.000001]]),
        (line("x*exp(2.5*(1 - x/1e-9))"), [[0], [1e-9]]),
        (bm.Map({"x": "cos(atan2(y, x))/2 - 1", "y": "y/2"}), [[-1.5, 0]]),
    ],
)
def test_hard_but_ordinary_maps_are_proved(m, expected):
    found = bm.fixed_points(m)
    assert found.complete
    assert_allclose(points(found), expected, rtol=1e-9)


@pytest.mark.parametrize("box", [(0.1, 0.7), (-0.5, 0.7), (0.1, 1.3), (-0.3, 1.1)])
def test_roots_on_edges_corners_and_midlines_count_once(box):
    m = bm.Map(
        {"x": "x + (x - 0.1)*(x - 0.7)", "y": "y + (y - 0.1)*(y - 0.7) + (x - 0.1)*(x - 0.7)"}
    )
    found = bm.fixed_points(m, box={"x": box, "y": box})
    assert found.complete
    assert points(found) == [[0.1, 0.1], [0.1, 0.7], [0.7, 0.1], [0.7, 0.7]]


def test_a_root_just_outside_does_not_count():
    found = bm.fixed_points(line("x/2 + 0.5"), box={"x": (0, 1 - 1e-12)})
    assert (len(found), found.complete) == (0, True)


def test_all_points_of_a_cycle_must_lie_in_the_box():
    m = models.logistic(r=3.2)  # the 2-cycle is near 0.513 and 0.799
    assert len(bm.cycles(m, 2, box={"x": (0.5, 0.8)})) == 1
    assert len(bm.cycles(m, 2, box={"x": (0.5, 0.79)})) == 0


def test_the_box_of_an_angle_may_straddle_zero():
    found = bm.fixed_points(line("x + sin(3*x)/9", modulo={"x": math.tau}), box={"x": (-1.1, 0.5)})
    assert found.complete
    assert_allclose(points(found), [[0], [5 * math.pi / 3]])


@pytest.mark.parametrize(
    ("m", "root"),
    [
        (line("x + x^2"), [0]),
        (line("x^2 + 0.4*x + 0.09"), [0.3]),
        (line("tan(x)", box={"x": (-2, 2)}), [0]),
        (models.henon(a=-0.1225, b=0.3).replace(box={"x": (0, 9), "y": (0, 9)}), [20 / 7, 6 / 7]),
        (models.nonmonotonic_response(), [2, 0]),
    ],
)
def test_a_multiple_root_is_returned_once_and_listed(m, root):
    found = bm.fixed_points(m)
    assert (found.complete, reasons(found)) == (False, ["multiple_root"])
    (cycle,) = [c for c in found if np.allclose(c.point, root, atol=1e-3)]
    assert_allclose(cycle.point, root, rtol=1e-9)
    assert cycle.stability == "nonhyperbolic"
    for x, (low, high) in zip(root, found.unsettled[0].box.values(), strict=True):
        assert x - 1e-5 < low <= x <= high < x + 1e-5


def test_a_flip_point_is_not_a_two_cycle():
    found = bm.cycles(models.logistic(r=3), 2)
    assert (len(found), reasons(found)) == (0, ["multiple_root"])


def test_a_singularity_is_listed_but_is_no_fixed_point():
    m = bm.Map({"x": "x*exp(1 - x - y/(x + y))", "y": "y + y*(0.7 - 0.3*y/x)"})
    found = bm.fixed_points(m, box={"x": (0, 2), "y": (0, 3)})
    assert_allclose(points(found), [[0.3, 0.7], [1, 0]], rtol=1e-13)
    assert reasons(found) == ["singularity"]
    assert np.max(list(found.unsettled[0].box.values())) < 1e-12
    assert "not proved complete" in repr(found)


def test_a_root_within_rounding_of_a_jump_is_doubted():
    found = bm.fixed_points(line("if(x < 0.1, 0.5, x/2 + 0.05)"))
    assert (points(found), reasons(found)) == ([[0.1]], ["kink"])
    found = bm.fixed_points(line("mod(2*x, 1.3)"))
    assert (points(found), reasons(found)) == ([[0]], ["kink"])


def test_a_circle_of_fixed_points_is_listed_and_an_isolated_one_still_found():
    m = bm.Map({"x": "x + r*(x - 0.1)", "y": "y + r*(y - 0.2)"}, where={"r": "x^2 + y^2 - 1"})
    found = bm.fixed_points(m)
    assert reasons(found) == ["continuum"]
    assert_allclose(list(found.unsettled[0].box.values()), [[-1, 1], [-1, 1]], atol=0.1)
    assert_allclose(points(found), [[0.1, 0.2]])


def test_an_exhausted_budget_is_reported_and_covers_what_is_missing():
    everything = bm.cycles(models.henon(), 8)
    with pytest.warns(bm.BifmapWarning, match="budget"):
        found = bm.cycles(models.henon(), 8, budget=2)
    assert set(reasons(found)) == {"budget"}
    assert 0 < len(found) <= len(everything)
    boxes = np.array([list(region.box.values()) for region in found.unsettled])
    for cycle in everything:
        listed = ((boxes[..., 0] <= cycle.point) & (cycle.point <= boxes[..., 1])).all(axis=1)
        assert listed.any() or any(np.allclose(cycle.point, other.point) for other in found)


def test_a_long_cycle_is_found_and_proved():
    found = bm.cycles(models.logistic(r=3.5695), 32)
    assert (len(found), found.complete, found[0].stability) == (1, True, "sink")


@pytest.mark.parametrize(("a", "b"), [(1e6, 1e6), (1e-6, 1e-6), (1e6, 1e-6)])
@pytest.mark.parametrize("period", [1, 2])
def test_answers_are_free_of_scale(a, b, period):
    m = models.nonmonotonic_response(K=3)
    scaled = bm.Map(
        {"X": f"{a}*({m.equations['x']})", "Y": f"{b}*({m.equations['y']})"},
        m.params,
        where={"x": f"X/{a}", "y": f"Y/{b}"},
        box={"X": (0, 6 * a), "Y": (0, 15 * b)},
    )
    plain, found = bm.cycles(m, period), bm.cycles(scaled, period)
    assert plain.complete and found.complete and len(plain) > 0
    for expected, cycle in zip(plain, found, strict=True):
        assert_allclose(cycle.points / [a, b], expected.points, rtol=1e-11)
        assert_allclose(cycle.multipliers, expected.multipliers, rtol=1e-9)
        assert cycle.stability == expected.stability
        again = bm.find_cycle(scaled, cycle.points * 1.001)
        assert_allclose(again.points, cycle.points, rtol=1e-11)


@settings(max_examples=15)
@given(*[st.lists(st.integers(-20, 20), min_size=1, max_size=3, unique=True)] * 2)
def test_planted_roots_are_recovered(us, vs):
    def product(name, roots):
        return "*".join(f"({name} - {root}/10)" for root in roots)

    equations = {"x": f"x + {product('u', us)}*exp(y/9)", "y": f"y + {product('v', vs)}"}
    found = bm.fixed_points(bm.Map(equations, where={"u": "x + y", "v": "x - 2*y"}))
    assert found.complete
    expected = sorted([(2 * u + v) / 30, (u - v) / 30] for u in us for v in vs)
    assert_allclose(points(found), expected, atol=1e-12)


@pytest.mark.parametrize(
    "name", ["holling_iv", "allee_holling_iii", "lpa", "ikeda", "standard_map"]
)
@pytest.mark.parametrize("period", [1, 2])
def test_the_quick_search_agrees_with_the_proof(name, period):
    m = getattr(models, name)()
    proved = bm.cycles(m, period)
    assert proved.complete
    assert_allclose(quick_cycles(m, period, search_box(m)), [c.points for c in proved], rtol=1e-11)


def test_table_and_pickle():
    found = pickle.loads(pickle.dumps(bm.cycles(models.henon(), 2)))
    header, first, second = found.to_csv().splitlines()
    assert header.startswith("cycle,step,x,y,stability,multiplier_1_re")
    assert [float(row.split(",")[2]) for row in (first, second)] == found[0].points[:, 0].tolist()
    assert "1 cycle of period 2" in repr(found)


@pytest.mark.parametrize(
    ("period", "options", "message"),
    [
        (0, {}, "at least 1"),
        (1.5, {}, "whole number"),
        (1, {"budget": 0}, "budget"),
        (1, {"box": {"z": (0, 1)}}, "no variable"),
        (1, {"box": {"x": (1, 0)}}, "low < high"),
        (1, {"box": {"x": (-1e308, 1e308)}}, "larger unit"),
    ],
)
def test_bad_input(period, options, message):
    with pytest.raises(bm.InputError, match=message):
        bm.cycles(models.henon(), period, **options)


@pytest.mark.parametrize("size", [20, 3e4, 3e9])
def test_without_a_box_the_search_reaches_large_populations(size):
    m = bm.Map({"N": "N*exp(2.2*(1 - N/K))"}, {"K": size}, domain={"N": (0, None)})
    assert [c.point[0] for c in bm.fixed_points(m)] == pytest.approx([0, size])
    (cycle,) = bm.cycles(m, 2)
    assert cycle.points.sum() == pytest.approx(2 * size)
    assert cycle.point == cycle.points.max()
    assert bm.fixed_points(m, box={"N": (0, 10)}).box == {"N": (0, 10)}


@pytest.mark.parametrize("text", ["x + sin(x)", "x + exp(-x)", "x + 1"])
def test_the_default_box_does_not_chase_what_has_no_end(text):
    assert bm.fixed_points(bm.Map({"x": text})).box == {"x": (-10, 10)}


def test_negative_populations_keep_their_place_but_are_printed_last():
    m = bm.Map({"x": "x*exp(1 - x - y)", "y": "y*exp(x - 2)"})
    found = bm.fixed_points(m.replace(equations={"x": "x*exp(1 - x + y)", "y": "y*exp(x - 0.5)"}))
    assert points(found) == [[0, 0], [0.5, -0.5], [1, 0]]
    assert [cycle.has_negative_population for cycle in found] == [False, True, False]
    assert [cycle.absent for cycle in found] == [("x", "y"), (), ("y",)]
    assert "negative population" in repr(found).splitlines()[-1]
    assert "domain={'x': (0, None), 'y': (0, None)}" in repr(found)
    bounded = bm.fixed_points(m.replace(domain={"x": (0, None), "y": (0, None)}))
    assert points(bounded) == [[0, 0], [1, 0]]
    assert "negative" not in repr(bounded) + repr(bm.fixed_points(models.henon()))
