"""Which multipliers are the critical ones.

A kind's roles are a string: "+" for a multiplier +1, "-" for -1, "o" for a complex pair on the
unit circle, and "++" or "--" for a double multiplier.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from bifmap._arrays import Complexes
from bifmap._tolerances import COINCIDENT, CONVERGED
from bifmap.local.kinds import Kind

ROLES = {
    Kind.FOLD: "+",
    Kind.BRANCH_POINT: "+",
    Kind.FLIP: "-",
    Kind.NEIMARK_SACKER: "o",
    Kind.CUSP: "+",
    Kind.GENERALIZED_FLIP: "-",
    Kind.CHENCINER: "o",
    Kind.RESONANCE_1_1: "++",
    Kind.RESONANCE_1_2: "--",
    Kind.RESONANCE_1_3: "o",
    Kind.RESONANCE_1_4: "o",
    Kind.FOLD_FLIP: "+-",
    Kind.FOLD_NEIMARK_SACKER: "+o",
    Kind.FLIP_NEIMARK_SACKER: "-o",
    Kind.DOUBLE_NEIMARK_SACKER: "oo",
}
DOUBLE_ROLES = ("++", "--")
#: One kind for each role.
SIMPLE_KINDS = (Kind.FLIP, Kind.NEIMARK_SACKER, Kind.FOLD)
#: The argument of the critical multiplier, where the kind fixes it.
ANGLES = {Kind.RESONANCE_1_3: math.tau / 3, Kind.RESONANCE_1_4: math.tau / 4}
_NEEDS = {
    "+": "a multiplier +1",
    "-": "a multiplier −1",
    "o": "a complex pair on the unit circle",
    "++": "a double multiplier +1 with one eigenvector",
    "--": "a double multiplier −1 with one eigenvector",
    "oo": "two complex pairs on the unit circle",
}


class CriticalSplit(NamedTuple):
    #: One multiplier for each role. Of a complex pair, the one above the axis.
    critical: tuple[complex, ...]
    others: tuple[complex, ...]
    #: The largest distance of a critical multiplier from its place.
    distance: float


def split(multipliers: Complexes, roles: str) -> CriticalSplit | None:
    """The multipliers that suit `roles` best, and the others. None if a role has no candidate."""
    others, critical, worst = multipliers.astype(complex).tolist(), [], 0.0
    for role in roles:
        best, least = None, math.inf
        for value in others:
            # Rounding may turn a double real multiplier into a complex pair.
            is_candidate = roles in DOUBLE_ROLES or _suits(value, role)
            if is_candidate and (gap := _distance(value, role)) < least:
                best, least = value, gap
        if best is None:
            return None
        worst = max(worst, least)
        critical.append(best)
        others.remove(best)
        if role == "o":
            below = [value for value in others if value.imag < 0]
            others.remove(min(below, key=lambda value: modulus(value - best.conjugate())))
    return CriticalSplit(tuple(critical), tuple(others), worst)


def distance(multipliers: Complexes, kind: Kind) -> float:
    """How far the multipliers are from being critical for this kind."""
    found = split(multipliers, ROLES[kind])
    return found.distance if found else math.inf


def _suits(multiplier: complex, role: str) -> bool:
    return multiplier.imag > CONVERGED if role == "o" else abs(multiplier.imag) <= CONVERGED


def _distance(multiplier: complex, role: str) -> float:
    gap = modulus(multiplier - place(multiplier, role))
    return gap / speed(multiplier) if role == "o" else gap


def modulus(value: complex) -> float:
    """As `abs`, which raises for some complex numbers that are huge or NaN."""
    return math.hypot(value.real, value.imag)


def place(multiplier: complex, role: str) -> complex:
    """The nearest value that is critical in this role."""
    return multiplier / modulus(multiplier) if role == "o" else 1 if role == "+" else -1


def speed(multiplier: complex) -> float:
    """The unit for distances from the circle: a small time step brings all multipliers near 1."""
    return min(1.0, modulus(multiplier - 1))


def on_circle(multipliers: Iterable[complex]) -> list[complex]:
    """Those that lie on the unit circle as far as one can tell."""
    return [x for x in multipliers if abs(modulus(x) - 1) <= CONVERGED + COINCIDENT * speed(x)]


def requirement(kind: Kind) -> str:
    """What the kind asks of the multipliers, in words."""
    roles = ROLES[kind]
    words = _NEEDS.get(roles) or " and ".join(_NEEDS[role] for role in roles)
    return words + (f" at the angle 2π/{round(math.tau / ANGLES[kind])}" if kind in ANGLES else "")
