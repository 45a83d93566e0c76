"""A growing branch of a manifold, and the space in which it grows."""

import bisect
import math
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._regions import domain_bounds
from bifmap.engine.function import derivatives
from bifmap.map import Map

#: Lengths are in units of the box. A bend tighter than this is taken as a corner.
SHORTEST_STEP = 1e-8


class ManifoldEnding(StrEnum):
    """Why a branch of a manifold ends. `phrase` says it in words."""

    LENGTH = "length"
    CONVERGED = "converged"
    CLOSED = "closed"
    ESCAPED = "escaped"
    LEFT_DOMAIN = "left_domain"
    UNDEFINED = "undefined"
    MAX_POINTS = "max_points"
    STALLED = "stalled"
    PARTNER_ENDED = "partner_ended"

    @property
    def phrase(self) -> str:
        return {
            "length": "reached the length asked for",
            "converged": "converged to a point",
            "closed": "came back to the saddle",
            "escaped": "left the box and did not come back",
            "left_domain": "it or its orbit left the domain",
            "undefined": "the map is undefined beyond",
            "max_points": "ran out of points (raise max_points)",
            "stalled": "no step succeeded, as at a jump or singularity of the map",
            "partner_ended": "the branch that it is computed from ended",
        }[self]


class Space:
    """A map in coordinates where the box has sides of length one. Angles are not wrapped."""

    def __init__(self, m: Map, box: Floats, max_step: float, max_angle: float) -> None:
        self.map, self.max_step, self.max_angle = m, max_step, max_angle
        self.widths = box[:, 1] - box[:, 0]
        is_angle = np.array([name in m.modulo for name in m.variables])
        self.periods = np.array([m.modulo.get(name, 0.0) for name in m.variables]) / self.widths
        self._middle = box.mean(axis=1) / self.widths
        self._domain = np.where(is_angle, [[-np.inf], [np.inf]], domain_bounds(m).T / self.widths)
        self._rescale = self.widths / self.widths[:, None]
        self._step, self._values = derivatives(m), maps.parameter_values(m)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        image, slopes = self._step(maps.wrap(self.map, points * self.widths), self._values)
        return image / self.widths, slopes * self._rescale

    def difference(self, a: Floats, b: Floats) -> Floats:
        if not self.map.modulo:
            return a - b
        return maps.difference(self.map, a * self.widths, b * self.widths) / self.widths

    def beyond_box(self, point: Floats) -> float:
        return max(0.0, max(map(abs, self.difference(point, self._middle).tolist())) - 0.5 - 1e-12)

    def in_domain(self, point: Floats) -> bool:
        if not self.map.domain:
            return True
        # The allowance keeps a branch that runs along an invariant axis.
        return bool(((self._domain[0] - 1e-12 <= point) & (point <= self._domain[1] + 1e-12)).all())

    def states(self, points: Floats) -> Floats:
        """Points in the map's own variables."""
        return maps.wrap(self.map, np.clip(points, *self._domain) * self.widths)


@dataclass(eq=False)
class Strand:
    """A cubic spline in chord length, from the saddle outwards.

    One step of the map relates it to the strands at a neighbouring point of the cycle, its
    `partners`. `links` holds the signed length along those that corresponds to each knot.
    """

    index: int
    side: int
    points: list[Floats]
    tangents: list[Floats]
    lengths: list[float] = field(default_factory=lambda: [0.0])
    links: list[float] = field(default_factory=lambda: [0.0])
    #: The length that lies in the box, up to each knot.
    in_box: list[float] = field(default_factory=lambda: [0.0])
    partners: dict[int, "Strand"] = field(default_factory=dict)
    #: The rate at which the link changes with length at the last knot.
    rate: float = 1.0
    step: float = 0.0
    #: The length when it last caught up with its partner.
    caught_up_at: float = 0.0
    #: How many of the last knots in a row lie outside the box.
    away: int = 0
    ending: ManifoldEnding | None = None
    waits_for: "Strand | None" = None

    def add(self, point: Floats, tangent: Floats, link: float, is_in_box: bool) -> None:
        chord = norm(point - self.points[-1])
        self.points.append(point)
        self.tangents.append(tangent)
        self.links.append(link)
        self.lengths.append(self.lengths[-1] + chord)
        self.in_box.append(self.in_box[-1] + chord * is_in_box)
        self.away = 0 if is_in_box else self.away + 1

    def piece(self, length: float) -> int:
        return min(bisect.bisect_right(self.lengths, length), len(self.lengths) - 1) - 1

    def at(self, length: float) -> tuple[Floats, Floats]:
        """The point and its derivative. Beyond the end the strand goes straight on."""
        if length >= self.lengths[-1]:
            tangent = self.tangents[-1]
            return self.points[-1] + (length - self.lengths[-1]) * tangent, tangent
        k = self.piece(length)
        h = self.lengths[k + 1] - self.lengths[k]
        u = (length - self.lengths[k]) / h
        chord, first, last = self.points[k + 1] - self.points[k], *self.tangents[k : k + 2]
        if first @ last < 0.8:  # a corner, which a cubic would overshoot
            return self.points[k] + u * chord, chord / h
        v = 1 - u
        weights = np.array([
            [u * u * (3 - 2 * u), h * u * v * v, -h * u * u * v],
            [6 * u * v / h, v * (1 - 3 * u), u * (3 * u - 2)],
        ])  # fmt: skip
        offset, slope = weights @ np.array([chord, first, last])
        return self.points[k] + offset, slope

    def link_at(self, length: float) -> float:
        k = self.piece(length)
        u = (length - self.lengths[k]) / (self.lengths[k + 1] - self.lengths[k])
        return self.links[k] + u * (self.links[k + 1] - self.links[k])

    def partner(self, link: float) -> "Strand":
        return self.partners[1 if link >= 0 else -1]

    def partner_at(self, link: float) -> tuple[Floats, Floats]:
        point, slope = self.partner(link).at(abs(link))
        return point, slope if link >= 0 else -slope


def norm(vector: Floats) -> float:
    return math.sqrt(vector @ vector)
