"""Resonances among the critical multipliers."""

import itertools
import math

from bifmap.local.normal_forms.homological import RESONANCE_WIDTH
from bifmap.local.normal_forms.trial import Trial


def resonance(trial: Trial, highest: int) -> int | None:
    """The lowest order, up to `highest`, at which a product of powers of the multipliers is 1."""
    roles, angles, component = trial.form.roles, [], 0
    for role in roles:
        if role == "o":
            angles.append(trial.terms.angle(component))
        component += 2 if role == "o" else 1
    values = [trial.value(angle) for angle in angles]
    widths = [trial.doubt(angle) + RESONANCE_WIDTH * trial.rate for angle in angles]
    orders = []
    for powers in itertools.product(range(-highest, highest + 1), repeat=len(angles)):
        phase = sum(k * value for k, value in zip(powers, values, strict=True))
        width = sum(abs(k) * one for k, one in zip(powers, widths, strict=True))
        for flips in range(1 + ("-" in roles)):
            if any(powers) and abs(math.remainder(phase + flips * math.pi, math.tau)) <= width:
                orders.append(sum(map(abs, powers)) + flips)
    return min((order for order in orders if order <= highest), default=None)
