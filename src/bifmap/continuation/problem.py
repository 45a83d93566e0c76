"""What the continuation solver follows, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bifmap._arrays import Floats

#: The name of the event at which another curve crosses this one.
SINGULAR = "singular"
#: The name of the event at which `Problem.leap` carried the curve round a corner.
CORNER = "corner"
#: Why a path ended, besides the names of limits and the answers of `Problem.stop`.
CLOSED, STALLED, OUT_OF_STEPS = "closed", "stalled", "max_steps"


@dataclass(slots=True, eq=False)
class Point:
    """A solution `z`, with the curve's `tangent`, for which ‖tangent / scales‖ = 1."""

    z: Floats
    tangent: Floats
    scales: Floats
    #: The sign and the log of the size of det [Jacobian; tangent], zero where curves cross.
    orientation: float = 0.0
    log_volume: float = 0.0
    #: Whatever `Problem.inspect` gave.
    data: Any = None
    #: The tests, then the limits.
    values: Floats = field(default_factory=lambda: np.empty(0))
    names: tuple[str, ...] = ()
    test_count: int = 0

    def value(self, name: str) -> float:
        return float(self.values[self.names.index(name)])

    def distance(self, z: Floats) -> float:
        offset = (z - self.z) / self.scales
        return float(offset @ offset) ** 0.5

    def reversed(self) -> "Point":
        """The same point, facing the other way. Its tests are not computed again."""
        return Point(
            self.z, -self.tangent, self.scales, -self.orientation, self.log_volume,
            self.data, self.values, self.names, self.test_count,
        )  # fmt: skip


@dataclass(frozen=True, slots=True, eq=False)
class Event:
    """A zero of the test `name` at `point`, with regular points close by on either side."""

    name: str
    point: Point
    before: Point
    after: Point


@dataclass(frozen=True, eq=False)
class Path:
    """Points in order, those of the events among them, and why each end is an end."""

    points: list[Point]
    events: list[Event]
    #: For the first point and the last. The first is "start" after a run in one direction.
    reasons: tuple[str, str]

    def without_repeats(self) -> tuple[list[Point], dict[int, int]]:
        """The points to report, and the row among them of each point, by its `id`."""
        kept: list[Point] = []
        rows = {}
        for point in self.points:
            if not kept or kept[-1].distance(point.z) > 1e-9:
                kept.append(point)
            elif point is self.points[-1]:
                kept[-1] = point
            rows[id(point)] = len(kept) - 1
        return kept, rows

    def table(self) -> tuple[Floats, Floats, Floats]:
        """z at each point, and the scales and the length of each step between two."""
        z = np.array([point.z for point in self.points])
        scales = np.array([point.scales for point in self.points])[:-1]
        return z, scales, np.linalg.norm(np.diff(z, axis=0) / scales, axis=1)

    def reversed(self) -> "Path":
        turned = {id(point): point.reversed() for point in self.points}
        events = [
            Event(e.name, turned[id(e.point)], e.after.reversed(), e.before.reversed())
            for e in self.events[::-1]
        ]
        return Path([turned[id(p)] for p in self.points[::-1]], events, self.reasons[::-1])


class Problem:
    """n equations in n + 1 unknowns. Only `system` and `scales` have to be written.

    The solver silences NumPy's warnings, and takes NaN in the system as a step that failed.
    Lengths are in units of `scales`.
    """

    first_step = 0.005
    max_step = 0.04
    min_step = 1e-9
    #: Radians by which the tangent may turn in a step.
    max_turn = 0.25
    #: Newton's method stops at a correction of this length.
    tolerance = 1e-12
    #: A test or limit smaller than this has no sign, so one that vanishes throughout is silent.
    noise = 1e-11
    #: How often a step may be halved in search of zeros whose signs cancel. With 0 not even the
    #: middle of a step is computed, which halves the cost.
    scan_depth = 12

    def system(self, z: Floats) -> tuple[Floats, Floats]:
        """The residual `(n,)` and its Jacobian `(n, n + 1)`."""
        raise NotImplementedError

    def scales(self, z: Floats) -> Floats:
        """For each unknown, a change that counts as large. It may vary smoothly with z."""
        raise NotImplementedError

    def rounding(self, z: Floats, jacobian: Floats) -> Floats | float:
        """The residual that rounding errors alone can explain."""
        return 1e-12 * float((np.abs(jacobian) @ (self.scales(z) + np.abs(z))).max())

    def inspect(self, z: Floats, jacobian: Floats) -> Any:
        """Anything to keep as `Point.data`. It is called right after `system` at the same point."""
        return None

    def tests(self, point: Point) -> dict[str, float]:
        """Functions whose zeros are events: always the same names, NaN where one has no meaning.

        A change of sign through a pole or a jump is no event. Tests are also evaluated at points
        slightly off the curve.
        """
        return {}

    def limits(self, point: Point) -> dict[str, float]:
        """Functions of order one that are positive inside. The path ends on the first zero."""
        return {}

    def accepts(self, start: Point, end: Point) -> bool:
        """False to have a step taken again, shorter."""
        return True

    def stop(self, point: Point, event: Event | None) -> str | None:
        """A reason to end the path at an event, or (with None) at the end of a step."""
        return None

    def adapt(self, point: Point) -> tuple[Floats, Floats] | None:
        """Change the equations between steps, even their number.

        After a change, return the point's z and tangent in the new unknowns.
        """
        return None

    def nearest_copy(self, target: Floats, z: Floats) -> Floats | None:
        """Of the vectors that mean the same as `target`, the nearest to z. It closes loops."""
        return target if target.shape == z.shape else None

    def leap(self, point: Point) -> Point | None:
        """Where no step succeeds, a point beyond the obstacle from which to go on."""
        return None
