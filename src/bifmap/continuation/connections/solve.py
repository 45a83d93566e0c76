"""From a simulated orbit that shadows a connection, to a solution that has been checked."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._tolerances import COINCIDENT, CONVERGED, DOUBLE_ROOT, MULTIPLE_ROOT, ON_CIRCLE
from bifmap.continuation._solver import correct
from bifmap.continuation.connections.equations import (
    Connection,
    ConnectionProblem,
    Contact,
    growth_rates,
    is_saddle,
    jacobians,
    seam_distances,
    seam_values,
    transported,
    unstable_vectors,
)
from bifmap.continuation.connections.tails import with_tails
from bifmap.engine.function import derivatives
from bifmap.local.kinks import seams_of
from bifmap.local.verification import closes
from bifmap.map import Map
from bifmap.periodic.multipliers import multipliers

#: The greatest error of a reported value, relative to the width of the range or the value.
ACCURACY = COINCIDENT / 10
_STRETCHES = 1.3, 1.7, 2.5  # of the tails, until the value stays put
_PLACES = 3  # on an orbit, at which a critical point or a corner is sought
#: A simulated orbit passes a contact at no more than this share of its own extent.
_NEAR_CONTACT = 0.1


class Solution(NamedTuple):
    connection: Connection
    value: float
    #: An estimate: how far the value moves when the orbit is made longer, or shifted along itself.
    error: float


class ConnectionSolver:
    """Solves for connections and the parameter `name`, whose range has this `width`."""

    def __init__(self, name: str, width: float) -> None:
        self.name, self.width = name, width

    def between_saddles(
        self, m: Map, source: Floats, target: Floats, orbit: Floats
    ) -> list[Solution]:
        """The tangency, or the corners, near an orbit from beside `source[0]` to `target[0]`."""
        if len(orbit) <= 2 * len(target):
            return []
        guess = Connection(m, source, target, orbit, Contact.COINCIDENT)
        tangents, normals = _transported(guess)
        weights = np.linalg.norm(tangents, axis=1) * np.linalg.norm(normals, axis=1)
        speeds = guess.distances(orbit[len(target) :], orbit[: -len(target)])
        # Where the manifolds coincide all weights are alike, and the orbit is best held where it
        # moves fastest.
        index = int(np.nan_to_num(weights[: len(speeds)] * speeds).argmax())
        if (held := self._corrected(with_tails(dataclasses.replace(guess, index=index)))) is None:
            return []
        if _is_like_flow(held):
            shifted = [self._corrected(held, shift) for shift in (1 / 3, 2 / 3)]
            spread = np.ptp([c.map.params[self.name] if c else np.nan for c in (held, *shifted)])
            if found := self._checked(held, float(spread)):
                return [found]
        guesses = [dataclasses.replace(held, contact=Contact.TANGENT), *_corners(held)]
        return [found for c in guesses if (found := self._solved(c))]

    def from_critical_set(self, m: Map, target: Floats, orbit: Floats) -> Iterator[Solution]:
        """Connections from a fold or corner of the map near a point of `orbit`, shortest first."""
        whole = Connection(m, None, target, orbit, Contact.TANGENT)
        if growth_rates(m, target)[-1] > 0:
            # A repeller is landed on at once. The steps after that only spoil the conditioning.
            gaps = whole.distances(orbit[:: -len(target)], target[0])
            orbit = orbit[: len(orbit) - len(target) * int(gaps.argmin())]
            if len(orbit) < 2:
                return iter(())
            whole = dataclasses.replace(whole, orbit=orbit, contact=Contact.CRITICAL)
        starts = [(whole.contact, _critical_distances(whole))]
        if m.dim == 1 and seams_of(m):
            starts.append((Contact.CORNER, seam_distances(m, orbit, whole.sizes).min(axis=1)))
        guesses = [
            dataclasses.replace(whole, orbit=orbit[k:], contact=contact)
            for contact, distances in starts
            for k in _nearest(distances[: len(orbit) - 1])
        ]
        return filter(None, map(self._solved, sorted(guesses, key=lambda c: len(c.orbit))))

    def snap_back(self, m: Map, target: Floats, orbit: Floats) -> list[Solution]:
        """Critical homoclinic orbits of a repeller, near an orbit that starts and ends by it."""
        whole = Connection(m, None, target, orbit, Contact.CRITICAL)
        guesses = (
            dataclasses.replace(whole, index=k) for k in _nearest(_critical_distances(whole))
        )
        return [found for c in guesses if (found := self._solved(c))]

    def _solved(self, guess: Connection) -> Solution | None:
        c = self._corrected(with_tails(guess))
        return self._checked(c) if c else None

    def _corrected(self, c: Connection | None, miss: float = 0.0) -> Connection | None:
        if c is None or c.index >= len(c.orbit) - 1:
            return None
        problem = ConnectionProblem(c, {self.name: self.width})
        guess, fixed = np.append(problem.start[:-1], miss), np.zeros(len(problem.start))
        fixed[-1] = 1
        point = correct(problem, guess, fixed, patient=True)
        return problem.connection(point.z) if point else None

    def _checked(self, c: Connection, spread: float = 0.0) -> Solution | None:
        """The solution, once longer tails no longer move it, if it holds for the map itself."""
        value = c.map.params[self.name]
        allowed = ACCURACY * max(self.width, abs(value))
        for stretch in _STRETCHES:
            if not spread <= allowed or (longer := self._corrected(with_tails(c, stretch))) is None:
                return None
            c, shorter, value = longer, value, longer.map.params[self.name]
            error = max(abs(value - shorter), spread, CONVERGED * abs(value))
            if error <= allowed / 10 + spread:
                return Solution(c, value, error) if holds(c) else None
        return None


def earliest(solutions: list[Solution], direction: int) -> Solution | None:
    """The first in this direction. Of several that tie, the one with the simplest source."""
    if not solutions:
        return None
    first = min(solutions, key=lambda x: direction * x.value)
    ties = [x for x in solutions if abs(x.value - first.value) <= x.error + first.error]
    return min(ties, key=lambda x: source_rank(x.connection))


def source_rank(c: Connection) -> int:
    """The period of the source, or 0 if the orbit needs no cycle but its target."""
    return 0 if c.source is None or c.is_homoclinic else len(c.source)


def holds(c: Connection) -> bool:
    """Whether this is an orbit of the map that joins hyperbolic cycles, and is no cycle itself."""
    m, orbit = c.map, c.orbit
    images = derivatives(m, order=0)(orbit[:-1], maps.parameter_values(m))[0]
    slack = COINCIDENT * (c.sizes + abs(images))
    if not (abs(maps.difference(m, images, orbit[1:])) <= slack).all():
        return False
    for cycle, end in ((c.source, orbit[0]), (c.target, orbit[-1])):
        if cycle is None:
            continue
        rates = growth_rates(m, cycle)
        is_repeller = cycle is c.target and rates[-1] > ON_CIRCLE
        is_near = c.distances(end, cycle[0]) < _NEAR_CONTACT / 10
        if not ((is_saddle(rates) or is_repeller) and is_near and closes(m, cycle[None])[0]):
            return False
    gaps = abs(maps.difference(m, orbit[:, None], c.target)) / (c.sizes + abs(c.target))
    has_left = gaps.max(axis=2).min(axis=1).max() > MULTIPLE_ROOT / 10
    return bool(has_left) and (c.contact != Contact.CORNER or _turns_back(c))


def _is_like_flow(c: Connection) -> bool:
    """Whether the map is near enough to a flow for its manifolds to coincide.

    The angle between them is of the order exp(−const / rate), where the rate is that of a saddle.
    """
    largest = multipliers(jacobians(c.map, c.target, c.sizes))[0]
    return bool(1 < largest.real < 2)


def _transported(c: Connection) -> tuple[Floats, Floats]:
    """The tangent of the unstable manifold and the normal of the stable one, along the orbit."""
    m = c.map
    leaving = np.ones(m.dim) if c.source is None else unstable_vectors(m, c.source, c.sizes)[0]
    arriving = unstable_vectors(m, c.target, c.sizes)[1]
    return transported(jacobians(m, c.orbit[:-1], c.sizes), leaving, arriving)


def _nearest(distances: Floats) -> list[int]:
    order = np.argsort(distances)[:_PLACES]
    return order[distances[order] <= min(_NEAR_CONTACT, 30 * distances[order[0]])].tolist()


def _critical_distances(c: Connection) -> Floats:
    """How far each point but the last is from one at which the map folds across the target."""
    m, sizes = c.map, c.sizes
    _, slopes, curvature = derivatives(m, order=2)(c.orbit[:-1], maps.parameter_values(m))
    slopes = np.nan_to_num(slopes * sizes / sizes[:, None])
    curvature = curvature * np.outer(sizes, sizes) / sizes[:, None, None]
    if c.contact == Contact.CRITICAL:
        normals = np.linalg.svd(slopes)[0][..., -1]
    else:
        normals = _transported(c)[1][1:]
    gradients = np.einsum("ki,kia->ka", normals, slopes)
    hessians = np.einsum("ki,kiab->kab", normals, curvature)
    return np.asarray(np.linalg.norm(gradients, axis=1) / np.linalg.norm(hessians, axis=(1, 2)))


def _corners(c: Connection) -> Iterator[Connection]:
    """Guesses at the seams that the orbit would meet first, if it slid along its manifold."""
    if seams_of(c.map):
        distances = seam_distances(c.map, c.orbit, c.sizes).min(axis=1)
        slides = distances / np.linalg.norm(_transported(c)[0], axis=1)
        slides[distances > _NEAR_CONTACT] = np.inf
        for index in np.argsort(slides)[: min(_PLACES, np.isfinite(slides).sum())].tolist():
            yield dataclasses.replace(c, contact=Contact.CORNER, index=index)


def _turns_back(c: Connection) -> bool:
    """Whether the manifold turns back, or breaks off, at its corner. Otherwise it only bends."""
    m, point, values = c.map, c.orbit[c.index], maps.parameter_values(c.map)
    seam = seam_distances(m, point, c.sizes).argmin()
    normal = seam_values(m, point, values)[seam, 1 : 1 + m.dim] * c.sizes
    sides = point + np.outer([-1, 1], DOUBLE_ROOT * c.sizes * normal / np.linalg.norm(normal))
    if c.distances(*derivatives(m, order=0)(sides, values)[0]) > MULTIPLE_ROOT:
        return True
    tangents, normals = _transported(c)
    before, after = normals[c.index + 1] @ jacobians(m, sides, c.sizes) @ tangents[c.index]
    return bool(before * after <= 0)
