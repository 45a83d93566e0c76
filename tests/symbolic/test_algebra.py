import random

import pytest
import sympy

from bifmap.expression.named import Named, evaluator, from_steps, to_steps
from bifmap.expression.rational import RationalField
from bifmap.symbolic.parts import Abbreviations
from bifmap.symbolic.relations import Relations
from bifmap.symbolic.writing import all_positive, written

b, c = sympy.symbols("b c", positive=True)
u = sympy.Symbol("u")


def random_formula(draw):
    def polynomial():
        return sum(
            draw.randint(-3, 3) * draw.choice([1, b, c]) * u ** draw.randint(0, 2) for _ in range(3)
        )

    return polynomial() / (polynomial() or 1) + polynomial()


def test_shortened_formulas_and_inequalities_keep_their_values():
    relations = Relations({u: u}, [u**2 + (b + c - 1) * u - b], Abbreviations("bcu", 8))
    relations.add(positive=[u])
    draw = random.Random(0)
    for _ in range(12):
        formula = random_formula(draw)
        short = written(relations, relations.ratio(formula)).formula
        condition = all_positive(relations, [relations.ratio(formula)])
        for _ in range(6):
            root, half = sympy.Rational(draw.randint(1, 96), 97), draw.randint(1, 40) / sympy.S(13)
            value = evaluator({"u": root, "b": half, "c": (1 - root) * (root + half) / root})
            assert float(value(short)) == pytest.approx(float(value(formula)))
            assert value(condition) == (value(formula) > 0)


def test_related_powers_share_a_generator():
    field = RationalField(4)
    assert field.ratio(u ** (1 - b)) * field.ratio(u**b) == field.ratio(u)
    assert field.ratio(sympy.exp(-b * u)) * field.ratio(sympy.exp(b * u)) == 1


def test_a_named_part_prints_as_its_name_and_acts_as_its_value():
    part = Named("D", u**2 + 1)
    assert (str(1 / part), sympy.latex(part), (1 / part).subs(u, 1)) == ("1/D", "D", sympy.S.Half)
    assert (part.doit(), part.diff(u), sympy.simplify(part - u**2)) == (u**2 + 1, 2 * u, 1)


def test_formulas_come_back_from_their_steps():
    part = Named("D", sympy.Piecewise((sympy.sign(u), u > 1), (sympy.I * sympy.pi / 3, True)))
    formula = (sympy.re(part) > 0) & ~((u > 2) & sympy.Ne(sympy.exp(u), 3))
    assert from_steps(to_steps(formula)) == formula


@pytest.mark.parametrize("name", ["sympify", "Function", "factorint", "init_printing"])
def test_steps_name_only_operations(name):
    with pytest.raises(ValueError, match="has the operation"):
        from_steps([["Symbol", "x"], [name, 0]])
