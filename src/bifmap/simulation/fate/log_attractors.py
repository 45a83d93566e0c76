"""Labels the starts whose orbits underflow, by attractors that are compared in logarithms."""

import dataclasses

import numpy as np

from bifmap import faces
from bifmap._arrays import Booleans, Floats, Integers
from bifmap.simulation.fate.capture import UNLISTED
from bifmap.simulation.fate.known_attractors import KnownAttractors
from bifmap.simulation.fate.subsystem import Subsystem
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
            embedded = dataclasses.replace(found.fates, state=found.face.embed(found.fates.state))
            own = self.plain.recognise(embedded)
            if (is_new := own == UNLISTED).any():
                own[is_new] = self._learn(found, is_new)
            labels[found.lanes] = own
        return labels

    def _learn(self, found: Resolved, chosen: Booleans) -> Integers:
        key, classify = found.face.kept.tobytes(), found.classify
        fates, transverse = found.fates.select(chosen), found.transverse[chosen]
        if key not in self._faces:
            options = classify.sizes, fates.state, self.plain.max_steps, len(fates.state)
            self._faces[key] = KnownAttractors(classify.map, *options), []
        known, places = self._faces[key]
        known.learn_fates(fates)
        self.plain.is_full |= known.is_full
        self.plain.has_family |= known.has_family
        labels = known.recognise(fates)
        for k in range(len(places), len(known.sets)):
            own = transverse[labels == k] if k in labels else transverse
            places.append(self._place(known, k, found.face, own))
        labels[labels >= 0] = np.array(places, labels.dtype)[labels[labels >= 0]]
        return labels

    def _place(self, known: KnownAttractors, k: int, face: Subsystem, transverse: Floats) -> int:
        """The place in `sets` of attractor k of a face. It is added unless it is there."""
        new = known.sets[k]
        for place, other in enumerate(self.plain.sets):
            absent = faces.extinct(self.plain.map, np.abs(other.points).max(axis=0) == 0)
            if other.period == new.period and (absent != face.kept).all():
                fate = known.classify(face.project(other.points[:1]), known.values)
                if known.recognise(fate)[0] == k:
                    return place
        # The median of each, or NaN unless most orbits gave one.
        across = np.sort(transverse, axis=0)
        exponents = all_exponents(face, new.exponents, across[len(across) // 2])
        exponents = exponents[: self.plain.classify.count]
        self.sets.append(new._replace(points=face.embed(new.points), exponents=exponents))
        return len(self.sets) - 1
