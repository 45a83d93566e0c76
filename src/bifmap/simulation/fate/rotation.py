"""Rotation numbers: of quasi-periodic orbits, which it also recognises, and of cycles."""

import functools

import numpy as np
from numpy.typing import NDArray

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats
from bifmap._tolerances import MULTIPLE_ROOT
from bifmap.engine.function import Function
from bifmap.expression.graph import as_node, substitute
from bifmap.map import Map
from bifmap.simulation.fate._windows import cycle_turns, return_times, turns
from bifmap.simulation.fate.ensemble import SMALL_SHARE

# How far averages may differ between the halves of a window, as a share of the orbit's spread.
# Weighted averages on a curve agree far better, and those on a spiral that shrinks visibly do not.
_DRIFT = 3e-4
_SOONEST_RETURN = 64  # an orbit that returns best this soon may yet lock to a cycle
_ORIENTING_STEPS = 256


@functools.lru_cache(maxsize=8)
def taper(steps: int) -> Floats:
    """Weights under which the averages along a quasi-periodic orbit converge fast."""
    time = (np.arange(steps) + 0.5) / steps
    weights = np.square(np.square(time * (1 - time)))
    return weights / weights.sum()


def _returns(window: Floats, modulo: Floats, sizes: Floats) -> tuple[NDArray[np.int32], Booleans]:
    """The two return times of each end of each window, and which orbits lie on curves."""
    found = return_times(window, modulo, SMALL_SHARE * sizes, taper(window.shape[1] // 2), _DRIFT)
    times = np.sort(found[..., :2], axis=2)
    # On a curve, every point has its neighbours at the same times.
    return times, found[..., 2].all(axis=1) & (times[:, 0] == times[:, 1]).all(axis=1)


def rotations(window: Floats, modulo: Floats, sizes: Floats) -> tuple[Booleans, Floats]:
    """Which orbits are steady and recurrent, and the rotation numbers of those on curves.

    A slow spiral is not steady: its spread shrinks or grows from one half to the next.
    """
    times, on_curve = _returns(window, modulo, sizes)
    steady: Booleans = times.min(axis=(1, 2)) > _SOONEST_RETURN
    rotation = np.where(steady & on_curve, turns(np.ascontiguousarray(times[:, 0])), np.nan)
    for k in np.flatnonzero(modulo)[::-1]:
        rotation = _oriented(rotation, window[:, :_ORIENTING_STEPS, k] / modulo[k])
    return steady, rotation


def _oriented(rotation: Floats, angle: Floats) -> Floats:
    """An angle that winds gives the curve a direction, which tells ρ from 1 − ρ."""
    advance = np.diff(angle, axis=1) % 1
    # The advances lie on an arc of the circle, so cut it opposite their middle.
    offsets = (advance - advance[:, :1] + 0.5) % 1 - 0.5
    middle = advance[:, :1] + np.cumsum(offsets, axis=1)[:, -1:] / advance.shape[1]
    offsets = (advance - middle + 0.5) % 1 - 0.5
    mean = middle[:, 0] + np.cumsum(offsets, axis=1)[:, -1] / advance.shape[1]
    same, opposite = (np.abs((mean - rho + 0.5) % 1 - 0.5) for rho in (rotation, -rotation))
    return np.where(opposite < 0.5 * same, 1 - rotation, rotation)


def _angle_advances(m: Map) -> tuple[Function, list[bool]]:
    """Each angle's advance in turns, from x and from x plus a turn; and whether it is in `modulo`.

    A variable whose equation ends in `mod` is an angle too.
    """
    system, advances, declared = maps.system(m), [], []
    for name, x, image in zip(m.variables, system.variables, system.outputs, strict=True):
        if image.op == "mod" or name in m.modulo:
            lift, turn = image.args if image.op == "mod" else (image, as_node(m.modulo[name]))
            advance = (lift - x) / turn
            advances += [advance, *substitute([advance], {x: x + turn})]
            declared.append(name in m.modulo)
    return Function(m, advances), declared


def has_angle(m: Map) -> bool:
    return bool(m.modulo) or any(image.op == "mod" for image in maps.system(m).outputs)


def of_cycles(m: Map, window: Floats, periods: NDArray[np.int32], values: Floats) -> Floats:
    """The rotation number p/q of the cycle that begins each window, or NaN if it is no rotation.

    p is the number of turns that an angle makes in a lap, or else that the points make round their
    centre. `values` is `(n or 1, params)`.
    """
    planar = cycle_turns(window, periods, maps.moduli(m))
    if not has_angle(m):
        return planar
    key = "angle advances", tuple(m.modulo.items())
    advances, declared = maps.system(m).cached(key, lambda: _angle_advances(m))
    laps = advances(window, values[:, np.newaxis]).cumsum(axis=1)
    laps, rotation = laps[np.arange(len(laps)), periods - 1], np.full(len(laps), np.nan)
    for k, is_directed in enumerate(declared):
        # Only for a circle map of degree one is the advance the same a turn further on.
        has_degree_one = np.abs(laps[:, 2 * k] - laps[:, 2 * k + 1]) < MULTIPLE_ROOT
        p = np.round(laps[:, 2 * k]) % periods
        p = p if is_directed else np.minimum(p, periods - p)
        rotation = np.where(has_degree_one & ~(rotation > 0), p / periods, rotation)
    return np.where((rotation > 0) | np.isnan(planar), rotation, planar)


def along_curve(m: Map, record: Floats, sizes: Floats, scale: Floats, count: int) -> Floats | None:
    """`count` points spread by length over the curve that `record` lies on; None if it is no curve.

    Near a resonance even a long orbit leaves gaps, which chords between neighbours fill. By the
    three-gap theorem each point's neighbour follows from the two return times.
    """
    record = np.ascontiguousarray(record[: len(record) // 2 * 2])
    times, on_curve = _returns(record[np.newaxis], maps.moduli(m), sizes)
    if not on_curve[0]:
        return None
    time, (a, b) = np.arange(len(record)), times[0, 0]
    following = np.where(time + a < len(record), time + a, time - b + a * (time < b))
    chords = maps.difference(m, record[following % len(record)], record)
    ends = np.cumsum(np.abs(chords / scale).max(axis=1))
    places = np.interp((np.arange(count) + 0.5) / count * ends[-1], ends, time + 1)
    which = places.astype(np.intp)
    return maps.wrap(m, record[which] + (places - which)[:, np.newaxis] * chords[which])
