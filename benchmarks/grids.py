"""Charts and basin grids of the Holling-Tanner map, against Numba loops written by hand.

The peers use `prange`, `fastmath`, scalars and a hand-written Jacobian, and leave each cell as soon
as it has settled or escaped. The chart's has bifmap's default budgets and thresholds, and knows a
cycle to the same 1e-9. The basins' are told the attractors, which bifmap has to find.

The plain peers are the loops that most users would write: they take a fixed number of steps, leave
a cell only when it escapes, and read the period from returns to the last state.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit, prange

import bifmap as bm

# Every fast-math licence but those that would let the tests for escape be deleted.
FAST = {"nsz", "arcp", "contract", "afn", "reassoc"}
inline = njit(fastmath=FAST, error_model="numpy", inline="always")
serial = njit(fastmath=FAST, error_model="numpy")
parallel = njit(fastmath=FAST, error_model="numpy", parallel=True)

FIXED, PERIODIC, QUASI_PERIODIC, CHAOTIC, ESCAPED, UNDECIDED = range(6)
B, START = 0.5, (0.447, 0.525)
TRANSIENT, STEPS, SURVEY, MAX_STEPS = 1000, 2000, 2048, 100_000
CONVERGED = 1e-9
CAPTURE = 1e-4  # the distance from a known attractor at which a basin's cell is done
LONGEST_PERIOD, SAME, ZERO = 64, 1e-6, 3e-3  # for the plain peers
TABLE = 1024  # cells a side in the table that marks a closed curve


@inline
def step(u, v, c, theta):
    return u * math.exp(1 - u - c * v / (u + B)), v * math.exp(theta * (1 - v / u))


@inline
def step_and_slopes(u, v, c, theta):
    q, ratio = c / (u + B), v / u
    prey, predator = math.exp(1 - u - q * v), math.exp(theta * (1 - ratio))
    x = u * prey
    top = prey + x * (q * v / (u + B) - 1), -x * q
    bottom = predator * theta * ratio * ratio, predator * (1 - theta * ratio)
    return x, v * predator, top[0], top[1], bottom[0], bottom[1]


@serial
def hunt(u, v, c, theta, steps):
    """Brent's search for a return. The period is 0 if there is none, and -1 after an escape."""
    u0, v0, since, patience = u, v, 0, 8
    for t in range(steps):
        u, v = step(u, v, c, theta)
        since += 1
        if abs(u - u0) <= CONVERGED * u and abs(v - v0) <= CONVERGED * v:
            return u, v, since
        if not u + v < 1e100:
            return u, v, -1
        if since == patience:
            u0, v0, since, patience = u, v, 0, max(8, t // 8)
    return u, v, 0


@serial
def cycle(u, v, c, theta, period):
    """The minimal period, since a slow flip returns first after two steps, and the exponents."""
    u0, v0, m00, m01, m10, m11, area = u, v, 1.0, 0.0, 0.0, 1.0, 0.0
    for p in range(1, period + 1):
        u, v, j00, j01, j10, j11 = step_and_slopes(u, v, c, theta)
        m00, m01, m10, m11 = (
            j00 * m00 + j01 * m10,
            j00 * m01 + j01 * m11,
            j10 * m00 + j11 * m10,
            j10 * m01 + j11 * m11,
        )
        area += math.log(abs(j00 * j11 - j01 * j10))
        if period % p == 0 and abs(u - u0) <= 1e-5 * u and abs(v - v0) <= 1e-5 * v:
            break
    square = (m00 - m11) ** 2 + 4 * m01 * m10
    first = math.log((abs(m00 + m11) + math.sqrt(square)) / 2) if square > 0 else area / 2
    return p, first / p, (area - first) / p


@serial
def spectrum(u, v, c, theta, steps):
    """One tangent vector and the determinant, with logarithms only every eighth step."""
    x, y, first, area = 0.6, 0.8, 0.0, 0.0
    for _ in range(steps // 8):
        volume = 1.0
        for _ in range(8):
            u, v, j00, j01, j10, j11 = step_and_slopes(u, v, c, theta)
            x, y = j00 * x + j01 * y, j10 * x + j11 * y
            volume *= j00 * j11 - j01 * j10
        length = math.sqrt(x * x + y * y)
        x, y = x / length, y / length
        first, area = first + math.log(length), area + math.log(abs(volume))
    return u, v, first / steps, (area - first) / steps


@serial
def moments(u, v, c, theta, steps, centre):
    """Weighted averages of u, and how often u rises through `centre`."""
    total, first, second, turns = 0.0, 0.0, 0.0, 0
    for t in range(steps):
        before, weight = u, ((t + 0.5) * (steps - t - 0.5)) ** 4
        u, v = step(u, v, c, theta)
        total, first, second = total + weight, first + weight * u, second + weight * u * u
        turns += before < centre <= u
    mean = first / total
    return u, v, mean, math.sqrt(abs(second / total - mean * mean)), turns / steps


@serial
def cell(c, theta):
    u, v = START
    elapsed, search, steps, survey = 0, TRANSIENT, STEPS, SURVEY
    first = second = math.nan
    while elapsed < MAX_STEPS:
        u, v, period = hunt(u, v, c, theta, search)
        if period == 0:
            u, v, first, second = spectrum(u, v, c, theta, steps)
            u, v, period = hunt(u, v, c, theta, 128)
        if period < 0:
            return ESCAPED, 0, math.nan, math.nan, math.nan
        if period > 0:
            period, first, second = cycle(u, v, c, theta, period)
            if first < 0:
                return PERIODIC if period > 1 else FIXED, period, first, second, math.nan
            return UNDECIDED, 0, first, second, math.nan
        if first * steps > 16:
            return CHAOTIC, 0, first, second, math.nan
        if abs(first * steps) < 4:
            u, v, mean, spread, _ = moments(u, v, c, theta, survey // 2, u)
            u, v, later, later_spread, turns = moments(u, v, c, theta, survey // 2, mean)
            if abs(later - mean) + abs(later_spread - spread) < 3e-4 * spread:
                return QUASI_PERIODIC, 0, first, second, turns
        elapsed += search + steps + survey
        search, steps, survey = 8 * steps, 4 * steps, 4 * survey
    return UNDECIDED, 0, first, second, math.nan


@parallel
def chart_by_hand(cs, thetas):
    shape = len(cs), len(thetas)
    kind, period = np.empty(shape, np.int8), np.empty(shape, np.int32)
    exponents, rotation = np.empty((len(cs), len(thetas), 2)), np.empty(shape)
    for j in prange(len(thetas) * len(cs)):
        k, i = divmod(np.int64(j), len(cs))
        k = k * 7919 % len(thetas)  # shuffled rows give every thread the same load
        found = cell(cs[i], thetas[k])
        kind[i, k], period[i, k], exponents[i, k, 0], exponents[i, k, 1], rotation[i, k] = found
    return kind, period, exponents, rotation


@parallel
def basins_by_hand(us, vs, c, theta, point, other, curve, reach):
    """0 at `point`; 1 at `other`, or in a marked cell of `curve`, which spans [0, reach)²."""
    labels = np.empty((len(us), len(vs)), np.int16)
    for row in prange(len(us)):
        i = np.int64(row) * 7919 % len(us)
        for k in range(len(vs)):
            u, v, label = us[i], vs[k], -2
            for _ in range(MAX_STEPS):
                u, v = step(u, v, c, theta)
                if abs(u - point[0]) < CAPTURE and abs(v - point[1]) < CAPTURE:
                    label = 0
                elif abs(u - other[0]) < CAPTURE and abs(v - other[1]) < CAPTURE:
                    label = 1
                elif not u + v < 1e100:
                    label = -1
                elif max(u, v) < reach and curve[int(u * TABLE / reach), int(v * TABLE / reach)]:
                    label = 1
                elif v > 0:  # a predator that has underflowed stays extinct
                    continue
                break
            labels[i, k] = label
    return labels


@serial
def iterate(u, v, c, theta, steps):
    for _ in range(steps):
        u, v = step(u, v, c, theta)
        if not u + v < 1e100:
            return math.nan, math.nan
    return u, v


@serial
def first_return(u0, v0, c, theta):
    u, v = u0, v0
    for period in range(1, LONGEST_PERIOD + 1):
        u, v = step(u, v, c, theta)
        if abs(u - u0) <= SAME * u and abs(v - v0) <= SAME * v:
            return period
    return 0


@serial
def plain_cell(c, theta):
    u, v = iterate(START[0], START[1], c, theta, TRANSIENT)
    if math.isnan(u):
        return ESCAPED, 0, math.nan, math.nan
    u, v, first, second = spectrum(u, v, c, theta, STEPS)
    period = first_return(u, v, c, theta)
    if period:
        return PERIODIC if period > 1 else FIXED, period, first, second
    kind = CHAOTIC if first > ZERO else QUASI_PERIODIC if first > -ZERO else UNDECIDED
    return kind, 0, first, second


@parallel
def plain_chart(cs, thetas):
    shape = len(cs), len(thetas)
    kind, period = np.empty(shape, np.int8), np.empty(shape, np.int32)
    exponents = np.empty((len(cs), len(thetas), 2))
    for i in prange(len(cs)):
        for k in range(len(thetas)):
            found = plain_cell(cs[i], thetas[k])
            kind[i, k], period[i, k], exponents[i, k, 0], exponents[i, k, 1] = found
    return kind, period, exponents


@parallel
def plain_basins(us, vs, c, theta):
    """0 for period 1 and 1 for period 2. Labels need no exponents, so only the transient is run."""
    labels = np.empty((len(us), len(vs)), np.int16)
    for i in prange(len(us)):
        for k in range(len(vs)):
            u, v = iterate(us[i], vs[k], c, theta, TRANSIENT)
            period = 0 if math.isnan(u) else first_return(u, v, c, theta)
            labels[i, k] = period - 1 if 0 < period <= 2 else -1 if math.isnan(u) else -2
    return labels


Comparison = tuple[str, Callable[[], Any], Callable[[], Any], Callable[[Any, Any], float]]


def _peer_name(plain: bool) -> str:
    return "against a plain loop" if plain else "against a tuned loop"


def _chart(side: int, *, plain: bool = False) -> Comparison:
    m = bm.models.holling_tanner(b=B).replace(start=START)
    cs, thetas = np.linspace(0.5, 6, side), np.linspace(0.05, 4, side)
    return (
        f"chart, {side} × {side}, {_peer_name(plain)}",
        lambda: bm.chart(m, {"c": cs, "theta": thetas}),
        lambda: (plain_chart if plain else chart_by_hand)(cs, thetas),
        lambda ours, peer: float(np.mean((ours.codes == peer[0]) & (ours.period == peer[1]))),
    )


def _basins(side: int, theta: float, name: str, top: float, *, plain: bool = False) -> Comparison:
    m = bm.models.holling_tanner(b=B, c=5, theta=theta)
    us = vs = np.linspace(0.01, top, side)
    point, other = bm.attractors(m)
    curve, reach = np.zeros((TABLE, TABLE), np.bool_), 0.0 if other.period else 0.3
    if reach:
        states = bm.orbit(m, 100_000, start=other.points[0]).states
        curve[tuple((states * TABLE / reach).astype(int).T)] = True
    known = () if plain else (point.points[0].copy(), other.points[0].copy(), curve, reach)
    loop = plain_basins if plain else basins_by_hand
    return (
        f"basins, {name}, {side} × {side}, {_peer_name(plain)}",
        lambda: bm.basins(m, {"u": us, "v": vs}),
        lambda: loop(us, vs, 5.0, theta, *known),
        lambda ours, peer: float(np.mean(ours.labels == peer)),
    )


def comparisons(scale: float) -> list[Comparison]:
    """(label, ours, peer, agree), on `scale` times a million cells.

    `agree(ours(), peer())` is the share of the cells with the same answer.
    """
    side = max(8, round(1000 * math.sqrt(scale)))
    return [
        _chart(side),
        _chart(side, plain=True),
        _basins(side, 3.48, "fixed point and 2-cycle", 0.6),
        _basins(side, 3.48, "fixed point and 2-cycle", 0.6, plain=True),
        _basins(side, 0.319, "fixed point and closed curve", 0.3),
    ]
