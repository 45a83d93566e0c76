"""A bifurcation of a fixed point or cycle: its kind, its coefficients and what they mean."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any

import numpy as np

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._arrays import Complexes, Floats
from bifmap._result import TabularResult
from bifmap._table import Table, show
from bifmap.errors import InputError
from bifmap.local.cycle import Cycle
from bifmap.local.kinds import Criticality, Kind
from bifmap.local.sentences import describe
from bifmap.map import Map

__all__ = ["Bifurcation", "Criticality", "Kind", "unexpanded"]


class Bifurcation(TabularResult):
    """A bifurcation of a fixed point or cycle, with its normal form.

    Attributes
    ----------
    kind
        Which bifurcation this is.
    cycle
        The fixed point or cycle. `map`, `params`, `point`, `period` and `has_negative_population`
        are its own.
    parameters
        The names of the varied parameters. `value` is that of the first.
    coefficients
        The normal form's coefficients by name: floats, a few complex numbers, or with `digits`
        mpmath numbers. Empty where the map could not be expanded; `notes` then says why.
    errors
        An estimate of each coefficient's absolute error.
    criticality
        Supercritical or subcritical for a flip, a Neimark–Sacker point or a pitchfork.
        Degenerate for any kind whose coefficients do not decide what happens. Otherwise None.
    subtype
        "transcritical" or "pitchfork" for a branch point.
    transversality
        In codimension 1, the rate of crossing in the first of `parameters`: dλ/dα at a flip or a
        branch point, d|λ|/dα at a Neimark–Sacker point, ⟨p, ∂f/∂α⟩ at a fold.
    side
        +1 if the new cycle, curve or pair of points lives above `value`, -1 if below.
    regular
        Whether `parameters` unfold the bifurcation. None if too few were named.
    unfolding
        Shape `(codimension, len(parameters))`: the derivatives of the defining conditions.
    resonance
        The order of a resonance that is low enough to matter for this kind.
    eigenvectors
        Shape `(count, dim)`: the critical eigenvectors, one for each complex pair.
    drift
        Shape `(len(parameters), dim)`: how the centre of the new object moves with each parameter.
    unstable
        How many of the other multipliers lie outside the unit circle.
    notes
        Anything doubtful, in sentences. They are part of `sentence`.
    digits, precise
        With `digits`, each variable and parameter by name, as an mpmath number.
    """

    kind: Kind
    cycle: Cycle
    parameters: tuple[str, ...] = ()
    coefficients: Mapping[str, Any] = field(default_factory=dict)
    errors: Mapping[str, float] = field(default_factory=dict)
    criticality: Criticality | None = None
    subtype: str | None = None
    transversality: float | None = None
    side: int | None = None
    regular: bool | None = None
    unfolding: Floats | None = None
    resonance: int | None = None
    eigenvectors: Complexes | None = None
    drift: Floats | None = None
    unstable: int = 0
    notes: tuple[str, ...] = ()
    digits: int | None = None
    precise: Mapping[str, Any] = field(default_factory=dict)

    @property
    def map(self) -> Map:
        return self.cycle.map

    @property
    def params(self) -> Mapping[str, float]:
        return self.cycle.map.params

    @property
    def point(self) -> Floats:
        return self.cycle.points[0]

    @property
    def period(self) -> int:
        return len(self.cycle.points)

    @property
    def has_negative_population(self) -> bool:
        return self.cycle.has_negative_population

    @property
    def value(self) -> float | None:
        """The value of the first varied parameter, if one was named."""
        return self.params[self.parameters[0]] if self.parameters else None

    @property
    def sentence(self) -> str:
        """What happens here, in plain words."""
        return describe(self)

    def size(self, value: float) -> Floats:
        """The predicted half-width, in each variable, of what is born here.

        Parameters
        ----------
        value
            A value of the first varied parameter, close to the bifurcation.

        Returns
        -------
        Shape `(dim,)`: half the range of the closed curve, or half the distance between the two
        new points, near `point`. It is zero on the side where they do not exist. The relative
        error is of the order of the distance from the bifurcation.
        """
        radius, direction, _ = self._newborn(value)
        return radius * np.abs(direction)

    def predict(self, value: float, *, count: int = 100) -> Floats:
        """The predicted points, near `point`, of what is born here, to leading order.

        Parameters
        ----------
        value
            A value of the first varied parameter, close to the bifurcation.
        count
            How many points to place on a closed curve.

        Returns
        -------
        Shape `(count, dim)` for a closed curve and `(2, dim)` otherwise, or `(0, dim)` on the
        side where nothing is born.
        """
        count = checks.whole_number(count, "count", minimum=1, maximum=10**6)
        radius, direction, centre = self._newborn(value)
        count = 0 if radius == 0 else count if self.kind == Kind.NEIMARK_SACKER else 2
        turns = np.exp(2j * np.pi * np.linspace(0, 1, count, endpoint=False))
        return maps.wrap(self.map, centre + radius * np.outer(turns, direction).real)

    def _newborn(self, value: float) -> tuple[float, Complexes, Floats]:
        """The new object is `centre + radius * Re(direction * exp(iφ))`."""
        value = checks.finite_number(value, "the parameter's value")
        if self.value is None:
            raise InputError(
                "a prediction needs the varied parameter: use normal_form(cycle, parameters='name')"
            )
        if not self.side or not self.transversality or self.eigenvectors is None:
            raise InputError(
                "sizes are predicted at folds, flips, pitchforks and Neimark–Sacker points "
                f"that are not degenerate. This is not one: {self.sentence}"
            )
        name = {"fold": "a", "flip": "b", "neimark_sacker": "L1", "branch_point": "c"}[self.kind]
        change = value - self.value
        square = -self.transversality * change / float(self.coefficients[name])
        direction = self.eigenvectors[0] * (2 if self.kind == Kind.NEIMARK_SACKER else 1)
        centre = self.point + (0 if self.drift is None else self.drift[0] * change)
        return max(square, 0.0) ** 0.5, direction, centre

    def _headline(self) -> str:
        return self.sentence

    def _table(self) -> Table:
        rows: list[tuple[str, Any, float | None]] = [
            (name, self.params[name], None) for name in self.parameters
        ]
        rows += [(name, x, None) for name, x in zip(self.map.variables, self.point, strict=True)]
        rows = [(name, self.precise.get(name, x), None) for name, x, _ in rows]
        rows += [(name, x, self.errors.get(name)) for name, x in self.coefficients.items()]
        if self.transversality is not None:
            rows.append(("transversality", self.transversality, None))
        cells = [(name, self._cell(x), error) for name, x, error in rows]
        return Table(("quantity", "value", "error"), cells, 10)

    def _overview(self) -> Table:
        table = self._table()
        rows = [(name, x, show(error, 1)) for name, x, error in table.rows]
        return Table(table.columns, rows, table.digits)

    def _cell(self, number: Any) -> Any:
        if isinstance(number, float | complex):
            return number
        import mpmath

        return mpmath.nstr(number, self.digits or 15)


def unexpanded(
    cycle: Cycle, kind: Kind | str, reason: str, parameters: tuple[str, ...] = ()
) -> Bifurcation:
    """A bifurcation that was located but has no normal form, and the `reason` as a sentence."""
    return Bifurcation(Kind(kind), cycle, parameters, notes=(reason,))
