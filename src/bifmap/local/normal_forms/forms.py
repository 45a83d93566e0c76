"""What defines each kind of bifurcation, and which terms of G are its coefficients."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import NamedTuple

from bifmap.expression.taylor.numbers import Array
from bifmap.local.bifurcation import Kind
from bifmap.local.normal_forms.terms import Terms, less

Coefficients = dict[str, Array]


class Role(Enum):
    """What a defining condition is about, which decides how near to zero is near."""

    OFFSET = 1  # the point is fixed
    ONE = 2  # a multiplier is +1
    CIRCLE = 3  # a multiplier has its place elsewhere on the unit circle
    COEFFICIENT = 4  # a coefficient vanishes


class Condition(NamedTuple):
    name: str
    role: Role
    quantity: Array
    #: For a coefficient, the next one.
    successor: Array | None = None


@dataclass(frozen=True)
class Form:
    #: The critical multipliers, as in `spectrum`.
    roles: str
    #: The degree of the coefficients.
    order: int
    #: Quantities that vanish. With a multiplier +1 the last one says where on the centre
    #: manifold the point lies.
    conditions: Callable[[Terms], list[Condition]]
    coefficients: Callable[[Terms], Coefficients]
    #: What must not vanish, by name.
    decisive: Callable[[Terms, Coefficients], Mapping[str, Array]]
    #: Resonances up to this order change the normal form.
    resonances: int = 0
    #: The exact argument of the multiplier, if the kind fixes it.
    angle: float | None = None


def _named(*names: str) -> Callable[[Terms, Coefficients], Coefficients]:
    return lambda t, c: {name: c[name] for name in names}


def _fixed(t: Terms, component: int = 0) -> Condition:
    return Condition("the displacement of the point", Role.OFFSET, t.offset(component))


def _one(t: Terms) -> Condition:
    return Condition("λ − 1", Role.ONE, less(t.real(0, 1), 1))


def _circle(t: Terms, component: int = 0) -> Condition:
    return Condition("|λ| − 1", Role.CIRCLE, t.growth(component))


def _cusp(t: Terms) -> list[Condition]:
    return [_fixed(t), _one(t), Condition("a", Role.COEFFICIENT, t(0, 2), t(0, 3))]


def _crossing(t: Terms) -> list[Condition]:
    return [Condition("⟨p, ∂f/∂α⟩", Role.COEFFICIENT, t(0, 0, 0, 1)), _one(t)]


def _generalized_flip(t: Terms) -> list[Condition]:
    return [_circle(t), Condition("b", Role.COEFFICIENT, t(0, 3), t(0, 5))]


def _chenciner(t: Terms) -> list[Condition]:
    return [_circle(t), Condition("L1", Role.COEFFICIENT, *t.focal_values(2))]


def _double(role: Role, t: Terms) -> list[Condition]:
    return [
        Condition("the error in the sum of the two multipliers", role, t(1, 0, 1)),
        Condition("the product of their errors", role, t(1, 1, 0)),
    ]


def _resonance_1_1(t: Terms) -> list[Condition]:
    total, product = _double(Role.ONE, t)
    return [_fixed(t, 1), total._replace(quantity=less(total.quantity, 1)), product]


def _resonance_1_2(t: Terms) -> list[Condition]:
    total, product = _double(Role.CIRCLE, t)
    return [total._replace(quantity=less(total.quantity, -1)), product]


def _root_of_unity(order: int, t: Terms) -> list[Condition]:
    error = less(t.angle(0), 2 * t.numbers.pi / order)
    return [_circle(t), Condition(f"the angle less 2π/{order}", Role.CIRCLE, error)]


def _fold_and_circle(t: Terms) -> list[Condition]:
    return [_fixed(t), _circle(t, 1), _one(t)]


def _terms_1_1(t: Terms) -> Coefficients:
    return {"a": t(1, 2, 0), "b": t(1, 1, 1)}


def _terms_1_3(t: Terms) -> Coefficients:
    growth = t.rate(0, 2, 1) - t.square(t(0, 0, 2))
    return {"angle": t.angle(0), "B": t(0, 0, 2), "C": t(0, 2, 1), "L1": growth}


def _terms_1_4(t: Terms) -> Coefficients:
    terms = {"angle": t.angle(0), "C": t(0, 2, 1), "D": t(0, 0, 3), "L1": t.rate(0, 2, 1)}
    size = abs(t.numbers.rounded(terms["D"][0]))
    if size.min() > size.max() / 2:
        terms["A"] = t.over(t.relative(0, 2, 1), t.modulus(terms["D"]))
    return terms


def _decisive_1_4(t: Terms, c: Coefficients) -> Coefficients:
    return {"D": c["D"], "L1": c["L1"], "|A| − 1": t.square(c["C"]) - t.square(c["D"])}


def _terms_fold_flip(t: Terms) -> Coefficients:
    terms = {"a": t(0, 2, 0), "b": t(0, 0, 2), "c": t(0, 3, 0), "d": t(0, 1, 2)}
    return terms | {"e": t(1, 1, 1), "f": t(1, 2, 1), "g": t(1, 0, 3)}


def _terms_fold_circle(t: Terms) -> Coefficients:
    terms = {"a": t.real(0, 2), "b": t.real(0, 0, 1, 1), "c": t.real(0, 3), "d": t.real(0, 1, 1, 1)}
    turning = {"e": t.relative(1, 1, 1), "f": t.relative(1, 2, 1), "g": t.relative(1, 0, 2, 1)}
    return {"angle": t.angle(1)} | terms | turning


def _decisive_fold_circle(t: Terms, c: Coefficients) -> Coefficients:
    return {"a": c["a"], "b": c["b"], "Re e": t.numbers.real(c["e"])}


def _terms_flip_circle(t: Terms) -> Coefficients:
    return {
        "angle": t.angle(1),
        "p11": t.rate(0, 3),
        "p12": t.rate(0, 1, 1, 1),
        "p21": t.rate(1, 2, 1),
        "p22": t.rate(1, 0, 2, 1),
    }


def _terms_two_circles(t: Terms) -> Coefficients:
    return {
        "angle1": t.angle(0),
        "angle2": t.angle(2),
        "p11": t.rate(0, 2, 1),
        "p12": t.rate(0, 1, 0, 1, 1),
        "p21": t.rate(2, 1, 1, 1),
        "p22": t.rate(2, 0, 0, 2, 1),
    }


def _decisive_amplitudes(t: Terms, c: Coefficients) -> Coefficients:
    determinant = t.times(c["p11"], c["p22"]) - t.times(c["p12"], c["p21"])
    return _named("p11", "p12", "p21", "p22")(t, c) | {"p11·p22 − p12·p21": determinant}


FORMS = {
    Kind.FOLD: Form("+", 2, lambda t: [_fixed(t), _one(t)], lambda t: {"a": t(0, 2)}, _named("a")),
    Kind.BRANCH_POINT: Form("+", 3, _crossing, lambda t: {"a": t(0, 2), "c": t(0, 3)}, _named()),
    Kind.FLIP: Form("-", 3, lambda t: [_circle(t)], lambda t: {"b": t(0, 3)}, _named("b")),
    Kind.NEIMARK_SACKER: Form(
        "o",
        3,
        lambda t: [_circle(t)],
        lambda t: {"angle": t.angle(0), "L1": t.focal_values(1)[0]},
        _named("L1"),
        resonances=4,
    ),
    Kind.CUSP: Form("+", 3, _cusp, lambda t: {"c": t(0, 3)}, _named("c")),
    Kind.GENERALIZED_FLIP: Form("-", 5, _generalized_flip, lambda t: {"b5": t(0, 5)}, _named("b5")),
    Kind.CHENCINER: Form(
        "o",
        5,
        _chenciner,
        lambda t: {"angle": t.angle(0), "L2": t.focal_values(2)[1]},
        _named("L2"),
        resonances=6,
    ),
    Kind.RESONANCE_1_1: Form(
        "++",
        2,
        _resonance_1_1,
        _terms_1_1,
        lambda t, c: {"a": c["a"], "b − 2a": c["b"] - 2 * c["a"]},
    ),
    Kind.RESONANCE_1_2: Form(
        "--",
        3,
        _resonance_1_2,
        lambda t: {"C": t(1, 3, 0), "D": t(1, 2, 1)},
        lambda t, c: {"C": c["C"], "D + 3C": c["D"] + 3 * c["C"]},
    ),
    Kind.RESONANCE_1_3: Form(
        "o", 3, partial(_root_of_unity, 3), _terms_1_3, _named("B", "L1"), angle=2 * math.pi / 3
    ),
    Kind.RESONANCE_1_4: Form(
        "o", 3, partial(_root_of_unity, 4), _terms_1_4, _decisive_1_4, angle=math.pi / 2
    ),
    Kind.FOLD_FLIP: Form("+-", 3, _fold_and_circle, _terms_fold_flip, _named("a", "b", "e")),
    Kind.FOLD_NEIMARK_SACKER: Form(
        "+o", 3, _fold_and_circle, _terms_fold_circle, _decisive_fold_circle, resonances=4
    ),
    Kind.FLIP_NEIMARK_SACKER: Form(
        "-o",
        3,
        lambda t: [_circle(t), _circle(t, 1)],
        _terms_flip_circle,
        _decisive_amplitudes,
        resonances=4,
    ),
    Kind.DOUBLE_NEIMARK_SACKER: Form(
        "oo",
        3,
        lambda t: [_circle(t), _circle(t, 2)],
        _terms_two_circles,
        _decisive_amplitudes,
        resonances=4,
    ),
}
