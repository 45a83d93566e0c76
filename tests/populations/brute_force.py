"""What a population model does, by plain iteration and Newton's method in logarithms.

Nothing here uses bifmap. Models are twins, with populations of about 1.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from populations.models import ABSENT

_STEPS = 1600  # of transient, and again of measurement
_LONGEST_PERIOD = 32
_NUDGE = 1e-7  # for finite differences in logarithms
_GONE, _PRESENT, _COMMON = -25, -12, -3  # logarithms of populations
_CLEARLY = 0.01  # a rate or exponent smaller than this has no sure sign
_COPIES = 3
_SAMPLED_VALUES = 24
_SIMULATED_VALUES = 8
_NEWTON_STARTS, _NEWTON_STEPS = 12, 40


class Fate(NamedTuple):
    """`kind` is "cycle", "chaotic" or "other". `exponent` is the largest, or NaN if all die."""

    kind: str
    period: int
    survivors: tuple[str, ...]
    exponent: float
    state: np.ndarray


class Equilibrium(NamedTuple):
    point: np.ndarray
    multipliers: np.ndarray | None

    @property
    def face(self):
        return tuple(self.point > 0)

    @property
    def unstable(self):
        return int((abs(self.multipliers) > 1).sum())


def fates(model, starts, **params):
    """The Fate of each start, or None where it is not plain.

    Nearby starts must agree, which rules out long transients and tangled basins.
    """
    with np.errstate(divide="ignore"):
        u = np.maximum(np.log(starts), ABSENT)
    shifts = 1e-6 * np.sin(np.outer(np.arange(_COPIES), np.arange(1, model.dim + 1)))
    copies = zip(*_followed(model, u + shifts[:, np.newaxis], params), strict=True)
    return [
        found[0] if all(found) and len({fate[:3] for fate in found}) == 1 else None
        for found in copies
    ]


@np.errstate(all="ignore")
def _followed(model, u, params):
    recent = np.full(u.shape, -np.inf)
    for n in range(_STEPS):
        u = model.log_step(u, **params)
        recent = np.maximum(recent, u) if n >= 0.75 * _STEPS else recent
    # In logarithms a dying species has the exponent 0, so the tangent is kept among the others.
    present = recent > _GONE
    tangent, states, growth, stretch = present * np.sqrt(np.arange(1, model.dim + 1)), [], [], []
    for _ in range(_STEPS):
        rate, nudged = model.log_growth(np.stack([u, u + _NUDGE * tangent]), **params)
        tangent = np.where(present, tangent + (nudged - rate) / _NUDGE, 0)
        length = np.linalg.norm(tangent, axis=-1, keepdims=True)
        tangent = np.where(length > 0, tangent / length, present)
        u = np.maximum(u + rate, ABSENT)
        states.append(u), growth.append(rate), stretch.append(np.log(length[..., 0]))
    states, growth, stretch = np.array(states), np.mean(growth, axis=0), np.array(stretch)
    return [
        [
            _fate(model, states[:, i, j], growth[i, j], stretch[:, i, j], present[i, j])
            for j in range(u.shape[1])
        ]
        for i in range(u.shape[0])
    ]


def _fate(model, states, growth, stretch, present):
    quarters = states.reshape(4, -1, model.dim).max(axis=1)
    # A rare species whose peaks still drift may yet die out, or take over.
    is_steady = (np.ptp(quarters, axis=0) < _CLEARLY) | (quarters > _COMMON).all(axis=0)
    lives = (quarters > _PRESENT).all(axis=0) & is_steady & (np.ptp(quarters, axis=0) < 0.3)
    dies = (quarters < _GONE).all(axis=0) & (growth < -_CLEARLY)
    if not (np.where(present, lives, dies).all() and quarters.max() < np.log(1e3)):
        return None
    halves = stretch.reshape(2, -1).mean(axis=1)
    gaps = abs(states[-1] - states[-2 : -2 - _LONGEST_PERIOD : -1])[:, lives].max(axis=1, initial=0)
    kind, period = "chaotic" if halves.min() > 5 * _CLEARLY else "other", 0
    if gaps.min() < 1e-9 and halves.max() < -_CLEARLY:
        kind, period = "cycle", 1 + int((gaps < 1e-5).argmax())
    exponent = max([halves.mean(), *growth[dies]]) if lives.any() else np.nan
    survivors = tuple(itertools.compress(model.variables, lives))
    return Fate(kind, period, survivors, exponent, np.exp(states[-1]) * lives)


def invasion_rate(model, states, species, **params):
    """The mean growth rate of a species when rare, along the states of a resident attractor."""
    with np.errstate(divide="ignore"):
        u = np.maximum(np.log(states), ABSENT)
    u[:, species] = ABSENT / 1e6  # rare, yet far commoner than those that are absent
    return model.log_growth(u, **params)[:, species].mean()


def closes(model, points, **params):
    """Whether the points are a cycle. The bound leaves room for a multiple root's rounding."""
    gaps = abs(model.step(points, **params) - np.roll(points, -1, axis=0))
    return bool((gaps <= 1e-9 + 1e-7 * abs(points).max()).all())


def multipliers(model, points, **params):
    """By falling modulus; None if the derivative depends on how the absent species vanish."""
    ways = 10.0 ** -(25 + 59 * np.vstack([np.zeros(model.dim), np.eye(model.dim)]))
    ways = np.vstack([ways, 1e-109 / ways])
    slopes = model.jacobian(np.where(points == 0, ways[:, np.newaxis], points), **params)
    # The effect of absent species on the others may be infinite, but it changes no multiplier.
    absent = ~points.any(axis=0)
    slopes[..., np.outer(~absent, absent)] = 0
    if not (np.isfinite(slopes).all() and np.allclose(slopes, slopes[0], atol=1e-5)):
        return None
    found = np.linalg.eigvals(functools.reduce(np.matmul, slopes[0, ::-1]))
    return found[np.argsort(-abs(found))]


@np.errstate(all="ignore")
def periodic_points(model, period, name, values):
    """For each value of a parameter, the non-negative points of this period that were found."""
    faces = np.array(list(itertools.product([False, True], repeat=model.dim)))
    alive = faces.repeat(_NEWTON_STARTS, axis=0)
    starts = np.random.default_rng(0).uniform(-3, 0.5, (len(values), *alive.shape))
    u, params = np.where(alive, starts, ABSENT), {name: np.reshape(values, (-1, 1))}
    nudges = _NUDGE * np.vstack([np.zeros(model.dim), np.eye(model.dim)])[:, None, None]

    def drift(u, steps):
        moved = u
        for _ in range(steps):
            moved = np.where(alive, model.log_step(moved, **params), ABSENT)
        return np.where(alive, moved - u, 0)

    for _ in range(_NEWTON_STEPS):
        here, *nudged = drift(u + nudges, period)
        slopes = np.moveaxis((nudged - here) / _NUDGE, 0, -1) + np.eye(model.dim) * ~alive[:, None]
        is_lost = ~(abs(np.linalg.det(slopes)) > 1e-9) | ~np.isfinite(slopes).all(axis=(-1, -2))
        slopes[is_lost] = np.eye(model.dim)
        steps = np.linalg.solve(slopes, -here[..., np.newaxis])[..., 0]
        u = u + steps / np.maximum(1, abs(steps).max(axis=-1, keepdims=True))
    is_root = (abs(drift(u, period)) < 1e-11).all(axis=-1) & ~is_lost
    is_root &= (~alive | (u > _PRESENT)).all(axis=-1)
    if period > 1:
        is_root &= (abs(drift(u, 1)) > 1e-3).any(axis=-1)
    return [_distinct(np.exp(row[keep])) for row, keep in zip(u, is_root, strict=True)]


def _distinct(points):
    is_same = abs(points[:, np.newaxis] - points).max(axis=-1) < 1e-6
    return points[~np.tril(is_same, -1).any(axis=1)]


def cubic_growth(model, point, units, **params):
    """At a flip or Neimark-Sacker point, g in |z| -> |z|(1 + g|z|²), and so -b or L1.

    It is measured on small orbits, with the eigenvector of unit length in `units`. None if other
    multipliers, or a weak resonance, would spoil the measurement.
    """
    alive = point > 0
    values, vectors = np.linalg.eig(model.jacobian(point, **params)[np.ix_(alive, alive)])
    k = np.argmin(abs(abs(values) - 1))
    is_pair = abs(values[k].imag) > 1e-6
    is_resonant = is_pair and abs(values[k] ** np.arange(1, 5) - 1).min() < 0.2
    if is_resonant or (abs(values) > 0.95).sum() != 1 + is_pair:
        return None
    q, p = vectors[:, k], np.linalg.inv(vectors)[k]
    found = []
    for radius in point[alive].min() * np.array([0.002, 0.004]):
        x, sizes = np.tile(point, (32, 1)), []
        phases = np.exp(2j * np.pi * np.arange(32) / 32) if is_pair else (-1.0) ** np.arange(32)
        x[:, alive] += (1 + is_pair) * radius * np.outer(phases, q).real
        for _ in range(500):
            x = model.step(x, **params)
            sizes.append(np.mean(abs((x - point)[:, alive] @ p) ** 2))
        # The sizes swing with the rotation, and a tapered mean of their changes cancels that.
        found.append(-np.average(np.diff(1 / np.array(sizes[199:])), weights=np.hanning(300)) / 2)
    if abs(found[0] - found[1]) < 0.1 * abs(found[0]):
        return found[0] / np.linalg.norm(q * units[alive]) ** 2
    return None


class Reference:
    """The findings that several checks share, each computed once."""

    def __init__(self, twin):
        self.twin = twin
        ((self.name, (low, high)),) = twin.vary.items()
        self.own_value = twin.params[self.name]
        self.sampled = low + (high - low) * (np.arange(_SAMPLED_VALUES) + 0.41) / _SAMPLED_VALUES
        self.simulated = self.sampled[:: _SAMPLED_VALUES // _SIMULATED_VALUES]
        #: Starts in the first two variables, with the others as in `twin.start`.
        self.grid = np.array([0.13, 0.52, 0.91, 1.3]), np.array([0.07, 0.33, 0.71])

    @functools.cached_property
    def _fates(self):
        start = self.twin.start
        cells = [[*cell, *start[2:]] for cell in itertools.product(*self.grid)]
        starts = np.array([start] * (_SIMULATED_VALUES + 1) + cells)
        values = np.append(self.simulated, [self.own_value] * (1 + len(cells)))
        return fates(self.twin, starts, **{self.name: values})

    @property
    def fates_by_value(self):
        return self._fates[:_SIMULATED_VALUES]

    @property
    def own_fate(self):
        return self._fates[_SIMULATED_VALUES]

    @property
    def fates_by_start(self):
        return self._fates[_SIMULATED_VALUES + 1 :]

    def _equilibria(self, values):
        """Those that have a derivative."""
        rows = periodic_points(self.twin, 1, self.name, values)
        found = [
            [Equilibrium(x, multipliers(self.twin, x[None], **{self.name: value})) for x in row]
            for value, row in zip(values, rows, strict=True)
        ]
        return [[each for each in row if each.multipliers is not None] for row in found]

    @functools.cached_property
    def equilibria(self):
        """At the model's own parameters, those with the most species first."""
        return sorted(self._equilibria([self.own_value])[0], key=lambda each: -sum(each.face))

    @functools.cached_property
    def equilibria_by_value(self):
        return self._equilibria(self.sampled)

    @functools.cached_property
    def crossings(self):
        """`(low, high, equilibrium)` where a fixed point gains or loses an unstable multiplier."""
        rows = zip(self.sampled, self.equilibria_by_value, strict=True)
        return [
            (low, high, first)
            for (low, before), (high, after) in itertools.pairwise(rows)
            for first, second in itertools.product(before, after)
            if first.face == second.face and first.unstable != second.unstable
            if sum(each.face == first.face for each in before + after) == 2
            if np.allclose(first.point, second.point, rtol=0.3)
        ]
