"""What the coefficients of each point of codimension 2 mean."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from bifmap.local.kinds import Kind

if TYPE_CHECKING:
    from bifmap.local.bifurcation import Bifurcation


class Words:
    """The vocabulary for one bifurcation. Nothing is called stable if other multipliers repel."""

    def __init__(self, point: "Bifurcation") -> None:
        self.point = point
        self.subject = self.cycle(1)
        self.curve = (
            "closed curve" if point.period == 1 else f"cycle of {point.period} closed curves"
        )
        self.good, self.bad = (
            ("attracting", "repelling") if point.unstable else ("stable", "unstable")
        )

    def __getitem__(self, name: str) -> float:
        """The real part of a coefficient."""
        return complex(self.point.coefficients[name]).real

    def cycle(self, multiple: int) -> str:
        period = multiple * self.point.period
        return "fixed point" if period == 1 else f"{period}-cycle"

    def quality(self, stable: bool) -> str:
        return self.good if stable else self.bad

    def one(self, noun: str, stable: bool) -> str:
        quality = self.quality(stable)
        return f"{'an' if quality[0] in 'au' else 'a'} {quality} {noun}"

    def heading(self, sign: float) -> str:
        """The way along the curve, from this point, in which the second condition has this sign."""
        point = self.point
        if not point.regular or point.unfolding is None:
            return ""
        first, second = point.unfolding
        tangent = np.array([-first[1], first[0]])
        tangent *= np.sign(sign * (second @ tangent))
        moves = [
            f"{'larger' if move > 0 else 'smaller'} {name}"
            for name, move in zip(point.parameters, tangent, strict=True)
            if move
        ]
        return f", towards {' and '.join(moves)}"

    def side(self, sign: float) -> str:
        """The side of the curve on which the first condition has this sign."""
        point = self.point
        if not point.regular or point.unfolding is None:
            return ""
        k = 1 if point.unfolding[0, 1] else 0
        way = "larger" if sign * point.unfolding[0, k] > 0 else "smaller"
        return f" ({way} {point.parameters[k]})"


def _cusp(words: Words) -> str:
    outer = words["c"] < 0
    if words.point.regular is False:  # the wedge needs two parameters that unfold the point
        return f"three {words.subject}s merge into {words.one('one', outer)}"
    return (
        f"two fold curves meet. In the wedge between them{words.heading(-words['c'])}, there are "
        f"three {words.subject}s, two {words.quality(outer)} with {words.one('one', not outer)} "
        f"between them{', so hysteresis is possible' * (outer and not words.point.unstable)}; "
        "outside it there is one"
    )


def _two_rings(words: Words, curve: str, noun: str, second: float, sign: int) -> str:
    """The amplitude r grows by 1 + β1 + β2 r² + second·r⁴, where β2 is sign·(condition 2)."""
    outer = second < 0
    stretch = "subcritical" if outer else "supercritical"
    return (
        f"the {curve} changes between supercritical and subcritical. Two {noun}s coexist in a thin "
        f"wedge along the {stretch} stretch{words.heading(-second * sign)}, on the side where the "
        f"{words.subject} is {words.quality(outer)}{words.side(second)}. The inner one is "
        f"{words.quality(not outer)} and the outer one is {words.quality(outer)}; at the wedge's "
        "other edge they collide and vanish"
    )


def _generalized_flip(words: Words) -> str:
    return _two_rings(words, "flip", words.cycle(2), -words["b5"], -1)


def _chenciner(words: Words) -> str:
    text = _two_rings(words, "Neimark–Sacker bifurcation", "closed curve", words["L2"], 1)
    return f"{text}. There is no resonance up to order 6" + (
        ", and the two parameters unfold the point" if words.point.regular else ""
    )


def _resonance_1_1(words: Words) -> str:
    stable = words["a"] * (words["b"] - 2 * words["a"]) < 0
    return (
        "a Neimark–Sacker curve ends on a fold curve. Near this point it gives birth to "
        f"{words.one(words.curve, stable)}, which grows until it breaks up in a homoclinic tangle "
        "of the neighbouring saddle"
    )


def _resonance_1_2(words: Words) -> str:
    stable = words["D"] + 3 * words["C"] > 0
    if words["C"] > 0:
        fate = f"breaks up on a saddle {words.cycle(2)}, in a heteroclinic tangle"
    else:
        fate = (
            f"passes through homoclinic tangles; the {words.cycle(2)} born at the flip has a "
            f"Neimark–Sacker curve of its own, which is {'sub' if stable else 'super'}critical"
        )
    return (
        "a Neimark–Sacker curve ends on a flip curve. Near this point it gives birth to "
        f"{words.one(words.curve, stable)}, which {fate}"
    )


def _resonance_1_3(words: Words) -> str:
    return (
        f"a saddle {words.cycle(3)} exists for all nearby parameters. On either side of this point "
        f"the Neimark–Sacker curve gives birth to {words.one(words.curve, words['L1'] < 0)}, which "
        "soon breaks up on that saddle, in a heteroclinic tangle"
    )


def _resonance_1_4(words: Words) -> str:
    terms = words.point.coefficients
    if abs(terms["C"]) > abs(terms["D"]):
        locked = f"|A| > 1, so a pair of {words.cycle(4)}s exists in a wedge between two folds"
    else:
        locked = f"|A| < 1, so a saddle {words.cycle(4)} exists for all nearby parameters"
    return (
        "on either side of this point the Neimark–Sacker curve gives birth to "
        f"{words.one(words.curve, words['L1'] < 0)}. Here {locked}"
    )


def _fold_flip(words: Words) -> str:
    if words["b"] * words["e"] > 0:
        fate = "has a Neimark–Sacker curve that starts here, so pairs of closed curves occur nearby"
    else:
        fate = "is a saddle, and has no further bifurcation nearby"
    return f"a flip curve touches a fold curve. The {words.cycle(2)} born at the flip {fate}"


def _fold_circle(words: Words) -> str:
    if words["b"] * words["e"] < 0:
        fate = "changes stability on a curve that starts here, so two-dimensional tori occur nearby"
    else:
        fate = "is a saddle, and no torus branches from it"
    return f"a Neimark–Sacker curve touches a fold curve. The {words.curve} born on it {fate}"


def _two_modes(words: Words, curves: str, first: str, second: str, mixed: str) -> str:
    """Each amplitude r_i grows by the factor 1 + β_i + p_i1 r_1² + p_i2 r_2²."""
    own, other = words["p11"], words["p22"]
    determinant = own * other - words["p12"] * words["p21"]
    if determinant < 0:
        fate = "is a saddle"
        if own < 0 and other < 0:
            fate += f", and there the two pure motions are both {words.good}"
    elif own * other > 0:
        fate = f"is {words.quality(own < 0)}"
    else:
        fate = "changes stability on a further curve, where a torus of one more dimension is born"
    sides = ["supercritical" if value < 0 else "subcritical" for value in (own, other)]
    return (
        f"{curves} cross. Taken alone, the birth of {first} is {sides[0]} and that of {second} is "
        f"{sides[1]}. In a wedge both motions combine into {mixed}, which {fate}"
    )


def _flip_circle(words: Words) -> str:
    curves = "a flip curve and a Neimark–Sacker curve"
    mixed = f"a cycle of {2 * words.point.period} closed curves"
    return _two_modes(words, curves, f"the {words.cycle(2)}", f"the {words.curve}", mixed)


def _two_circles(words: Words) -> str:
    first, mixed = f"the slower {words.curve}", "a two-dimensional torus"
    return _two_modes(words, "two Neimark–Sacker curves", first, "the faster", mixed)


MEANINGS: dict[Kind, Callable[[Words], str]] = {
    Kind.CUSP: _cusp,
    Kind.GENERALIZED_FLIP: _generalized_flip,
    Kind.CHENCINER: _chenciner,
    Kind.RESONANCE_1_1: _resonance_1_1,
    Kind.RESONANCE_1_2: _resonance_1_2,
    Kind.RESONANCE_1_3: _resonance_1_3,
    Kind.RESONANCE_1_4: _resonance_1_4,
    Kind.FOLD_FLIP: _fold_flip,
    Kind.FOLD_NEIMARK_SACKER: _fold_circle,
    Kind.FLIP_NEIMARK_SACKER: _flip_circle,
    Kind.DOUBLE_NEIMARK_SACKER: _two_circles,
}
