"""Finds the period of a forced map that states none, for the analyses that need one."""

import warnings
from collections.abc import Mapping

import numpy as np

import bifmap as bm
from bifmap.explorer.request import Window

_LONGEST = 400  # steps: a year of days
# Every step of some of the longest periods, then a few late ones, to show a slow drift or a switch.
_TIMES = np.append(np.arange(5 * _LONGEST), np.geomspace(5 * _LONGEST, 1e6, 40).astype(int))
_ROUNDING = float(np.finfo(float).eps) ** 0.5  # of an image, where the cosine's argument is large
_INSIDE = 0.5**0.5  # a share of a range that is no special value


def stated_period(m: bm.Map) -> int:
    return next(iter(m.time.values())) if isinstance(m.time, Mapping) else 1


def sampled_period(m: bm.Map, vary: Mapping[str, Window]) -> int | None:
    """The fewest steps after which the equations seem to repeat, all over the ranges of `vary`."""
    inside = {name: low + _INSIDE * (high - low) for name, (low, high) in vary.items()}
    with warnings.catch_warnings(action="ignore"):
        images = np.hstack([_images(each.skeleton()) for each in (m, m.with_params(inside))])
    recurs = np.isclose(images[1 : _LONGEST + 1], images[0], _ROUNDING, 0, equal_nan=True)
    for period in np.flatnonzero(recurs.all(axis=1)) + 1:
        if np.allclose(images, images[_TIMES % period], _ROUNDING, 0, equal_nan=True):
            return int(period)
    return None


def _images(m: bm.Map) -> np.ndarray:
    """A row for each time: the images of the start, and of a state in which nothing is zero."""
    start = bm.orbit(m, 1).start
    states = np.array([start, _INSIDE * np.where(start == 0, 1, start)])
    return m(states, time=_TIMES[:, None]).reshape(len(_TIMES), -1)
