"""Growing the branches of a manifold, each from the branches one step of the map away.

An unstable branch is the image of its partner. A stable one is the curve of solutions (x, t) of
f(x) = partner(t), followed by arclength in x. That needs no inverse, and where the map folds the
plane, t just turns round.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bifmap._arrays import Floats
from bifmap._tolerances import COINCIDENT, CONVERGED, EPS, ROUNDING, TINY
from bifmap.continuation.manifolds.result import ManifoldEnding
from bifmap.continuation.manifolds.spline import (
    RESOLUTION,
    SHORTEST_STEP,
    BranchSpline,
    ScaledMap,
    norm,
)

_STEPS_A_ROUND = 100
_KNOTS_A_STEP = 8
#: A branch has escaped after this many widths of the box, or this many knots, outside it.
_FARTHEST = 1e3
_LONGEST_ABSENCE = 2000


class Knot(NamedTuple):
    point: Floats
    tangent: Floats
    link: float
    rate: float


#: (scaled, branch, step, the link to land on or None) -> the next knot, or why there is none
Stepper = Callable[[ScaledMap, BranchSpline, float, float | None], Knot | ManifoldEnding]


def image_step(
    scaled: ScaledMap, branch: BranchSpline, step: float, land: float | None
) -> Knot | ManifoldEnding:
    link = branch.links[-1] + step * branch.rate if land is None else land
    source, direction = branch.partner_at(link)
    image, slopes = scaled(source)
    velocity = slopes @ direction
    if not math.isfinite(velocity @ image):
        # As a species dies out the spline may dip below zero, where √x has no value or slope.
        is_absent = (source <= 0) & (source > -RESOLUTION)
        image, slopes = scaled(np.where(is_absent, 0.0, source))
        velocity = slopes[:, ~is_absent] @ direction[~is_absent]
        if not math.isfinite(velocity @ image):
            return ManifoldEnding.UNDEFINED
    speed = norm(velocity)
    point = branch.points[-1] + scaled.difference(image, branch.points[-1])
    tangent = velocity / math.copysign(speed, link) if speed else branch.tangents[-1]
    return Knot(point, tangent, link, math.copysign(1 / max(speed, CONVERGED), link))


def _bordered(slopes: Floats, direction: Floats, tangent: Floats) -> Floats:
    matrix = np.zeros((len(slopes) + 1, len(slopes) + 1))
    matrix[:-1, :-1], matrix[:-1, -1], matrix[-1, :-1] = slopes, -direction, tangent
    return matrix


def _preimage(
    scaled: ScaledMap, branch: BranchSpline, guess: Knot, *, fix_link: bool
) -> Knot | ManifoldEnding:
    """Newton's method on f(x) = partner(t), across the guess's tangent or at its t."""
    point, link, previous = guess.point, guess.link, math.inf
    right = np.zeros((len(point) + 1, 2))
    right[-1, 1] = 1.0
    for _ in range(8):
        image, slopes = scaled(point)
        target, direction = branch.partner_at(link)
        right[:-1, 0] = scaled.difference(image, target)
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
        if size < RESOLUTION * (1 + norm(point)):
            along = along / norm(along[:-1])
            return Knot(point, along[:-1], float(link), float(along[-1]))
    return ManifoldEnding.STALLED


def preimage_step(
    scaled: ScaledMap, branch: BranchSpline, step: float, land: float | None
) -> Knot | ManifoldEnding:
    tangent, rate = branch.tangents[-1], branch.rate
    link = branch.links[-1] + step * rate if land is None else land
    guess = Knot(branch.points[-1] + step * tangent, tangent, link, rate)
    knot = _preimage(scaled, branch, guess, fix_link=land is not None)
    if isinstance(knot, ManifoldEnding):
        return knot
    # A link that strays from its trend has jumped to another preimage.
    chord = norm(knot.point - branch.points[-1])
    stray = abs(knot.link - branch.links[-1] - chord * (rate + knot.rate) / 2)
    has_jumped = (
        stray > (0.2 * chord + SHORTEST_STEP / 10) * (abs(rate) + abs(knot.rate)) + CONVERGED
    )
    return ManifoldEnding.STALLED if has_jumped or _is_spurious(scaled, branch, knot) else knot


def _is_spurious(scaled: ScaledMap, branch: BranchSpline, knot: Knot) -> bool:
    """Whether the link is past the partner's end, or has turned round at no fold of the map.

    The latter means that the step has crossed a hairpin.
    """
    if abs(knot.link) > branch.partner(knot.link).lengths[-1] + CONVERGED:
        return True
    if knot.rate * branch.rate > -(COINCIDENT**2):
        return False
    before, after = np.linalg.det(scaled(np.array([branch.points[-1], knot.point]))[1])
    return bool(before * after > 0)


def _past_corner(scaled: ScaledMap, branch: BranchSpline) -> Knot | None:
    """A knot of a stable branch just past a corner, however acute.

    The sign of det [Jacobian; tangent] is the same on both sides, and so tells the way on.
    """
    point, tangent, link = branch.points[-1], branch.tangents[-1], branch.links[-1]
    before = _bordered(scaled(point)[1], branch.partner_at(link)[1], tangent)
    for reach in SHORTEST_STEP * np.array([4, 30, 200]):
        slopes = scaled(point + reach * tangent)[1]
        after = _bordered(slopes, branch.partner_at(link + reach * branch.rate)[1], tangent)
        if not np.isfinite(after).all():
            break
        after[-1] = way = np.linalg.svd(after[:-1])[2][-1]
        way = way * np.sign(np.linalg.det(after) * np.linalg.det(before)) / norm(way[:-1])
        start = point + reach * (tangent + 3 * way[:-1])
        guess = Knot(start, way[:-1], link + reach * (branch.rate + 3 * way[-1]), way[-1])
        knot = _preimage(scaled, branch, guess, fix_link=False)
        if isinstance(knot, ManifoldEnding) or _is_spurious(scaled, branch, knot):
            continue
        if norm(knot.point - point) < 20 * reach:
            return knot
    return None


def _link_target(branch: BranchSpline) -> tuple[float, float, BranchSpline]:
    """The farthest that the link may move in a step: the distance, the link there, and its partner.

    It stays within a few of the partner's knots, so that no detail of the partner is skipped.
    """
    link = branch.links[-1]
    partner = branch.partner(link or branch.rate)
    k = max(partner.piece(abs(link)), 0)
    if link * branch.rate >= 0:
        goal = partner.lengths[min(k + _KNOTS_A_STEP, len(partner.lengths) - 1)]
        return goal - abs(link), math.copysign(goal, branch.rate), partner
    if k >= _KNOTS_A_STEP:
        goal = math.copysign(partner.lengths[k - _KNOTS_A_STEP], link)
    else:
        partner = branch.partner(-link)
        goal = math.copysign(partner.lengths[min(1, len(partner.lengths) - 1)], -link)
    return abs(goal - link), goal, partner


def _bend(chord: Floats, first: Floats, last: Floats) -> float:
    """The angle that a piece turns through, or more if its curvature changes quickly."""
    before, after = chord - first, last - chord
    return max(2 * norm(before), 2 * norm(after), math.sqrt(norm(after - before)))


def _next_knot(scaled: ScaledMap, branch: BranchSpline, stepper: Stepper) -> Knot | ManifoldEnding:
    """The longest step that bends little, found by halving."""
    point, tangent = branch.points[-1], branch.tangents[-1]
    longest = scaled.max_step * (1 + 20 * scaled.beyond_box(point))
    room, goal, _ = _link_target(branch)
    to_goal = room / abs(branch.rate) if branch.rate else math.inf
    step = min(branch.step, 0.9 * longest)
    for _ in range(80):
        lands = to_goal <= 1.1 * step
        knot = stepper(scaled, branch, to_goal if lands else step, goal if lands else None)
        taken = to_goal if lands else step
        if isinstance(knot, Knot):
            chord = knot.point - point
            length = norm(chord)
            bend = _bend(chord / length, tangent, knot.tangent) if length > SHORTEST_STEP else 0.0
            if not scaled.in_domain(knot.point):
                knot = ManifoldEnding.LEFT_DOMAIN
            elif bend <= scaled.max_angle and length <= longest:
                fit = taken * 0.8 * scaled.max_angle / max(bend, TINY)
                branch.step = max(min(2 * step, fit), SHORTEST_STEP / 2)
                return knot
            else:
                knot = ManifoldEnding.STALLED
        step = taken / 2
        # An image can always be brought closer by a shorter step, unless the map jumps.
        if step < (EPS / 2 if stepper is image_step else SHORTEST_STEP / 4):
            break
    branch.step = 10 * SHORTEST_STEP
    if knot is ManifoldEnding.STALLED and stepper is preimage_step:
        return _past_corner(scaled, branch) or knot
    return knot


def _closes(scaled: ScaledMap, branch: BranchSpline, knot: Knot) -> bool:
    """Whether the step passes the branch's own saddle, where the link is zero."""
    if branch.links[-1] * knot.link > 0 or len(branch.points) < 8:
        return False
    step = norm(knot.point - branch.points[-1])
    return norm(scaled.difference(knot.point, branch.points[0])) <= 1.01 * step


def _advance(scaled: ScaledMap, branch: BranchSpline, stepper: Stepper, max_points: int) -> bool:
    """Add a knot if the partner reaches far enough. Returns whether anything changed."""
    room, goal, partner = _link_target(branch)
    branch.waits_for = partner if room <= 0 else None
    if branch.ending or branch.waits_for:
        return False
    knot = _next_knot(scaled, branch, stepper)
    if isinstance(knot, ManifoldEnding):
        branch.ending = knot
        return True
    chord = norm(knot.point - branch.points[-1])
    has_caught_up = knot.link == goal and abs(goal) == partner.lengths[-1]
    growth = branch.lengths[-1] + chord - branch.caught_up_at
    has_converged = has_caught_up and growth < RESOLUTION * branch.lengths[-1]
    beyond = scaled.beyond_box(knot.point)
    if _closes(scaled, branch, knot):
        branch.ending = ManifoldEnding.CLOSED
    if has_converged or chord < ROUNDING * (norm(knot.point) + branch.lengths[-1]):
        if knot.link == branch.links[-1]:
            branch.ending = ManifoldEnding.STALLED
        branch.links[-1] = knot.link
    else:
        branch.add(knot.point, knot.tangent, knot.link, beyond == 0)
    branch.rate = knot.rate
    if has_caught_up:
        branch.caught_up_at = branch.lengths[-1]
    if beyond > _FARTHEST or branch.away > _LONGEST_ABSENCE:
        branch.ending = ManifoldEnding.ESCAPED
    elif len(branch.points) >= max_points:
        branch.ending = ManifoldEnding.MAX_POINTS
    return True


def _dependencies(branch: BranchSpline) -> list[BranchSpline]:
    """The branch, the one it waits for, the one which that waits for, and so on."""
    chain = [branch]
    while not chain[-1].ending and (other := chain[-1].waits_for) and other not in chain:
        chain.append(other)
    return chain


def grow(
    scaled: ScaledMap,
    branches: Sequence[BranchSpline],
    stepper: Stepper,
    length: float,
    max_points: int,
) -> list[ManifoldEnding]:
    """Grow every branch to `length`, and further where another needs it. Says why each ended."""
    for _ in range(4 * max_points):
        short = [branch for branch in branches if branch.in_box[-1] < length]
        active = dict.fromkeys(other for branch in short for other in _dependencies(branch))
        has_changed = False
        for branch in active:
            waited_for = branch.waits_for
            for _ in range(_STEPS_A_ROUND):
                if not _advance(scaled, branch, stepper, max_points):
                    break
                has_changed = True
            has_changed |= branch.waits_for is not waited_for
        if not has_changed:
            return [_ending(branch, length) for branch in branches]
    return [branch.ending or ManifoldEnding.MAX_POINTS for branch in branches]


def _ending(branch: BranchSpline, length: float) -> ManifoldEnding:
    if branch.in_box[-1] >= length:
        return ManifoldEnding.LENGTH
    cause = _dependencies(branch)[-1]
    if cause.ending is None:  # they wait for each other, as none has anything left to add
        return ManifoldEnding.CONVERGED
    if cause is branch or cause.ending in (ManifoldEnding.MAX_POINTS, ManifoldEnding.LEFT_DOMAIN):
        return cause.ending
    return ManifoldEnding.PARTNER_ENDED
