from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_expressions import random_expression

import bifmap as bm
from bifmap import _maps as maps
from bifmap.expression.graph import PI, constant, substitute, symbol
from bifmap.expression.parser import parse
from bifmap.expression.printer import to_text

NAMES = {name: symbol(name) for name in "xy"}


def rebuilt(outputs, names=("x", "y")):
    texts, where = to_text(outputs, names)
    return bm.Map(dict(zip(names, texts, strict=True)), where=where)


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.booleans())
def test_printing_and_parsing_gives_the_same_graph(seed, safe):
    outputs = tuple(parse(random_expression(seed + k, safe=safe), NAMES) for k in range(2))
    assert maps.system(rebuilt(outputs)).outputs == outputs


@given(st.integers(0, 10**6))
def test_printed_derivatives_have_the_same_values(seed):
    m = bm.Map({"x": random_expression(seed, safe=False), "y": "y"})
    points = np.random.default_rng(seed).normal(size=(10, 2))
    np.testing.assert_array_equal(
        rebuilt(maps.system(m).jacobian[0])(points), m.jacobian(points)[:, 0]
    )


@pytest.mark.parametrize(
    "text",
    [
        *("x - (y - 1)", "x/(y*2)", "(x^y)^2", "x^(y^2)", "(-x)^2", "-x^2", "(-2)^x", "x^(-2)"),
        *("x*(1/3)", "-(x*y)", "(x < y) < 1", "0.1*x", "1e-300*x", "1e-200*1e-200*x"),
    ],
)
def test_text_is_printed_as_people_write_it(text):
    assert to_text([parse(text, NAMES)], NAMES) == ([text], {})


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_double_survives(number):
    assert rebuilt([constant(number)], ["x"])(0)[0] == number


def test_deep_and_shared_graphs_stay_within_the_parsers_limits():
    x = node = symbol("x")
    for _ in range(500):
        (node,) = substitute([parse("sin(x)*x", NAMES)], {x: node})
    assert maps.system(rebuilt([node], ["x"])).outputs == (node,)


def test_names_in_use_are_avoided():
    long = parse("sin(x + 1)*cos(x + 2)*exp(x + 3)", {"x": symbol("w1")})
    m = rebuilt([long + long, PI, PI], ["w1", "pi", "π"])
    assert m([0, 0, 0]) == pytest.approx([2 * np.sin(1) * np.cos(2) * np.exp(3), np.pi, np.pi])


def test_threads_build_one_graph():
    text = random_expression("threads", depth=7)
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: parse(text, NAMES), range(8)))) == 1
