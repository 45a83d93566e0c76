"""Where along a parameter to look for attractors, so that narrow windows are not stepped over."""

import itertools
from collections.abc import Sequence

import numpy as np

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.continuation.branch import Branch
from bifmap.continuation.connections.cover import piece_count
from bifmap.continuation.connections.simulator import Simulator
from bifmap.local.kinds import Kind

_TRANSIENT, _POINTS = 1000, 256  # of an orbit whose pieces are counted
#: From the fold of a cycle, in lengths of the way to its flip. The quadratic map has a fixed point
#: at the first, is chaotic at the second, and has passed its crisis at the last.
_STATIONS = np.array([0.5, 1.9, 2.6])


def pieces_along(simulator: Simulator, start: Floats, values: Floats) -> Integers:
    """Of the attractor that one start reaches at each value, roughly. 0 where it escapes."""
    orbits = simulator.orbits(np.tile(start, (len(values), 1)), values, _POINTS, 1, _TRANSIENT)
    return np.array([piece_count(x) if np.isfinite(x[-1]).all() else 0 for x in orbits], np.int64)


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
        kinds = zip(branch.indices, branch.bifurcations, strict=True)
        folds = [row for row, point in kinds if point.kind == Kind.FOLD]
        for first, last in itertools.pairwise([0, *branch.indices, len(branch.values) - 1]):
            if last - first < 2 or not is_stable[(first + last) // 2]:
                continue
            for fold, end in (first, last), (last, first):
                if fold in folds:
                    values = branch.values[fold] + np.diff(branch.values[[fold, end]]) * _STATIONS
                    row = first + abs(branch.values[first:last] - values[0]).argmin()
                    found.append((np.append(branch.values[row], values[1:]), branch.points[row, 0]))
    return sorted(found, key=lambda window: -np.ptp(window[0]))
