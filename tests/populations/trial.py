"""One model under test, and what a check can find wrong."""

import functools

import numpy as np

import bifmap as bm
from populations import brute_force
from populations.brute_force import Reference


class Wrong(Exception):
    """A false statement, which no warning excuses."""


class Missed(Exception):
    """An answer that is incomplete or off, which is in order if the library said so."""


class NotApplicable(Exception):
    """The model has nothing for this check."""


def require(holds, complaint, kind=Wrong):
    if not holds:
        raise kind(complaint)


def first(items):
    for item in items:
        return item
    raise NotApplicable


class Trial:
    """The library is given the model in its own units, and judged in those of its twin."""

    def __init__(self, model):
        self.model, self.twin, self.map, self.units = model, model.twin, model.map, model.units
        self.reference = Reference(model.twin)
        self.name = self.reference.name
        self.unit = model.unit_of(self.name)
        #: What the library has said to be doubtful during the current check.
        self.doubts = []

    def scaled(self, params):
        return {name: value / self.model.unit_of(name) for name, value in params.items()}

    def note(self, *doubts):
        # The advice to give a domain casts no doubt on a finding.
        self.doubts += (doubt for doubt in doubts if doubt and "domain=" not in doubt)

    def note_status(self, status):
        self.note(*{bm.Status(code).name for code in np.ravel(status) if code != bm.Status.OK})

    def cycle_at(self, equilibrium):
        return bm.find_cycle(self.map, self.units * equilibrium.point)

    def in_box(self, points):
        return "box" not in self.model.options or bool(np.max(points) < 4.99)

    @functools.cached_property
    def bifurcations(self):
        return bm.bifurcations(self.map, self.model.vary, max_period=2)

    def multipliers(self, points, params):
        """Those of a claimed cycle, which must be one; None where the map has no derivative."""
        x, values = points / self.units, self.scaled(params)
        where = f"{x.tolist()} at { ({name: values[name] for name in self.model.plane}) }"
        require(brute_force.closes(self.twin, x, **values), f"{where} is no cycle")
        return brute_force.multipliers(self.twin, x, **values)

    def verify_cycle(self, cycle):
        true = self.multipliers(cycle.points, cycle.map.params)
        where = f"at {(cycle.points / self.units).tolist()}"
        if cycle.stability == "nonsmooth":
            require(true is None, f"called nonsmooth {where}; multipliers {true}", Missed)
            return
        require(true is not None, f"a {cycle.stability} {where}, where there is no derivative")
        require(same_moduli(cycle.multipliers, true), f"{cycle.multipliers} for {true} {where}")

    def verify_kind(self, kind, points, params):
        """A multiplier must lie where the kind of bifurcation says."""
        true = self.multipliers(points, params)
        where = f"{kind} at {(points / self.units).tolist()}, {self.scaled(params)[self.name]:.9g}"
        require(true is not None, f"{where}, where there is no derivative")
        gaps = {"+": abs(true - 1), "-": abs(true + 1), "o": abs(abs(true) - 1)}
        # Rounding splits a double multiplier by about 1e-4.
        slack = (1e-5 if bm.Kind(kind).codimension == 1 else 1e-3) + 1e-10 * abs(true[0])
        signs = _CRITICAL[kind]
        is_right = all((gaps[sign] < 10 * slack).sum() >= signs.count(sign) for sign in signs)
        require(is_right, f"{where} has multipliers {true}")

    def verify_bifurcation(self, point):
        self.verify_kind(point.kind, point.cycle.points, point.params)


#: The multipliers that each kind needs: +1, -1, or on the unit circle.
_CRITICAL = {
    "fold": "+", "branch_point": "+", "cusp": "+", "flip": "-", "generalized_flip": "-",
    "neimark_sacker": "oo", "chenciner": "oo", "resonance_1_1": "++", "resonance_1_2": "--",
    "resonance_1_3": "oo", "resonance_1_4": "oo", "fold_flip": "+-", "fold_neimark_sacker": "+ooo",
    "flip_neimark_sacker": "-ooo", "double_neimark_sacker": "oooo",
}  # fmt: skip


def same_moduli(found, true):
    """The reference multiplies Jacobians out, and so loses the small multipliers of a cycle."""
    slack = 1e-3 + 1e-7 * abs(true[0])
    return np.allclose(np.sort(abs(found)), np.sort(abs(true)), rtol=1e-3, atol=slack)
