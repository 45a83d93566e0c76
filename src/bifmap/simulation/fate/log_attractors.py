"""Labels the starts whose orbits underflow, by attractors that are compared in logarithms."""

import numpy as np

from bifmap import faces
from bifmap._arrays import Floats, Integers
from bifmap.simulation.fate.known_attractors import KnownAttractors
from bifmap.simulation.fate.underflow import Resolved, all_exponents, in_logarithms


class LogAttractors:
    """`sets` holds the attractors of `plain`, and then those that only logarithms reveal."""

    def __init__(self, plain: KnownAttractors) -> None:
        self.plain, self.sets = plain, list(plain.sets)
        #: For each face: its attractors in logarithms, and the place in `sets` of each.
        self._faces: dict[bytes, tuple[KnownAttractors, list[int]]] = {}

    def label(self, starts: Floats, labels: Integers) -> Integers:
        """`labels`, changed for the orbits that logarithms decide."""
        for found in in_logarithms(self.plain.classify, starts, self.plain.values):
            key, classify = found.face.kept.tobytes(), found.classify
            if key not in self._faces:
                options = classify.sizes, found.fates.state, self.plain.max_steps, len(starts)
                self._faces[key] = KnownAttractors(classify.map, *options), []
            known, places = self._faces[key]
            known.learn_fates(found.fates)
            self.plain.is_full |= known.is_full
            self.plain.has_family |= known.has_family
            own = known.recognise(found.fates)
            for k in range(len(places), len(known.sets)):
                places.append(self._place(known, k, found, found.transverse[own == k]))
            own[own >= 0] = np.array(places, own.dtype)[own[own >= 0]]
            labels[found.lanes] = own
        return labels

    def _place(self, known: KnownAttractors, k: int, found: Resolved, transverse: Floats) -> int:
        """The place in `sets` of attractor k of a face. It is added unless it is there."""
        face, new = found.face, known.sets[k]
        for place, other in enumerate(self.plain.sets):
            absent = faces.extinct(self.plain.map, ~other.points.any(axis=0))
            if other.period == new.period and (absent != face.kept).all():
                fate = known.classify(face.project(other.points[:1]), known.values)
                if known.recognise(fate)[0] == k:
                    return place
        # The median of each, or NaN unless most orbits gave one.
        across = np.sort(transverse if len(transverse) else found.transverse, axis=0)
        exponents = all_exponents(face, new.exponents, across[len(across) // 2])
        exponents = exponents[: self.plain.classify.count]
        self.sets.append(new._replace(points=face.embed(new.points), exponents=exponents))
        return len(self.sets) - 1
