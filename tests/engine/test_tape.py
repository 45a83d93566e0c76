"""Lowering and register allocation against the NumPy evaluator, and the validation of tapes."""

import numpy as np
import pytest
from engines import allow_failed_orbits, each_simd
from hypothesis import given
from hypothesis import strategies as st
from random_expressions import FORMS, random_map

import bifmap as bm
from bifmap import _maps as maps
from bifmap.engine._core import OPCODES, TapeProgram
from bifmap.engine.dynamics import orbit_dynamics, tangent_dynamics
from bifmap.engine.function import derivatives
from bifmap.engine.tape import Instruction


def points(m, n=70):
    return np.random.default_rng(0).uniform(-1, 1, (n, m.dim))


@allow_failed_orbits
@each_simd
@pytest.mark.parametrize("root", FORMS)
def test_a_step_of_each_operation(root, simd):
    m = random_map(root, dim=3, depth=2, root=root)
    with bm.configure(simd=simd):
        found = bm.orbit(m, 1, start=points(m)).states[:, 1]
    np.testing.assert_allclose(found, m(points(m)), rtol=1e-11, atol=1e-12)


@allow_failed_orbits
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_steps_and_jacobians_of_random_maps(seed, dim):
    m = random_map(seed, dim, smooth=True)
    x = points(m)
    np.testing.assert_allclose(bm.orbit(m, 1, start=x).states[:, 1], m(x), rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(
        derivatives(m)(x, maps.parameter_values(m))[1], m.jacobian(x), 1e-9, 1e-11
    )
    volume = np.exp(bm.lyapunov(m, start=x, transient=0, steps=1).exponents.sum(axis=-1))
    size = np.prod(np.abs(m.jacobian(x)).sum(axis=-1), axis=-1)
    assert (np.abs(volume - np.abs(np.linalg.det(m.jacobian(x)))) <= 1e-9 * size + 1e-12).all()


@allow_failed_orbits
@pytest.mark.parametrize("sign", ["+", "-"])
@pytest.mark.parametrize("left", ["x", "-x", "x*y", "-x*y", "-(x*y)", "-a*x", "a", "x*(-a)"])
@pytest.mark.parametrize("right", ["y", "(-y)", "y*y", "(-y)*x", "(-y)*(-x)", "a*a"])
def test_every_sign_of_a_fused_sum(left, sign, right):
    m = bm.Map({"x": f"{left} {sign} {right}", "y": "x"}, {"a": 5})
    np.testing.assert_array_equal(bm.orbit(m, 1, start=(2, 3)).states[1], m((2, 3)))


def test_outputs_that_are_inputs_or_constants():
    m = bm.Map({"x": "y", "y": "x", "z": "z", "u": "a", "v": "2", "w": "y"}, {"a": 7})
    states = bm.orbit(m, 2, start=(1, 2, 3, 4, 5, 6)).states
    assert states[1:].tolist() == [[2, 1, 3, 7, 2, 2], [1, 2, 3, 7, 2, 1]]


@pytest.mark.parametrize("power", [2, 7, 32, 33, 501, -1, -6, -40])
def test_integer_powers_of_negative_numbers(power):
    found = bm.orbit(bm.Map({"x": f"x^({power})"}), 1, start=-1.01).states[1, 0]
    assert found == pytest.approx((-1.01) ** power, rel=1e-14)


def test_parameter_terms_leave_the_loop_and_registers_are_reused():
    hoisted = orbit_dynamics(bm.Map({"x": "exp(a)*sin(a/3)*x + log(a)"}, {"a": 2})).tape
    assert [step.name for step in hoisted.code] == ["fma"]
    long_sum = orbit_dynamics(bm.Map({"x": " + ".join(f"sin({k}*x)" for k in range(2, 500))})).tape
    assert long_sum.registers - long_sum.constants <= 4


def _with_first(tape, **changes):
    return tape._replace(code=(tape.code[0]._replace(**changes), *tape.code[1:]))


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        (lambda t: _with_first(t, code=4 * len(OPCODES)), "unknown instruction"),
        (lambda t: _with_first(t, code=-4), "unknown instruction"),
        (lambda t: _with_first(t, code=4 * OPCODES.index("log") + 2), "flags"),
        (lambda t: _with_first(t, code=1), "forwarded"),
        (lambda t: _with_first(t, a=t.registers), "register out of range"),
        (lambda t: _with_first(t, c=-1), "register out of range"),
        (lambda t: t._replace(code=(Instruction(0, 0, 1),)), "write to an input"),
        (lambda t: t._replace(results=(t.registers, *t.results[1:])), "result out of range"),
        (lambda t: t._replace(constants=t.registers), "sizes"),
        (lambda t: t._replace(tangents=3), "sizes"),
        (lambda t: t._replace(columns=(0, 1, 0, 2)), "column out of range"),
        (lambda t: t._replace(columns=(0,)), "lacks columns"),
        (lambda t: t._replace(row_start=(0, 5, 4)), "rows out of order"),
    ],
)
def test_a_damaged_tape_is_refused(damage, problem):
    with pytest.raises(ValueError, match=problem):
        TapeProgram(damage(tangent_dynamics(bm.models.henon(), 2).tape))


@pytest.mark.parametrize(
    ("text", "slope"),
    [
        ("1 - exp(-3*P)", 3),
        ("exp(P) - 1", 1),
        ("1 - (1 + 3*P/k)^(-k)", 3),
        ("1 - (1 + 3*P/2)^(-2)", 3),
        ("(1 + 2*P)^(-3) - 1", -6),
    ],
)
def test_a_rare_parasitoid_does_not_die_of_rounding(text, slope):
    m = bm.Map({"P": text}, {"k": 2})
    rare, common = bm.orbit(m, 1, start=[[1e-30], [-2.0]]).states[:, 1, 0]
    assert rare == pytest.approx(slope * 1e-30, rel=1e-14, abs=0)
    assert common == pytest.approx(m(-2.0)[0], rel=1e-14)
