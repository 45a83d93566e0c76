"""Targets that the tests of control share."""

import functools

import numpy as np

import bifmap as bm

HENON = bm.models.henon()
CASE_1 = bm.models.holling_iv(delta=1.86)
CASE_2 = bm.models.holling_iv(delta1=0.8, k=2.5, beta=0.4, delta0=0.6, gamma=0.5, delta=1.78)
CASE_3 = bm.models.holling_iv(
    delta1=0.42, k=2.2, beta=0.273, delta0=0.71, gamma=0.43, delta=1.78
).replace(start=(0.12, 0.0012))
HYPERCHAOS = bm.Map(
    {"x": "a - y^2 - b*z", "y": "x", "z": "y"}, {"a": 1.76, "b": 0.1}, start=(0.1, 0.1, 0.1)
)
TRIPLING = bm.Map({"t": "3*t + w"}, {"w": 0}, modulo={"t": 1}, start=0.1234567)

target = functools.cache(bm.control_target)


@functools.cache
def long_cycle(m, period):
    """The cycle that shadows the closest return of a chaotic orbit."""
    states = bm.orbit(m, 60_000, transient=100).states
    first = np.linalg.norm(states[period:] - states[:-period], axis=1).argmin()
    return bm.find_cycle(m, states[first : first + period])


def scaled_henon(x, y, a):
    """The fixed point of Hénon's map with x, y and a multiplied by these factors."""
    equations = {"x": f"{x}*(1 - a/{a}*(x/{x})^2 + y/{y})", "y": f"{y}*b*x/{x}"}
    m = bm.Map(equations, {"a": 1.4 * a, "b": 0.3}, start=(0.1 * x, 0.1 * y))
    return bm.find_cycle(m, (0.6 * x, 0.2 * y))


def linear(matrix, effect):
    """The origin of x → matrix @ x + effect·p."""
    names = [f"x{k}" for k in range(len(matrix))]
    equations = {
        name: " + ".join(
            f"({float(a)!r})*{x}" for a, x in zip([*row, b], [*names, "p"], strict=True)
        )
        for name, row, b in zip(names, matrix, effect, strict=True)
    }
    return bm.find_cycle(bm.Map(equations, {"p": 0}), np.zeros(len(names)))


def assert_same_roots(found, expected, tolerance=1e-8):
    """By their polynomials, since rounding moves a multiple root by much more."""
    np.testing.assert_allclose(np.poly(found), np.poly(expected), atol=tolerance, rtol=0)
