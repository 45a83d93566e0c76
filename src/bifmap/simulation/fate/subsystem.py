"""A map restricted to an invariant face, as an ordinary map of the variables that are left."""

import itertools
from typing import NamedTuple

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats
from bifmap.expression.printer import to_text
from bifmap.expression.restriction import restricted
from bifmap.map import Map


class Subsystem(NamedTuple):
    """`map` has the variables `kept`. If none is, it has one that is zero after a step."""

    map: Map
    kept: Booleans

    def project(self, points: Floats) -> Floats:
        """The subsystem's coordinates of `points`, `(..., dim)`."""
        return np.array(points.compress(self.kept, axis=-1) if self.kept.any() else points[..., :1])

    def embed(self, points: Floats) -> Floats:
        """The whole map's coordinates of the subsystem's `points`."""
        whole = np.zeros((*points.shape[:-1], len(self.kept)))
        whole[..., self.kept] = points[..., : self.kept.sum()]
        return whole


def subsystem(m: Map, absent: Booleans) -> Subsystem:
    system, names = maps.system(m), list(itertools.compress(m.variables, ~absent))

    def texts() -> tuple[list[str], dict[str, str]]:
        outputs = list(itertools.compress(system.outputs, ~absent))
        zeros = set(itertools.compress(system.variables, absent))
        return to_text(restricted(outputs, zeros), [*m.variables, *m.params])

    images, where = system.cached(("subsystem", absent.tobytes()), texts)
    equations = dict(zip(names, images, strict=True)) or {m.variables[0]: "0"}
    domain, modulo = ({k: v for k, v in d.items() if k in names} for d in (m.domain, m.modulo))
    with maps.derived():
        return Subsystem(
            Map(equations, m.params, where=where, domain=domain, modulo=modulo), ~absent
        )
