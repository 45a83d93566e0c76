"""Growing the strands of a manifold, each from the strands one step of the map away.

An unstable strand is the image of its partner. A stable one is the curve of solutions (x, t) of
f(x) = partner(t), followed by arclength in x. That needs no inverse, and where the map folds the
plane, t just turns round.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bifmap._arrays import Floats
from bifmap.continuation.manifolds.strand import (
    SHORTEST_STEP,
    ManifoldEnding,
    Space,
    Strand,
    norm,
)

_STEPS_A_TURN = 100
_KNOTS_A_STEP = 8
_AT_REST = 1e-10
_FARTHEST = 1e3
_LONGEST_ABSENCE = 2000


class Knot(NamedTuple):
    point: Floats
    tangent: Floats
    link: float
    rate: float


#: (space, strand, step, the link to land on or None) -> the next knot, or why there is none
Stepper = Callable[[Space, Strand, float, float | None], Knot | ManifoldEnding]


def image_step(
    space: Space, strand: Strand, step: float, land: float | None
) -> Knot | ManifoldEnding:
    link = strand.links[-1] + step * strand.rate if land is None else land
    source, direction = strand.partner_at(link)
    image, slopes = space(source)
    velocity = slopes @ direction * math.copysign(1, link)
    if not math.isfinite((speed := norm(velocity)) + image.sum()):
        return ManifoldEnding.UNDEFINED
    point = strand.points[-1] + space.difference(image, strand.points[-1])
    tangent = velocity / speed if speed else strand.tangents[-1]
    return Knot(point, tangent, link, math.copysign(1 / max(speed, 1e-12), link))


def _bordered(slopes: Floats, direction: Floats, tangent: Floats) -> Floats:
    matrix = np.zeros((len(slopes) + 1, len(slopes) + 1))
    matrix[:-1, :-1], matrix[:-1, -1], matrix[-1, :-1] = slopes, -direction, tangent
    return matrix


def _preimage(
    space: Space, strand: Strand, guess: Knot, *, fix_link: bool
) -> Knot | ManifoldEnding:
    """Newton's method on f(x) = partner(t), across the guess's tangent or at its t."""
    point, link, previous = guess.point, guess.link, math.inf
    right = np.zeros((len(point) + 1, 2))
    right[-1, 1] = 1.0
    for _ in range(8):
        image, slopes = space(point)
        target, direction = strand.partner_at(link)
        right[:-1, 0] = space.difference(image, target)
        if not math.isfinite(image.sum() + slopes.sum()):
            return ManifoldEnding.UNDEFINED
        try:
            change, along = np.linalg.solve(_bordered(slopes, direction, guess.tangent), right).T
        except np.linalg.LinAlgError:
            break
        if fix_link:
            change = change - along * (change[-1] / along[-1])
        size = norm(change[:-1])
        if not size < 0.7 * previous:
            break
        point, link, previous = point - change[:-1], link - (0 if fix_link else change[-1]), size
        if size < 1e-10 * (1 + norm(point)):
            along = along / norm(along[:-1])
            return Knot(point, along[:-1], float(link), float(along[-1]))
    return ManifoldEnding.STALLED


def preimage_step(
    space: Space, strand: Strand, step: float, land: float | None
) -> Knot | ManifoldEnding:
    tangent, rate = strand.tangents[-1], strand.rate
    link = strand.links[-1] + step * rate if land is None else land
    guess = Knot(strand.points[-1] + step * tangent, tangent, link, rate)
    knot = _preimage(space, strand, guess, fix_link=land is not None)
    if isinstance(knot, ManifoldEnding):
        return knot
    # A link that strays from its trend has jumped to a neighbouring sheet.
    chord = norm(knot.point - strand.points[-1])
    stray = abs(knot.link - strand.links[-1] - chord * (rate + knot.rate) / 2)
    has_jumped = stray > (0.2 * chord + SHORTEST_STEP / 10) * (abs(rate) + abs(knot.rate)) + 1e-12
    return ManifoldEnding.STALLED if has_jumped or _is_astray(space, strand, knot) else knot


def _is_astray(space: Space, strand: Strand, knot: Knot) -> bool:
    """Whether the link is past the partner's end, or has turned round at no fold of the map.

    The latter means that the step has crossed a hairpin.
    """
    if abs(knot.link) > strand.partner(knot.link).lengths[-1] + 1e-12:
        return True
    if knot.rate * strand.rate > -1e-18:
        return False
    before, after = np.linalg.det(space(np.array([strand.points[-1], knot.point]))[1])
    return bool(before * after > 0)


def _round_corner(space: Space, strand: Strand) -> Knot | None:
    """A knot of a stable strand just past a corner, however acute.

    The sign of det [Jacobian; tangent] is the same on both sides, and so tells the way on.
    """
    point, tangent, link = strand.points[-1], strand.tangents[-1], strand.links[-1]
    before = _bordered(space(point)[1], strand.partner_at(link)[1], tangent)
    for reach in SHORTEST_STEP * np.array([4, 30, 200]):
        slopes = space(point + reach * tangent)[1]
        after = _bordered(slopes, strand.partner_at(link + reach * strand.rate)[1], tangent)
        if not np.isfinite(after).all():
            break
        after[-1] = way = np.linalg.svd(after[:-1])[2][-1]
        way = way * np.sign(np.linalg.det(after) * np.linalg.det(before)) / norm(way[:-1])
        start = point + reach * (tangent + 3 * way[:-1])
        guess = Knot(start, way[:-1], link + reach * (strand.rate + 3 * way[-1]), way[-1])
        knot = _preimage(space, strand, guess, fix_link=False)
        if isinstance(knot, ManifoldEnding) or _is_astray(space, strand, knot):
            continue
        if norm(knot.point - point) < 20 * reach:
            return knot
    return None


def _room(strand: Strand) -> tuple[float, float, Strand]:
    """How far the link may move, where that takes it, and the partner that it is then on.

    It stays within a few of the partner's knots, so that no detail of the partner is skipped.
    """
    link = strand.links[-1]
    partner = strand.partner(link or strand.rate)
    k = max(partner.piece(abs(link)), 0)
    if link * strand.rate >= 0:
        goal = partner.lengths[min(k + _KNOTS_A_STEP, len(partner.lengths) - 1)]
        return goal - abs(link), math.copysign(goal, strand.rate), partner
    if k >= _KNOTS_A_STEP:
        goal = math.copysign(partner.lengths[k - _KNOTS_A_STEP], link)
    else:
        partner = strand.partner(-link)
        goal = math.copysign(partner.lengths[min(1, len(partner.lengths) - 1)], -link)
    return abs(goal - link), goal, partner


def _bend(chord: Floats, first: Floats, last: Floats) -> float:
    """The angle that a piece turns through, or more if its curvature changes quickly."""
    before, after = chord - first, last - chord
    return max(2 * norm(before), 2 * norm(after), math.sqrt(norm(after - before)))


def _next_knot(space: Space, strand: Strand, stepper: Stepper) -> Knot | ManifoldEnding:
    """The longest step that bends little, found by halving."""
    point, tangent = strand.points[-1], strand.tangents[-1]
    longest = space.max_step * (1 + 20 * space.beyond_box(point))
    room, goal, _ = _room(strand)
    to_goal = room / abs(strand.rate) if strand.rate else math.inf
    step = min(strand.step, 0.9 * longest)
    for _ in range(80):
        lands = to_goal <= 1.1 * step
        knot = stepper(space, strand, to_goal if lands else step, goal if lands else None)
        taken = to_goal if lands else step
        if isinstance(knot, Knot):
            chord = knot.point - point
            length = norm(chord)
            bend = _bend(chord / length, tangent, knot.tangent) if length > SHORTEST_STEP else 0.0
            if not space.in_domain(knot.point):
                knot = ManifoldEnding.LEFT_DOMAIN
            elif bend <= space.max_angle and length <= longest:
                fit = taken * 0.8 * space.max_angle / max(bend, 1e-9)
                strand.step = max(min(2 * step, fit), SHORTEST_STEP / 2)
                return knot
            else:
                knot = ManifoldEnding.STALLED
        step = taken / 2
        # An image can always be brought closer by a shorter step, unless the map jumps.
        if step < SHORTEST_STEP * (1e-8 if stepper is image_step else 0.25):
            break
    strand.step = 10 * SHORTEST_STEP
    if knot is ManifoldEnding.STALLED and stepper is preimage_step:
        return _round_corner(space, strand) or knot
    return knot


def _closes(space: Space, strand: Strand, knot: Knot) -> bool:
    """Whether the step passes the strand's own saddle, where the link is zero."""
    if strand.links[-1] * knot.link > 0 or len(strand.points) < 8:
        return False
    step = norm(knot.point - strand.points[-1])
    return norm(space.difference(knot.point, strand.points[0])) <= 1.01 * step


def _advance(space: Space, strand: Strand, stepper: Stepper, max_points: int) -> bool:
    """Add a knot if the partner reaches far enough. Returns whether anything changed."""
    room, goal, partner = _room(strand)
    strand.waits_for = partner if room <= 0 else None
    if strand.ending or strand.waits_for:
        return False
    knot = _next_knot(space, strand, stepper)
    if isinstance(knot, ManifoldEnding):
        strand.ending = knot
        return True
    chord = norm(knot.point - strand.points[-1])
    has_caught_up = knot.link == goal and abs(goal) == partner.lengths[-1]
    growth = strand.lengths[-1] + chord - strand.caught_up_at
    is_at_rest = has_caught_up and growth < _AT_REST and strand.lengths[-1] > 30 * strand.lengths[1]
    beyond = space.beyond_box(knot.point)
    if _closes(space, strand, knot):
        strand.ending = ManifoldEnding.CLOSED
    if is_at_rest or chord < 1e-14 * (1 + strand.lengths[-1]):
        if knot.link == strand.links[-1]:
            strand.ending = ManifoldEnding.STALLED
        strand.links[-1] = knot.link
    else:
        strand.add(knot.point, knot.tangent, knot.link, beyond == 0)
    strand.rate = knot.rate
    if has_caught_up:
        strand.caught_up_at = strand.lengths[-1]
    if beyond > _FARTHEST or strand.away > _LONGEST_ABSENCE:
        strand.ending = ManifoldEnding.ESCAPED
    elif len(strand.points) >= max_points:
        strand.ending = ManifoldEnding.MAX_POINTS
    return True


def _awaited(strand: Strand) -> list[Strand]:
    """The strand, the one it waits for, the one which that waits for, and so on."""
    chain = [strand]
    while not chain[-1].ending and (other := chain[-1].waits_for) and other not in chain:
        chain.append(other)
    return chain


def grow(
    space: Space, strands: Sequence[Strand], stepper: Stepper, length: float, max_points: int
) -> list[ManifoldEnding]:
    """Grow every strand to `length`, and further where another needs it. Says why each ended."""
    for _ in range(4 * max_points):
        short = [strand for strand in strands if strand.in_box[-1] < length]
        active = dict.fromkeys(other for strand in short for other in _awaited(strand))
        has_changed = False
        for strand in active:
            waited_for = strand.waits_for
            for _ in range(_STEPS_A_TURN):
                if not _advance(space, strand, stepper, max_points):
                    break
                has_changed = True
            has_changed |= strand.waits_for is not waited_for
        if not has_changed:
            return [_ending(strand, length) for strand in strands]
    return [strand.ending or ManifoldEnding.MAX_POINTS for strand in strands]


def _ending(strand: Strand, length: float) -> ManifoldEnding:
    if strand.in_box[-1] >= length:
        return ManifoldEnding.LENGTH
    cause = _awaited(strand)[-1]
    if cause.ending is None:  # they wait for each other, as none has anything left to add
        return ManifoldEnding.CONVERGED
    if cause is strand or cause.ending in (ManifoldEnding.MAX_POINTS, ManifoldEnding.LEFT_DOMAIN):
        return cause.ending
    return ManifoldEnding.PARTNER_ENDED
