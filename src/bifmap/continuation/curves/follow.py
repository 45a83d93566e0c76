"""Following one bifurcation, or the edges of one tongue, in two parameters."""

import math
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from bifmap import _checks as checks
from bifmap._regions import parameter_ranges
from bifmap._table import counted, show
from bifmap.continuation.curves.atlas import Atlas
from bifmap.continuation.curves.equations import chord_of
from bifmap.continuation.curves.plane import Plane
from bifmap.continuation.curves.result import Curve, CurveSet, curve_name
from bifmap.continuation.curves.sections import sections
from bifmap.continuation.curves.starts import Start, packed, starts_of
from bifmap.continuation.curves.switching import doubled_starts, primary_starts
from bifmap.continuation.curves.tongues import edge_starts
from bifmap.continuation.curves.tracing import Trace
from bifmap.continuation.follow import MAX_STEPS, Range, checked_box
from bifmap.errors import ConvergenceError, InputError
from bifmap.local.bifurcation import Bifurcation, Kind
from bifmap.local.cycle import Cycle
from bifmap.local.normal_forms.analysis import normal_form
from bifmap.map import Bounds, Map

LARGEST_SYSTEM = 256  # period × dim
_CURVES = (Kind.FOLD, Kind.BRANCH_POINT, Kind.FLIP, Kind.NEIMARK_SACKER)


def follow_bifurcation(
    point: Bifurcation | Cycle,
    vary: Range,
    *,
    kind: Kind | str | None = None,
    which: int = 0,
    box: Bounds | None = None,
    max_steps: int = MAX_STEPS,
) -> Curve:
    """Follow a bifurcation in two parameters, both ways, and locate the points of codimension 2.

    Parameters
    ----------
    point
        A fold, branch point, flip or Neimark–Sacker point of a fixed point or cycle, from
        `bifurcations`, `follow_cycle` or `normal_form`; or a point of codimension 2. It must lie
        within the ranges.
    vary
        `{first: (low, high), second: (low, high)}`.
    kind, which
        At a point of codimension 2, the kind of curve to take, and which one if there are several.
        Curves of the same period come before one of twice the period. Without `kind`, a
        generalised flip gives its fold curve of twice the period; any other point gives its
        Neimark–Sacker curve, or else its flip curve, or else its fold or branch-point curve.
    box
        `{variable: (low, high)}`: stop when a point of the cycle leaves it. The map's own box does
        not stop the curve; its domain does.
    max_steps
        The most steps in each direction.

    Returns
    -------
    Curve
        With `.values`, `.criticality`, `.bifurcations` and `.endings`. If it could not be finished
        there is a warning, and `.notes` says where.

    Notes
    -----
    Pseudo-arclength continuation of the multiple-shooting equations, minimally augmented by the
    condition on the multiplier. The points of codimension 2 are zeros of the leading coefficient
    with its poles taken away, of the angle less a strong resonance, and of the other multipliers'
    distances from the unit circle.
    """
    if not isinstance(point, Bifurcation | Cycle):
        raise InputError(
            f"follow_bifurcation starts from a Bifurcation, not {type(point).__name__}. Take one "
            "from bm.bifurcations(m, {name: range}), or let bm.bifurcation_curves find the curves"
        )
    plane = checked_plane(point.map, vary, box, max_steps)
    wanted = None if kind is None else Kind(checks.one_of(kind, "kind", _CURVES))
    which = checks.whole_number(which, "which")
    if isinstance(point, Cycle):
        point = normal_form(point)
    _require_followable(point, plane)
    with np.errstate(all="ignore"):
        trace = _chosen(point, plane, wanted, which)
        curve = trace.curve(note=_change_of_kind(point.kind, trace.problem.kind))
    if not curve.complete:
        checks.warn(" ".join(curve.notes))
    return curve


def _starts(point: Bifurcation, plane: Plane, wanted: Kind | None) -> Iterator[Start]:
    if point.kind.codimension == 1:
        yield from starts_of(plane, point)
        return
    if point.kind != Kind.GENERALIZED_FLIP or wanted == Kind.FLIP:
        yield from primary_starts(plane, point.kind, *packed(plane, point.cycle))
    yield from doubled_starts(plane, point.kind, *packed(plane, point.cycle))


def _chosen(point: Bifurcation, plane: Plane, wanted: Kind | None, which: int) -> Trace:
    traces: list[Trace] = []
    others = []
    for start in _starts(point, plane, wanted):
        kind = start.problem.kind
        if wanted not in (None, kind):
            others.append(repr(str(kind)))
        elif not any(trace.covers(kind, start.point.z) for trace in traces):
            traces.append(Trace(start))
            if len(traces) > which:
                return traces[which]
    place = (
        f"the {point.kind.phrase} at {show({name: point.params[name] for name in plane.ranges})}"
    )
    if traces:
        found = ", ".join(curve_name(t.problem.kind, t.problem.shooting.period) for t in traces)
        raise InputError(f"which must be less than {len(traces)}. At {place} there is: {found}")
    if others:
        raise InputError(
            f"no curve of kind {str(wanted)!r} was found at {place}. "
            f"Try {' or '.join(dict.fromkeys(others))}"
        )
    raise ConvergenceError(
        f"no curve could be started at {place}. Its curve may lie outside the ranges, or "
        f"{' and '.join(plane.ranges)} may not single out a curve, as when neither moves the "
        "multiplier off the circle or a symmetry doubles it. Try wider ranges or other parameters"
    )


def _change_of_kind(given: Kind, found: Kind) -> str:
    if (given, found) == (Kind.BRANCH_POINT, Kind.FOLD):
        return "The branch point does not persist when both parameters vary: it lies on this curve."
    return ""


def arnold_tongue(
    curve: Curve,
    rotation: Fraction | str | tuple[int, int],
    *,
    box: Bounds | None = None,
    max_steps: int = MAX_STEPS,
) -> CurveSet:
    """The edges of the tongue in which the closed curve locks to the rotation number p/q.

    Parameters
    ----------
    curve
        A Neimark–Sacker curve. Its ranges are used.
    rotation
        p/q as `"1/7"`, `(1, 7)` or a `Fraction`, with q at least 4 in lowest terms. The tip is
        where `curve.angles` is 2πp/q. As the sense of rotation does not count, 6/7 is 1/7.
    box, max_steps
        As for `follow_bifurcation`.

    Returns
    -------
    CurveSet
        Fold curves of cycles of q times the period: two for each tip, or one if they join up.

    Notes
    -----
    The width of a tongue grows like the (q − 2)/2-th power of the distance from its tip. The edges
    are computed from where double precision tells them apart, and joined to the tip by a line.
    """
    if not isinstance(curve, Curve) or curve.kind != Kind.NEIMARK_SACKER:
        what = curve_name(curve.kind, curve.period) if isinstance(curve, Curve) else None
        raise InputError(
            "tongues start on a Neimark–Sacker curve from bm.follow_bifurcation, not on a "
            f"{what or type(curve).__name__}"
        )
    plane = checked_plane(curve.map, curve.bounds, box, max_steps)
    p, q = _rotation(rotation)
    require_size(q * curve.period, curve.map.dim)
    atlas = Atlas(plane)
    with np.errstate(all="ignore"):
        tips = list(sections(curve, 2, chord_of(2 * math.pi * p / q)))
        if not tips:
            low, high = (show(end(curve.angles) / math.tau, 4) for end in (np.min, np.max))
            raise InputError(
                f"the curve has no {p}/{q} point: its rotation numbers run from {low} to {high}. "
                "Choose one of those, or widen the ranges"
            )
        for points, values in tips:
            starts = edge_starts(plane, points, values, p, q)
            for start in starts:
                atlas.add(start)
            if not starts:
                atlas.fail(f"No edge of the {p}/{q} tongue was found at {atlas.place(values)}.")
        if not atlas.traces:
            raise ConvergenceError(
                f"{atlas.notes[0]} It may lie outside the ranges or be too narrow for double "
                "precision" + ", and a 1:4 resonance has a tongue only if |A| > 1" * (q == 4)
            )
        return atlas.result()


def _rotation(given: Any) -> tuple[int, int]:
    parts = given
    if isinstance(given, Fraction):
        parts = given.as_integer_ratio()
    elif isinstance(given, str) and (
        text := re.fullmatch(r" *(\d{1,9}) *[/:] *(\d{1,9}) *", given)
    ):
        parts = tuple(map(int, text.groups()))
    if not isinstance(parts, tuple | list) or len(parts) != 2:
        raise InputError(f"rotation must be like '1/7' or (1, 7), not {checks.brief(given)}")
    p, q = (checks.whole_number(part, "each part of rotation", minimum=1) for part in parts)
    p, q = Fraction(min(p % q, -p % q), q).as_integer_ratio()
    if q < 4:
        raise InputError(
            f"no tongue starts at the strong resonance 1:{q}; q must be at least 4. For its curves "
            "pass the point, one of curve.bifurcations, to bm.follow_bifurcation"
        )
    return p, q


def checked_plane(m: Map, vary: Range, box: Bounds | None, max_steps: int) -> Plane:
    ranges = parameter_ranges(m, vary, 2)
    if len(ranges) < 2:
        raise InputError(f"give two different parameters, not {checks.brief(list(vary))}")
    max_steps = checks.whole_number(max_steps, "max_steps", minimum=1)
    return Plane(m, ranges, checked_box(m, box), max_steps)


def require_size(period: int, dim: int) -> None:
    if period * dim > LARGEST_SYSTEM:
        raise InputError(
            f"a cycle of period {period:,} in {counted(dim, 'variable')} is too large to follow in "
            f"two parameters: period × variables may be at most {LARGEST_SYSTEM}"
        )


def _require_followable(point: Bifurcation, plane: Plane) -> None:
    if point.kind == Kind.BORDER_COLLISION:
        raise InputError(
            "border collisions are not followed in two parameters. Locate them along one "
            "parameter with bm.bifurcations, or see them in a bm.chart"
        )
    require_size(point.period, point.map.dim)
    for name, (low, high) in plane.ranges.items():
        value = point.params[name]
        slack = 1e-12 * (high - low) + 1e-15 * abs(value)
        if not low - slack <= value <= high + slack:
            raise InputError(
                f"the point is at {name} = {show(value, 12)}, outside the range "
                f"{show((low, high), 12)}. Widen the range, or start from a point inside it"
            )
    if not point.cycle.in_domain:
        raise InputError(
            "the point lies outside the map's domain. To follow it all the same, find it again "
            "for m.replace(domain=None)"
        )
    for variable, (low, high) in plane.box.items():
        column = point.cycle.points[:, point.map.variables.index(variable)]
        if variable not in point.map.modulo and (column.min() < low or column.max() > high):
            raise InputError(f"the point lies outside the box of {variable}, {show((low, high))}")
