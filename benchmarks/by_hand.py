"""The benchmark's maps with their Jacobians, written out as a capable user would.

Each function takes the state and the varied parameter, and returns the next state followed by
the Jacobian's entries. The other parameters are literals, which favours the peers. A compiler
drops the Jacobian where it is not used.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import bifmap as bm

#: Beddington's host and parasitoid, which the catalogue lacks.
HOST_PARASITOID = bm.Map(
    {"H": "H*exp(r*(1 - H) - a*P)", "P": "c*H*(1 - exp(-a*P))"},
    {"r": 2, "a": 3.5, "c": 1},
    start=(0.6, 0.3),
    domain={"H": (0, None), "P": (0, None)},
    name="host_parasitoid",
)


class Sweep(NamedTuple):
    name: str
    parameter: str
    low: float
    high: float

    @property
    def map(self) -> bm.Map:
        return (
            HOST_PARASITOID
            if self.name == HOST_PARASITOID.name
            else getattr(bm.models, self.name)()
        )

    def values(self, number: int) -> np.ndarray:
        return np.linspace(self.low, self.high, number)


# Ranges that run from order into chaos or onto closed curves, with no escapes.
SWEEPS = (
    Sweep("henon", "a", 1.0, 1.4),
    Sweep("holling_tanner", "theta", 2.8, 4.0),
    Sweep("modified_holling_tanner", "delta", 1.0, 1.4),
    Sweep("allee_holling_iii", "delta", 2.4, 2.9),
    Sweep("holling_iv", "delta", 0.8, 1.7),
    Sweep("nonmonotonic_response", "K", 1.5, 2.35),
    Sweep("ikeda", "u", 0.6, 0.9),
    Sweep("lpa", "c_pa", 0.0, 0.6),  # beyond this, the peers lose the third exponent to rounding
    Sweep("host_parasitoid", "r", 1.5, 2.8),
)


def formulas(exp: Any, sin: Any, cos: Any) -> dict[str, Callable[..., tuple[Any, ...]]]:
    """The maps in terms of a peer's own elementary functions."""

    def henon(x, y, a):
        return 1 - a * x * x + y, 0.3 * x, -2 * a * x, 1.0, 0.3, 0.0

    def holling_tanner(u, v, theta):
        share, ratio = 2.0 / (u + 1.0), v / u
        prey, predator = exp(1 - u - v * share), exp(theta * (1 - ratio))
        return (
            u * prey,
            v * predator,
            prey * (1 + u * (0.5 * v * share * share - 1)),
            -u * prey * share,
            predator * theta * ratio * ratio,
            predator * (1 - theta * ratio),
        )

    def modified_holling_tanner(u, v, delta):
        w, ratio = 1 / (0.2 + u + 0.2 * v), v / u
        return (
            u + delta * u * (2 * (1 - u) - 0.5 * v * w),
            v + delta * v * (0.6 - 2 * ratio),
            1 + delta * (2 - 4 * u - 0.5 * v * (0.2 + 0.2 * v) * w * w),
            -0.5 * delta * u * (0.2 + u) * w * w,
            2 * delta * ratio * ratio,
            1 + delta * (0.6 - 4 * ratio),
        )

    def allee_holling_iii(u, v, delta):
        allee, square = (1 - u) * (u - 0.1372), 0.4762 + u * u
        prey, predator = allee * square - u * v, 1 + delta * 0.0689 * (u * u - 0.9112**2)
        slope = (1.1372 - 2 * u) * square + 2 * u * allee - v
        return (
            u + delta * u * prey,
            v * predator,
            1 + delta * (prey + u * slope),
            -delta * u * u,
            2 * delta * 0.0689 * u * v,
            predator,
        )

    def holling_iv(x, y, delta):
        w = 1 / (x * x + 0.25)
        prey, predator = 1 - x - 2.2 * x * x - y * w, -0.2 - 0.32 * y + 0.51 * x * w
        return (
            x + delta * x * prey,
            y + delta * y * predator,
            1 + delta * (prey + x * (2 * x * y * w * w - 1 - 4.4 * x)),
            -delta * x * w,
            0.51 * delta * y * (0.25 - x * x) * w * w,
            1 + delta * (predator - 0.32 * y),
        )

    def nonmonotonic_response(x, y, capacity):
        w, crowding = 1 / (2 + x * x), 2.5 / capacity
        prey, predator = exp(2.5 - crowding * x - y * w), exp(1.5 * x * w - 0.5)
        return (
            x * prey,
            y * predator,
            prey * (1 + x * (2 * x * y * w * w - crowding)),
            -x * prey * w,
            1.5 * y * predator * (2 - x * x) * w * w,
            predator,
        )

    def ikeda(x, y, u):
        w = 1 / (1 + x * x + y * y)
        c, s = u * cos(0.4 - 6 * w), u * sin(0.4 - 6 * w)
        real, imaginary, turn = x * c - y * s, x * s + y * c, 12 * w * w
        return (
            1 + real,
            imaginary,
            c - imaginary * turn * x,
            -s - imaginary * turn * y,
            s + real * turn * x,
            c + real * turn * y,
        )

    def lpa(larvae, pupae, adults, c_pa):
        eggs, hatched = 6.598 * exp(-0.01209 * larvae - 0.01155 * adults), exp(-c_pa * adults)
        first = (-0.01209 * adults * eggs, 0.0, eggs * (1 - 0.01155 * adults))
        third = (0.0, hatched, 0.04 - c_pa * pupae * hatched)
        state = (adults * eggs, 0.7945 * larvae, pupae * hatched + 0.04 * adults)
        return state + first + (0.7945, 0.0, 0.0) + third

    def host_parasitoid(hosts, parasitoids, r):
        growth, escaping = exp(r * (1 - hosts) - 3.5 * parasitoids), exp(-3.5 * parasitoids)
        return (
            hosts * growth,
            hosts * (1 - escaping),
            growth * (1 - r * hosts),
            -3.5 * hosts * growth,
            1 - escaping,
            3.5 * hosts * escaping,
        )

    local = locals()
    return {sweep.name: local[sweep.name] for sweep in SWEEPS}
