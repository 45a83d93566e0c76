"""What defines each kind of bifurcation, and which terms of G are its coefficients."""

from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import NamedTuple

from bifmap.local.kinds import Kind
from bifmap.local.normal_forms.jet import Jet
from bifmap.local.normal_forms.terms import Terms

Coefficients = dict[str, Jet]


class ConditionType(Enum):
    """What a defining condition is about, which decides how near to zero is near."""

    OFFSET = 1  # the point is fixed
    ONE = 2  # a multiplier is +1
    CIRCLE = 3  # a multiplier has its place elsewhere on the unit circle
    COEFFICIENT = 4  # a coefficient vanishes


OFFSET, ONE, CIRCLE, COEFFICIENT = ConditionType


class DefiningCondition(NamedTuple):
    name: str
    type: ConditionType
    #: What vanishes.
    jet: Jet
    #: For a coefficient, the next one.
    successor: Jet | None = None


class KindDefinition(NamedTuple):
    #: The degree of the coefficients.
    order: int
    #: With a multiplier +1 the last one says where on the centre manifold the point lies.
    conditions: Callable[[Terms], list[DefiningCondition]]
    coefficients: Callable[[Terms], Coefficients]
    #: What must not vanish, by name, given the coefficients.
    nondegeneracy: Callable[[Coefficients], Coefficients]
    #: Resonances up to this order change the normal form.
    resonances: int = 0


def _named(*names: str) -> Callable[[Coefficients], Coefficients]:
    return lambda c: {name: c[name] for name in names}


def fixed(t: Terms, component: int = 0) -> DefiningCondition:
    return DefiningCondition("the displacement of the point", OFFSET, t.offset(component))


def _one(t: Terms) -> DefiningCondition:
    return DefiningCondition("λ − 1", ONE, t(0, 1).real.less(1))


def _circle(t: Terms, component: int = 0) -> DefiningCondition:
    return DefiningCondition("|λ| − 1", CIRCLE, t.growth(component))


def _cusp(t: Terms) -> list[DefiningCondition]:
    return [fixed(t), _one(t), DefiningCondition("a", COEFFICIENT, t(0, 2), t(0, 3))]


def _crossing(t: Terms) -> list[DefiningCondition]:
    return [DefiningCondition("⟨p, ∂f/∂α⟩", COEFFICIENT, t(0, 0, 0, 1)), _one(t)]


def _generalized_flip(t: Terms) -> list[DefiningCondition]:
    return [_circle(t), DefiningCondition("b", COEFFICIENT, t(0, 3), t(0, 5))]


def _chenciner(t: Terms) -> list[DefiningCondition]:
    return [_circle(t), DefiningCondition("L1", COEFFICIENT, *t.focal_values(2))]


def _double(multiplier: int, t: Terms) -> list[DefiningCondition]:
    type_, total = ONE if multiplier == 1 else CIRCLE, t(1, 0, 1).less(multiplier)
    return [
        DefiningCondition("the error in the sum of the two multipliers", type_, total),
        DefiningCondition("the product of their errors", type_, t(1, 1, 0)),
    ]


def _root_of_unity(order: int, t: Terms) -> list[DefiningCondition]:
    error = t.angle(0).less(2 * t.numbers.pi / order)
    return [_circle(t), DefiningCondition(f"the angle less 2π/{order}", CIRCLE, error)]


def _fold_and_circle(t: Terms) -> list[DefiningCondition]:
    return [fixed(t), _circle(t, 1), _one(t)]


def _terms_1_3(t: Terms) -> Coefficients:
    growth = t.rate(0, 2, 1) - t(0, 0, 2).square()
    return {"angle": t.angle(0), "B": t(0, 0, 2), "C": t(0, 2, 1), "L1": growth}


def _terms_1_4(t: Terms) -> Coefficients:
    terms = {"angle": t.angle(0), "C": t(0, 2, 1), "D": t(0, 0, 3), "L1": t.rate(0, 2, 1)}
    if abs(terms["D"].value) > 2 * terms["D"].rounding:
        terms["A"] = t.relative(0, 2, 1) / abs(terms["D"])
    return terms


def _nondegeneracy_1_4(c: Coefficients) -> Coefficients:
    return {"D": c["D"], "L1": c["L1"], "|A| − 1": c["C"].square() - c["D"].square()}


def _terms_fold_flip(t: Terms) -> Coefficients:
    terms = {"a": t(0, 2, 0), "b": t(0, 0, 2), "c": t(0, 3, 0), "d": t(0, 1, 2)}
    return terms | {"e": t(1, 1, 1), "f": t(1, 2, 1), "g": t(1, 0, 3)}


def _terms_fold_circle(t: Terms) -> Coefficients:
    axial = {"a": t(0, 2), "b": t(0, 0, 1, 1), "c": t(0, 3), "d": t(0, 1, 1, 1)}
    turning = {"e": t.relative(1, 1, 1), "f": t.relative(1, 2, 1), "g": t.relative(1, 0, 2, 1)}
    return {"angle": t.angle(1)} | {name: jet.real for name, jet in axial.items()} | turning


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


def _nondegeneracy_of_amplitudes(c: Coefficients) -> Coefficients:
    determinant = c["p11"] * c["p22"] - c["p12"] * c["p21"]
    return _named("p11", "p12", "p21", "p22")(c) | {"p11·p22 − p12·p21": determinant}


DEFINITIONS = {
    Kind.FOLD: KindDefinition(
        2, lambda t: [fixed(t), _one(t)], lambda t: {"a": t(0, 2)}, _named("a")
    ),
    Kind.BRANCH_POINT: KindDefinition(
        3, _crossing, lambda t: {"a": t(0, 2), "c": t(0, 3)}, _named()
    ),
    Kind.FLIP: KindDefinition(3, lambda t: [_circle(t)], lambda t: {"b": t(0, 3)}, _named("b")),
    Kind.NEIMARK_SACKER: KindDefinition(
        3,
        lambda t: [_circle(t)],
        lambda t: {"angle": t.angle(0), "L1": t.focal_values(1)[0]},
        _named("L1"),
        resonances=4,
    ),
    Kind.CUSP: KindDefinition(3, _cusp, lambda t: {"c": t(0, 3)}, _named("c")),
    Kind.GENERALIZED_FLIP: KindDefinition(
        5, _generalized_flip, lambda t: {"b5": t(0, 5)}, _named("b5")
    ),
    Kind.CHENCINER: KindDefinition(
        5,
        _chenciner,
        lambda t: {"angle": t.angle(0), "L2": t.focal_values(2)[1]},
        _named("L2"),
        resonances=6,
    ),
    Kind.RESONANCE_1_1: KindDefinition(
        2,
        lambda t: [fixed(t, 1), *_double(1, t)],
        lambda t: {"a": t(1, 2, 0), "b": t(1, 1, 1)},
        lambda c: {"a": c["a"], "b − 2a": c["b"] - 2 * c["a"]},
    ),
    Kind.RESONANCE_1_2: KindDefinition(
        3,
        partial(_double, -1),
        lambda t: {"C": t(1, 3, 0), "D": t(1, 2, 1)},
        lambda c: {"C": c["C"], "D + 3C": c["D"] + 3 * c["C"]},
    ),
    Kind.RESONANCE_1_3: KindDefinition(
        3, partial(_root_of_unity, 3), _terms_1_3, _named("B", "L1")
    ),
    Kind.RESONANCE_1_4: KindDefinition(
        3, partial(_root_of_unity, 4), _terms_1_4, _nondegeneracy_1_4
    ),
    Kind.FOLD_FLIP: KindDefinition(3, _fold_and_circle, _terms_fold_flip, _named("a", "b", "e")),
    Kind.FOLD_NEIMARK_SACKER: KindDefinition(
        3,
        _fold_and_circle,
        _terms_fold_circle,
        lambda c: {"a": c["a"], "b": c["b"], "Re e": c["e"].real},
        resonances=4,
    ),
    Kind.FLIP_NEIMARK_SACKER: KindDefinition(
        3,
        lambda t: [_circle(t), _circle(t, 1)],
        _terms_flip_circle,
        _nondegeneracy_of_amplitudes,
        resonances=4,
    ),
    Kind.DOUBLE_NEIMARK_SACKER: KindDefinition(
        3,
        lambda t: [_circle(t), _circle(t, 2)],
        _terms_two_circles,
        _nondegeneracy_of_amplitudes,
        resonances=4,
    ),
}
