"""A map restricted to an invariant face, as an ordinary map of the variables that are left."""

import itertools
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats
from bifmap._regions import domain_bounds
from bifmap.engine.logarithms import LogCoordinates
from bifmap.expression.graph import constant, substitute
from bifmap.expression.logarithms import ABSENT
from bifmap.expression.printer import to_text
from bifmap.expression.restriction import restricted
from bifmap.map import Map


class Subsystem(NamedTuple):
    """`map` has the variables `kept`, and of those that are `logged` the logarithms.

    If none is kept, it has one that is zero after a step.
    """

    map: Map
    kept: Booleans
    logged: Booleans

    def columns(self, array: Floats) -> Floats:
        """A copy of the entries of `(..., dim)` that belong to the subsystem."""
        if self.kept.any():
            return np.ascontiguousarray(array.compress(self.kept, axis=-1))
        return np.ones((*array.shape[:-1], 1))

    def project(self, points: Floats) -> Floats:
        """The subsystem's coordinates of the whole map's `points`."""
        with np.errstate(all="ignore"):
            return self.columns(np.where(self.logged, np.maximum(np.log(points), ABSENT), points))

    def embed(self, points: Floats) -> Floats:
        """The whole map's coordinates of the subsystem's `points`."""
        whole = np.zeros((*points.shape[:-1], len(self.kept)))
        whole[..., self.kept] = points[..., : self.kept.sum()]
        whole[..., self.logged] = np.exp(whole[..., self.logged])
        return whole


def loggable(m: Map) -> Booleans:
    """The populations that can die out, and so underflow."""
    mask = np.zeros(m.dim, bool)
    mask[LogCoordinates(m).logged] = True
    return mask


def subsystem(m: Map, absent: Booleans, *, in_logarithms: bool = False) -> Subsystem:
    system, kept, logs = maps.system(m), ~absent, LogCoordinates(m)
    logged = loggable(m) & kept & in_logarithms

    def texts() -> tuple[list[str], dict[str, str]]:
        zeros = set(itertools.compress(system.variables, absent))
        if in_logarithms:
            outputs = substitute(logs.outputs, dict.fromkeys(zeros, constant(ABSENT)))
        else:
            outputs = restricted(system.for_evaluation(0), zeros)
        return to_text(list(itertools.compress(outputs, kept)), [*m.variables, *m.params])

    key = "subsystem", absent.tobytes(), in_logarithms and logs.groups
    images, where = system.cached(key, texts)
    names = list(itertools.compress(m.variables, kept))
    bounds = (logs.orbit_dynamics().bounds if in_logarithms else domain_bounds(m))[kept].tolist()
    with maps.derived():
        restriction = Map(
            dict(zip(names, images, strict=True)) or {m.variables[0]: "0"},
            m.params,
            where=where,
            domain={
                name: tuple(end if np.isfinite(end) else None for end in side)
                for name, side in zip(names, bounds, strict=True)
                if np.isfinite(side).any()
            },
            modulo={name: turn for name, turn in m.modulo.items() if name in names},
        )
    return Subsystem(restriction, kept, logged)
