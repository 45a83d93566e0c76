"""Species that fall below the smallest double, and those that die out where the map is singular."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from engines import needs_compiler
from exact import exact

import bifmap as bm
from bifmap.simulation.grid import make_grid
from bifmap.simulation.spectrum import SpectrumJob

pytestmark = pytest.mark.filterwarnings("error")

BACKENDS = ["tape", pytest.param("compiled", marks=needs_compiler)]
HOST = {"H": "H*exp(r*(1 - H) - a*P)", "P": "H*(1 - exp(-a*P))"}
PARASITOID = bm.Map(HOST, {"r": 2.9, "a": 40}, start=(0.6, 0.3))
PREDATOR = bm.Map(
    {"x": "x*exp(r*(1 - x) - y)", "y": "y*exp(c*x - d)"}, {"r": 1.5, "c": 2, "d": 1}, start=(1, 1)
)
RATIO = bm.Map(
    {"x": "x + h*(x*(1 - x) - a*x*y/(x + y))", "y": "y + h*y*(e*x/(x + y) - d)"},
    {"h": 0.3, "a": 2, "e": 0.8, "d": 0.3},
    start=(0.6, 0.3),
)


def test_an_orbit_returns_from_below_the_smallest_double():
    m = PREDATOR.replace(start=(1, 200))  # the prey falls to about e^-1000
    found = bm.orbit(m, 3000)
    step, point, expected = exact(m), m.start, [m.start]
    with mpmath.workdps(30):
        for _ in range(3000):
            expected.append(point := step(point))
    assert found.status is bm.Status.OK
    assert not found.states[:, 0].all()
    np.testing.assert_allclose(found.states, np.array(expected, float), rtol=1e-7, atol=1e-300)


def test_stages_recover_together():
    m = bm.Map({"J": "r*A*exp(-A - y)", "A": "J/2 + A*exp(-y)/2", "y": "y/2"}, {"r": 3})
    found = bm.orbit(m, 1, start=(0, 1, 5000), transient=40_000)
    assert found.states[-1] == pytest.approx([math.log(3), math.log(3), 0])


@pytest.mark.parametrize("backend", BACKENDS)
def test_exponents_are_those_of_the_attractor_and_not_the_invasion_rate(backend):
    with bm.configure(backend=backend):
        found = bm.lyapunov(PARASITOID, transient=2000)
    assert found.exponents[0] == pytest.approx(0.345, abs=0.02)


def test_a_diagram_and_its_exponents_follow_the_same_orbits():
    diagram = bm.orbit_diagram(PARASITOID, {"a": [0.5, 40]}, keep=20_000)
    host, parasitoid = diagram.states[1].T
    # The host's per-capita growth averages to zero, which a host alone does with P = 0.
    assert 2.9 * (1 - host.mean()) == pytest.approx(40 * parasitoid.mean(), abs=0.05)
    assert parasitoid.max() > 0.1
    assert not diagram.states[0, -1, 1]
    assert diagram.lyapunov(steps=10_000).exponents[:, 0] == pytest.approx([0.38, 0.345], abs=0.03)


def test_a_carried_orbit_recovers():
    diagram = bm.orbit_diagram(PARASITOID, {"a": [39, 40]}, keep=5000, sweep="up")
    assert (diagram.states[..., 1].max(axis=1) > 0.1).all()


def test_a_species_that_dies_beside_one_that_recovers_keeps_its_rate():
    m = bm.Map(HOST | {"z": "z*exp(-0.02 - z)"}, PARASITOID.params, start=(0.6, 0.3, 0.1))
    assert bm.lyapunov(m).exponents[[0, 2]] == pytest.approx([0.345, -0.02], abs=0.015)


def test_a_recovery_that_outlasts_the_run_is_flagged():
    with pytest.warns(bm.BifmapWarning, match="in time recover"):
        assert bm.lyapunov(PREDATOR, start=(1, 1e6)).status is bm.Status.TRAPPED


def test_a_species_that_is_left_out_stays_out():
    found = bm.orbit(PARASITOID, 2000, start=(0.6, 0))
    assert not found.states[:, 1].any()


def test_lanes_do_not_depend_on_their_neighbours():
    together = bm.lyapunov(PARASITOID, {"a": [0.5, 2, 35, 40]}, steps=2000).exponents
    assert (together[3] == bm.lyapunov(PARASITOID, steps=2000).exponents).all()


@pytest.mark.parametrize("backend", BACKENDS)
def test_ratio_dependent_populations_die_out_at_their_true_rate(backend):
    with bm.configure(backend=backend):
        states = bm.orbit(RATIO, 30_000).states
    assert not states[-1].any()
    # The prey vanishes faster, so in the end it falls by 1 + h(1 - a) and the predator by 1 - hd.
    assert states[1501] / states[1500] == pytest.approx([0.7, 0.91])
    assert bm.lyapunov(RATIO).exponents == pytest.approx(np.log([0.91, 0.7]))


def test_an_euler_step_does_not_stall_above_zero():
    m = bm.Map({"x": "x + h*(x*(r - 1) - x^2)"}, {"h": 0.5, "r": 0.9}, start=0.5)
    assert bm.orbit(m, 20_000).states[-1] == 0


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_infinite_slope_off_the_diagonal_spoils_no_exponent(backend):
    m = bm.Map({"x": "x*exp(1.5*(1 - x) - sqrt(y))", "y": "y*exp(x/10 - 1)"}, start=(0.6, 0.3))
    with bm.configure(backend=backend):
        found = bm.lyapunov(m, start=[(0.6, 0.3), (0.6, 0)])
    assert found.exponents == pytest.approx(np.tile([math.log(0.5), -0.9], (2, 1)), abs=1e-3)


def test_a_job_with_a_fallback_can_be_sent_to_another_process():
    job = pickle.loads(pickle.dumps(SpectrumJob(make_grid(RATIO, None, (0, 1)), 2, 10_000, 10)))
    lanes = job.spectrum.settler.lanes(np.zeros((1, 2)), np.array([[0.3, 2, 0.8, 0.3]]))
    job.spectrum.settler.advance(lanes, 3)
    assert not lanes.status.any()


def test_a_start_on_a_repelling_origin_is_trapped():
    m = bm.Map({"x": "x*exp(r*(1 - x))"}, {"r": 1.5}, start=0)
    with pytest.warns(bm.BifmapWarning, match="unstable cycle"):
        assert bm.orbit_diagram(m, {"r": [-1, 1.5]}).status.tolist() == [0, bm.Status.TRAPPED]


def test_negative_populations_are_pointed_out():
    m = bm.Map({"x": "r*x*(1 - x) - x*y", "y": "x*y"}, {"r": 2})
    found = bm.orbit(m, 3, start=(0.5, 1.2))
    assert found.status is bm.Status.OK
    assert "domain={'x': (0, None), 'y': (0, None)}" in str(found)
    assert "negative in 1 of 2" in str(
        bm.orbit_diagram(m, {"r": [1, 3]}, start=(0.5, 0.6), transient=0, keep=2)
    )
    assert "negative" not in str(bm.orbit(bm.models.henon(), 50))


def test_a_crash_of_the_prey_does_not_hide_that_the_predator_can_invade():
    """Alone, the prey spends up to 57 steps near zero, and has the mean 1. So c > d is enough."""
    m = PREDATOR.with_params(r=7, c=1.2, d=1)
    starts = np.column_stack([np.linspace(0.1, 2, 40), np.full(40, 1e-310)])
    with pytest.warns(bm.BifmapWarning):
        found = bm.orbit(m, 1, start=starts, transient=500)
    assert (found.status == bm.Status.TRAPPED).all()


def test_species_that_die_together_keep_their_ratio():
    """The ratio z = y/x obeys z -> z·exp(-2z/(1 + z) + 1), and so settles at 1."""
    m = bm.Map({"x": "x*exp(y/(x + y) - 1)", "y": "y*exp(-y/(x + y))"}, start=(0.6, 0.3))
    assert bm.lyapunov(m, transient=2000).exponents == pytest.approx([-0.5, -0.5 - math.log(2)])


def test_a_prey_that_dies_faster_than_exponentially_is_not_expected_back():
    m = bm.Map({"x": "x*exp(1 - x - 2*y/sqrt(x))", "y": "y*exp(sqrt(x) - d)"}, {"d": 0.3})
    diagram = bm.orbit_diagram(m, {"d": np.linspace(0.1, 1.3, 200)}, start=(0.6, 0.3))
    assert not diagram.status.any()
    assert not diagram.states[0, :, 0].any()
