"""Where along a parameter to look for attractors, so that narrow windows are not stepped over."""

import itertools
from collections.abc import Sequence

import numpy as np

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.continuation.branch import Branch
from bifmap.continuation.connections.cover import piece_count
from bifmap.continuation.connections.simulator import Simulator
from bifmap.local.kinds import Kind

TRANSIENT, POINTS = 1000, 256  # of an orbit whose pieces are counted
#: From the fold of a cycle, in lengths of the way to its flip. The quadratic map has a fixed point
#: at the first, is chaotic at the second, and has passed its crisis at the last.
_STATIONS = np.array([0.5, 1.9, 2.6])


def pieces_along(simulator: Simulator, start: Floats, values: Floats) -> Integers:
    """Of the attractor that one start reaches at each value, roughly. 0 where it escapes."""
    orbits = simulator.orbits(np.tile(start, (len(values), 1)), values, POINTS, transient=TRANSIENT)
    is_bounded = np.isfinite(orbits[:, -1]).all(axis=1)
    return np.array(
        [piece_count(x) if ok else 0 for x, ok in zip(orbits, is_bounded, strict=True)], int
    )


def beside_changes(labels: Integers, is_wanted: Booleans) -> Integers:
    """Of the wanted places, those whose label differs from that of the one before or after."""
    places = np.flatnonzero(is_wanted)
    changes = np.flatnonzero(np.diff(labels[places]))
    return np.union1d(places[changes], places[changes + 1])


def windows(branches: Sequence[Branch]) -> list[tuple[Floats, Floats]]:
    """Values in the window of each cycle that is stable from a fold on, and a state at the first.

    The widest come first.
    """
    found = []
    for branch in branches:
        is_stable = (abs(branch.multipliers) < 1).all(axis=1) & branch.is_feasible
        for first, last in itertools.pairwise([0, *branch.indices, len(branch.values) - 1]):
            if last - first < 2 or not is_stable[(first + last) // 2]:
                continue
            for fold, end in (first, last), (last, first):
                if any(
                    k == fold and x.kind == Kind.FOLD
                    for k, x in zip(branch.indices, branch.bifurcations, strict=True)
                ):
                    values = (
                        branch.values[fold] + (branch.values[end] - branch.values[fold]) * _STATIONS
                    )
                    row = first + abs(branch.values[first:last] - values[0]).argmin()
                    values[0] = branch.values[row]
                    found.append((values, branch.points[row, 0]))
    return sorted(found, key=lambda window: -np.ptp(window[0]))
