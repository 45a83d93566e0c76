"""The parts of a box that the search could not settle."""

from enum import StrEnum

import numpy as np

from bifmap._arrays import Floats, Integers
from bifmap._result import Result
from bifmap._table import show
from bifmap._tolerances import DOUBLE_ROOT, EPS
from bifmap.expression.intervals import centres_and_radii

_MOST_REGIONS = 50
_JOINING = 8  # boxes join across a gap of this many times their own size


class Obstacle(StrEnum):
    """Why a region could not be settled."""

    CONTINUUM = "continuum"
    SINGULARITY = "singularity"
    KINK = "kink"
    MULTIPLE_ROOT = "multiple_root"
    BUDGET = "budget"


_EXPLANATIONS = {
    Obstacle.CONTINUUM: "the solutions seem to form a curve or surface, and are not listed",
    Obstacle.SINGULARITY: "the map or its derivative is undefined or infinite",
    Obstacle.KINK: "a solution lies within rounding of a kink or jump",
    Obstacle.MULTIPLE_ROOT: "a multiple root (a multiplier is 1), which rounding cannot resolve",
    Obstacle.BUDGET: "the budget ran out. Raise it, or search a smaller box",
}


class UnsettledRegion(Result):
    """A region in which other cycles may have their first point.

    Attributes
    ----------
    box : dict
        `{variable: (low, high)}`.
    reason : Obstacle
        "multiple_root", "continuum" (such as a line of fixed points), "singularity", "kink" or
        "budget".
    """

    box: dict[str, tuple[float, float]]
    reason: Obstacle

    def _headline(self) -> str:
        def place(name: str, low: float, high: float) -> str:
            same = show(low) == show(high)
            return f"{name} = {show(low)}" if same else f"{name} in [{show(low)}, {show(high)}]"

        where = ", ".join(place(name, *ends) for name, ends in self.box.items())
        return f"{where}: {_EXPLANATIONS[self.reason]}"


def clusters(boxes: Floats, extent: Floats) -> list[Integers]:
    """The indices of boxes `(count, dim, 2)`, in groups that clear gaps separate."""
    if not len(boxes):
        return []
    centres, radii = (part / extent for part in centres_and_radii(boxes))
    reach = _JOINING * radii.max(axis=1, keepdims=True) + DOUBLE_ROOT * abs(centres) + EPS / 16
    while len(groups := _separated(centres - reach, centres + reach)) > _MOST_REGIONS:
        reach = 4 * np.maximum(reach, 10 * DOUBLE_ROOT)
    return groups


def _separated(low: Floats, high: Floats) -> list[Integers]:
    done: list[Integers] = []
    pending: list[Integers] = [np.arange(len(low))]
    while pending and len(done) + len(pending) <= _MOST_REGIONS:
        group = pending.pop()
        for axis in range(low.shape[1]):
            group = group[np.argsort(low[group, axis])]
            gaps = np.flatnonzero(
                low[group[1:], axis] > np.maximum.accumulate(high[group[:-1], axis])
            )
            if len(gaps):
                pending += np.split(group, gaps + 1)[::-1]
                break
        else:
            done.append(group)
    return done + pending
