"""Branch points, where two branches of cycles cross as one parameter varies.

On the centre manifold G(w) - w is then a quadratic form in w and the parameter, with a saddle.
"""

import dataclasses

import numpy as np

from bifmap._arrays import Floats
from bifmap.expression.taylor.numbers import Array
from bifmap.local.bifurcation import Kind
from bifmap.local.normal_forms.forms import Condition, Role
from bifmap.local.normal_forms.homological import Expansion
from bifmap.local.normal_forms.newton import FAILURES, polished
from bifmap.local.normal_forms.question import Question, digits_of
from bifmap.local.normal_forms.site import NotSmoothError, Site
from bifmap.local.normal_forms.trial import MARGIN, Trial

_CANDIDATES = 6
_AT_ONCE = 16  # parameters in one expansion


def find_crossing(site: Site, question: Question) -> Trial | None:
    """The branch point in a varied parameter or, if none is named, in any."""
    rough = None
    for position in question.varied or _candidates(site):
        rest = tuple(k for k in question.varied if k != position)
        try:
            asked = dataclasses.replace(question, varied=(position, *rest))
            trial = Trial(Kind.BRANCH_POINT, site, asked)
        except NotSmoothError as error:
            rough = error
            continue
        except FAILURES:
            continue
        result = polished(trial, [0]) if crosses(trial) else None
        if result is not None and crosses(result) and _is_near(trial, result):
            return result
    if rough is not None:
        raise rough
    return None


def discriminant(trial: Trial) -> Array:
    """Its samples. The root is the rate at which the multiplier passes 1 along either branch."""
    (bend, mixed), (_, twice_a) = trial.newton_matrix([0, -1]).transpose(1, 2, 0)
    return mixed * mixed - bend * twice_a


def crosses(trial: Trial) -> bool:
    samples = discriminant(trial)
    return bool(samples[0] > MARGIN * trial.numbers.spread(samples))


def _is_near(given: Trial, found: Trial) -> bool:
    """Whether the saddle is a fixed point, and lies within the tolerance of the given one."""
    position = given.question.varied[0]
    move = abs(found.site.values[position] - given.site.values[position])
    multiplier = given.conditions[-1]
    in_place = given.meets(multiplier)
    change = move * found.numbers.rounded(discriminant(found))[0] ** 0.5
    if move > given.directions.tolerated[0] and change > given.allowance(multiplier):
        return False
    offset = Condition("", Role.OFFSET, found.terms.offset())
    if abs(found.value(offset.quantity)) > found.allowance(offset) and not in_place:
        return False
    # Along a branch through the saddle the multiplier changes only as the parameter does.
    return in_place or abs(given.value(multiplier.quantity)) <= 10 * change


def folding(site: Site, question: Question) -> list[int]:
    """The varied parameters, or of all if none is named, in which a multiplier +1 is a fold."""
    positions = question.varied or tuple(range(len(site.values)))
    pushes, _ = _pushes(site, positions)
    return [k for k, push in zip(positions, pushes, strict=True) if push > 0]


def _candidates(site: Site) -> list[int]:
    """The parameters most likely to cross here. Of equals, one with many digits was rounded."""
    pushes, tilts = _pushes(site, tuple(range(len(site.values))))
    distances = np.where(pushes == 0, np.where(tilts == 0, 1e300, 0), pushes / tilts)
    best = np.argsort(distances, kind="stable")[:_CANDIDATES].tolist()
    return sorted(best, key=lambda k: -digits_of(site.values[k]))


def _pushes(site: Site, positions: tuple[int, ...]) -> tuple[Floats, Floats]:
    """|∂G/∂α| and |∂²G/∂w∂α| for each parameter, with zero for what is only rounding."""
    sizes = np.zeros((len(positions), 2))
    for start in range(0, len(positions), _AT_ONCE):
        chunk = positions[start : start + _AT_ONCE]
        expansion = Expansion(
            site, 3, directions=1.0 * np.equal.outer(chunk, range(len(site.values)))
        )
        for k in range(len(chunk)):
            slow = tuple(int(j == k) for j in range(-1, len(chunk)))
            samples = np.array([expansion.term(0, (power, *slow)) for power in (0, 1)])
            told = abs(samples[:, 0]) > MARGIN * site.numbers.spread(samples)
            sizes[start + k] = abs(samples[:, 0]) * told
    return sizes[:, 0], sizes[:, 1]
