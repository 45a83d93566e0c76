"""Branch and prune: split a box until each part is proved to hold no cycle, or exactly one."""

from collections import deque

import numpy as np

from bifmap._arrays import Booleans, Floats, anywhere, throughout
from bifmap._tolerances import COINCIDENT, CONVERGED, MULTIPLE_ROOT, TINY
from bifmap.expression.intervals import centres_and_radii, hull, is_empty, meet, thin
from bifmap.local.proof.equations import IntervalEquations
from bifmap.local.proof.krawczyk import Krawczyk, enclosed_roots, with_states

_FEWEST = 48  # boxes in a round; below this, Python's overhead outweighs the arithmetic
_BATCH_ENTRIES = 400_000
_WORK = 80_000_000  # the default budget, in operations
_MOST_PIECES = 64  # a switch with more values than this is left until its box is smaller
_RESOLUTION = CONVERGED  # the least radius that is split, relative to the coordinate
_RESOLUTION_AT_ZERO = COINCIDENT**2  # the same at zero, relative to the whole box
_BLURRED = 10 * MULTIPLE_ROOT  # rounding hides no root by more than this share of the whole box
_TIE_BREAK = 1 / 1024  # the weight of a side's width beside its influence on the equations
_PRICE_OF_A_ROOT = 20  # enclosing a root costs as much as examining this many boxes
_FIRST_CONTINUUM_TEST = 2048  # made when this many boxes wait, and again at each doubling
_SAMPLE = 32  # boxes in that test


def _batch_size(equations: IntervalEquations) -> int:
    return max(1, min(8192, _BATCH_ENTRIES // (equations.period * equations.dim) ** 2))


def default_budget(equations: IntervalEquations) -> int:
    """The boxes that take some ten seconds."""
    return max(16, _WORK // (equations.cost + 100))


def batches(boxes: Floats, equations: IntervalEquations) -> list[Floats]:
    """Parts that are small enough to hold a matrix for each box."""
    size = _batch_size(equations)
    return [boxes[start : start + size] for start in range(0, len(boxes), size)]


class BranchAndPrune:
    """After `run`, every cycle in the box lies in a box of one of four lists of batches.

    Attributes
    ----------
    roots
        Tiny boxes, each with exactly one root of its piece. They repeat, and may lie outside.
    unsplittable
        Boxes that are too small to split.
    on_continuum
        Boxes in or beside a curve or surface of roots.
    waiting
        Boxes that the budget did not reach.
    """

    def __init__(self, equations: IntervalEquations, box: Floats) -> None:
        self._equations, self._dim = equations, equations.dim
        self._size = equations.period * equations.dim
        self._extent = np.tile(box[:, 1] - box[:, 0], equations.period)
        self.waiting = deque([equations.whole_box(box)])
        self.roots: list[Floats] = []
        self.unsplittable: list[Floats] = []
        self.on_continuum: list[Floats] = []
        self.examined = 0

    @np.errstate(all="ignore")
    def run(self, budget: int) -> None:
        """Work breadth first, so that a hard spot cannot starve the rest of the box."""
        most, test_at = _batch_size(self._equations), _FIRST_CONTINUUM_TEST
        while self.waiting and self.examined < budget:
            boxes = self._take(min(most, budget - self.examined))
            self.examined += len(boxes)
            self._examine(self._equations.narrowed(boxes))
            if sum(map(len, self.waiting)) > test_at:
                test_at *= 2
                self._set_aside_continua()

    def _take(self, most: int) -> Floats:
        parts, count = [], 0
        while self.waiting and count < most:
            part = self.waiting.popleft()
            if len(part) > most - count:
                self.waiting.appendleft(part[most - count :])
            parts.append(part[: most - count])
            count += len(parts[-1])
        return np.concatenate(parts)

    def _queue(self, boxes: Floats) -> None:
        if len(boxes):
            self.waiting.append(boxes)

    def _states(self, boxes: Floats) -> Floats:
        return boxes[:, :, : self._dim].reshape(len(boxes), self._size, 2)

    def _examine(self, boxes: Floats) -> None:
        choices = np.diff(boxes[:, :, self._dim :])[..., 0]
        on_one_piece = throughout(choices == 0)
        few = (choices > 0) & (choices < _MOST_PIECES)
        listable = anywhere(few)
        if listable.any():
            self._split_pieces(boxes[listable], np.where(few, choices, np.inf)[listable])
        if (many_pieces := ~on_one_piece & ~listable).any():
            self._split(boxes[many_pieces], np.zeros((many_pieces.sum(), self._size)))
        if on_one_piece.any():
            self._examine_smooth(boxes[on_one_piece])

    def _examine_smooth(self, boxes: Floats) -> None:
        operator = Krawczyk(self._equations, boxes)
        states = meet(operator.states, operator.image())
        alive = ~(anywhere(is_empty(states)) | operator.excluded())
        boxes = with_states(boxes, states)
        simple = np.flatnonzero(alive & operator.at_most_one())
        if len(simple):
            alive[simple[self._resolve(boxes[simple])]] = False
        effects = operator.steepness[alive] * centres_and_radii(states[alive])[1][:, None]
        shares = np.nan_to_num(effects / effects.sum(axis=2, keepdims=True))
        self._split(boxes[alive], shares.sum(axis=1), self._blur(operator)[alive])

    def _blur(self, operator: Krawczyk) -> Floats:
        """Near a multiple root, the radii below which rounding makes splitting useless."""
        margin = 4 * operator.noise + _RESOLUTION_AT_ZERO * self._extent
        at_root = throughout(abs(operator.step) <= margin + _RESOLUTION * self._extent)
        small = throughout(operator.radii <= _BLURRED * self._extent)
        blur = np.where((at_root & small & operator.smooth)[:, None], margin, 0.0)
        # Where the Jacobian rounds to a singular one, the noise is not known.
        flat = operator.at_root()[:, None] & (operator.radii <= COINCIDENT * self._extent)
        return np.where(flat, np.inf, blur)

    def _resolve(self, boxes: Floats) -> Booleans:
        """Find the root in or beside each box, and tell which boxes can hold no other.

        The root need not be in the box, so one on a face or corner is no harder than the rest.
        """
        self.examined += _PRICE_OF_A_ROOT * len(boxes)
        guesses = centres_and_radii(self._states(boxes))[0]
        roots, done = enclosed_roots(self._equations, boxes, guesses)
        done[done] = Krawczyk(self._equations, hull(boxes, roots)[done]).at_most_one()
        self.roots.append(roots[done & ~anywhere(is_empty(meet(boxes, roots)))])
        return done

    def _split_pieces(self, boxes: Floats, choices: Floats) -> None:
        fewest = choices.reshape(len(boxes), -1).argmin(axis=1)
        step, column = np.divmod(fewest, choices.shape[2])
        place = np.arange(len(boxes)), step, column + self._dim
        cut = np.floor(boxes[place].mean(axis=1))
        lower, upper = boxes, boxes.copy()
        lower[(*place, 1)], upper[(*place, 0)] = cut, cut + 1
        self._queue(np.concatenate([lower, upper]))

    def _split(self, boxes: Floats, influence: Floats, blur: Floats | float = 0.0) -> None:
        """Halve each box across the coordinate with most influence on the equations."""
        states = self._states(boxes)
        centres, radii = centres_and_radii(states)
        relative = radii / self._extent
        relative /= relative.max(axis=1, keepdims=True)
        scores = np.where(influence.any(axis=1, keepdims=True), influence, relative)
        floor = np.maximum(_RESOLUTION * abs(centres), _RESOLUTION_AT_ZERO * self._extent)
        scores = np.where(
            radii > np.maximum(floor, blur), scores + _TIE_BREAK * relative + TINY, 0.0
        )
        splittable = anywhere(scores)
        self.unsplittable.append(boxes[~splittable])
        boxes, scores = boxes[splittable], scores[splittable]
        while len(boxes):
            rows, best = np.arange(len(boxes)), scores.argmax(axis=1)
            place = (rows, *np.divmod(best, self._dim))
            # A little off centre, since round numbers are often roots or kinks.
            cut = np.clip(boxes[place] @ [0.5078125, 0.4921875], *boxes[place].T)
            lower, upper = boxes, boxes.copy()
            lower[(*place, 1)] = upper[(*place, 0)] = cut
            scores[rows, best] /= 2
            boxes, scores = np.concatenate([lower, upper]), np.concatenate([scores, scores])
            if len(boxes) * self._size >= 2 * _FEWEST or self.waiting:
                break
        self._queue(boxes)

    def _set_aside_continua(self) -> None:
        """Stop splitting where roots are not isolated, which would go on for ever."""
        boxes = np.concatenate(self.waiting)
        sample = boxes[np.random.default_rng(0).choice(len(boxes), _SAMPLE)]
        landings, singular = self._near_continuum(sample)
        if (
            singular.sum() < 4
            or (np.ptp(landings[singular], axis=0) < _BLURRED * self._extent).all()
        ):
            return
        self.waiting.clear()
        for part in batches(boxes, self._equations):
            singular = self._near_continuum(part)[1]
            self.on_continuum.append(part[singular])
            self._queue(part[~singular])

    def _near_continuum(self, boxes: Floats) -> tuple[Floats, Booleans]:
        """Where Newton's method leads from each box, and whether that is a singular root nearby."""
        centres, radii = centres_and_radii(self._states(boxes))
        points = centres
        for _ in range(6):
            operator = Krawczyk(self._equations, with_states(boxes, thin(points)))
            points = points + np.nan_to_num(operator.least_step(self._extent))
        near = (abs(points - centres) / self._extent).max(1) <= 4 * (radii / self._extent).max(1)
        return points, near & operator.at_singular_root(self._extent)
