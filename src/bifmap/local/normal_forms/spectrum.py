"""Which multipliers are the critical ones.

A kind's roles are a string: "+" for a multiplier +1, "-" for -1, "o" for a complex pair on the
unit circle, and "++" or "--" for a double one.
"""

import numpy as np

from bifmap._arrays import Complexes, Floats

_REAL = 1e-12  # a smaller imaginary part is rounding
_ON_CIRCLE = 1e-9


def is_double(roles: str) -> bool:
    return roles in ("++", "--")


def nearest(
    multipliers: Complexes, roles: str
) -> tuple[tuple[complex, ...], Complexes, float] | None:
    """The multipliers that suit `roles` best, the others, and the largest distance from a role."""
    others, chosen, worst = multipliers, [], 0.0
    for role in roles:
        gaps = _gaps(others, role, is_double(roles))
        if not np.isfinite(gaps).any():
            return None
        best = int(gaps.argmin())
        worst = max(worst, float(gaps[best]))
        chosen.append(complex(others[best] if role == "o" else others[best].real))
        others = np.delete(others, best)
        if role == "o":
            with np.errstate(invalid="ignore"):
                others = np.delete(others, np.nanargmin(abs(others - chosen[-1].conjugate())))
    if is_double(roles):
        chosen = [complex(1 if roles == "++" else -1)]
    return tuple(chosen), others, worst


def _gaps(multipliers: Complexes, role: str, double: bool) -> Floats:
    with np.errstate(all="ignore"):
        if role == "o":
            # A small time step brings every multiplier close to 1, but leaves this ratio alone.
            gaps = abs(abs(multipliers) - 1) / np.minimum(1, abs(multipliers - 1))
            eligible = multipliers.imag > _REAL
        else:
            gaps = np.abs(multipliers - (1 if role == "+" else -1))
            eligible = (abs(multipliers.imag) <= _REAL) | double
    return np.where(eligible & np.isfinite(gaps), gaps, np.inf)


def on_circle(multipliers: Complexes) -> Complexes:
    """Those that lie on the unit circle as far as one can tell."""
    width = _REAL + _ON_CIRCLE * np.minimum(1, abs(multipliers - 1))
    return multipliers[abs(abs(multipliers) - 1) <= width]
