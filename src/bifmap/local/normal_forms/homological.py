"""The one solver: f(H(w)) = H(G(w)), weight by weight on truncated series.

H places the centre manifold in the state space, with one series for each point of the cycle, and
G is the normal form of the whole period. Each weight passes H through the expression graph, so no
derivative tensor is ever formed.

Changes of the parameters are further variables, which G leaves alone. So is the factor ε of the
cycle's own residual: the terms in ε are Newton's correction. These slow variables have weight 2,
which puts every term that an equation needs at a lower weight, even where G has a constant term.
"""

import cmath
from collections.abc import Sequence

import numpy as np

from bifmap._arrays import Booleans, Floats
from bifmap._tolerances import COINCIDENT, ROUNDING
from bifmap.expression.taylor._recurrences import raise_powers
from bifmap.expression.taylor.basis import basis_of
from bifmap.expression.taylor.numbers import Array
from bifmap.local.normal_forms.base_point import BasePoint
from bifmap.local.normal_forms.centre import jordan_centre, simple_centre
from bifmap.local.normal_forms.condensation import balancing_units, condensed


class Expansion:
    """H and G up to weight `order`, or as far as the map is smooth.

    Parameters
    ----------
    base, order
        Where to expand, and how far.
    angles
        The arguments of the critical multipliers, which decide what is resonant. By default
        those of `base.critical`.
    jordan
        Whether the one critical multiplier is double.
    directions
        Shape `(count, parameters)`. With them, the slow variables are ε and then one for each row.
    slow_degree
        The highest degree in the slow variables.
    """

    def __init__(
        self,
        base: BasePoint,
        order: int,
        *,
        angles: Sequence[float] | None = None,
        jordan: bool = False,
        directions: Floats | None = None,
        slow_degree: int = 1,
    ) -> None:
        self.base, self.numbers = base, base.numbers
        self._linearise(jordan)
        self.count = self.centre.linear.shape[1]
        slow = 0 if directions is None else 1 + len(directions)
        self.basis = basis_of(self.count, order, slow, slow_degree)
        self._resonant = self._resonances(angles, jordan)
        self._bordered, self._bordered_last = self._bordered_pencil()
        self._start(np.zeros((0, len(base.values))) if directions is None else directions)
        #: The weight that was reached.
        self.order = 1
        while self.order < order and self._solve(self.order + 1):
            self.order += 1
        if self.centre.detuning is not None:
            self.form[:, 1, 1:3] += self.centre.detuning

    def manifold(self, variable: int) -> Array:
        """H's coefficient of one variable, with shape `(period, samples, dim)`."""
        return self._image.states[..., self.basis.variables[variable]]

    def _linearise(self, jordan: bool) -> None:
        base, numbers = self.base, self.numbers
        self.residuals, jacobians = base.linearised()
        units = balancing_units(numbers.rounded(jacobians[:, 0]))
        self._units = units = numbers.array(units[:, None])
        self._ends = condensed(jacobians * (units.T / units), numbers)
        if jordan:
            self.centre = jordan_centre(self._ends, base.critical[0].real, units, numbers)
        else:
            self.centre = simple_centre(self._ends, base.critical, units, numbers)

    def _resonances(self, angles: Sequence[float] | None, jordan: bool) -> Booleans:
        """Whether each component of each monomial must stay in G."""
        critical = self.base.critical
        phases: list[float] = []
        for angle, multiplier in zip(angles or map(cmath.phase, critical), critical, strict=True):
            phases += [angle, -angle] if multiplier.imag else [angle] * (1 + jordan)
        slowest = min([1.0, *(abs(phase) for phase in phases if phase)])
        column = np.array(phases)
        gaps = self.basis.exponents[:, : self.count] @ column - column[:, None]
        return abs(np.sin(gaps / 2)) <= COINCIDENT * slowest + ROUNDING

    def _bordered_pencil(self) -> tuple[Array, Array]:
        """A and B such that A + μB is μ·last − first, bordered by the centre subspace."""
        ends, (right, left, *_), dim = self._ends, self.centre, self.base.map.dim
        size = dim + self.count
        fixed, last = self.numbers.zeros((2, len(right), size, size), right.dtype)
        columns, rows = ends.last @ right, left @ ends.last
        fixed[:, :dim, dim:] = columns / abs(columns).max(axis=1, keepdims=True)
        fixed[:, dim:, :dim] = rows / abs(rows).max(axis=2, keepdims=True)
        fixed[:, :dim, :dim], last[:, :dim, :dim] = -ends.first, ends.last
        return fixed[:, None], last[:, None]

    def _start(self, directions: Floats) -> None:
        """The terms of weight 1, and the parameters' series."""
        numbers, (right, _, linear, _), basis = self.numbers, self.centre, self.basis
        size, first, slow = len(basis.weights), basis.level(1), basis.variables[self.count :]
        self._image = self.base.image(basis, right.dtype, directions.any(axis=0))
        self._image.parameters[..., slow[1:]] = numbers.array(directions.T)
        states = self._image.states[..., first]
        states[...] = self._ends.expand(right, right @ linear, states) * self._units
        #: `(samples, m, monomial)`: the series of each monomial m at G(w).
        self._powers = numbers.zeros((numbers.samples, size, size), right.dtype)
        self._powers[:, slow, slow] = numbers.identity(1)
        #: G, with shape `(samples, component, monomial)`: a view of the powers of degree 1.
        self.form = self._powers[:, first]
        self.form[:, :, first] = linear

    def _solve(self, weight: int) -> bool:
        """Add the terms of one weight, unless the map lacks them."""
        level, ends, centre = self.basis.level(weight), self._ends, self.centre
        forcing = self._forcing(weight, level)
        if not np.isfinite(self.numbers.rounded(forcing[:, 0])).all():
            return False
        raise_powers(self._powers, self.basis.factorisations, self.basis.table, weight)
        lower, states = slice(1, level.start), self._image.states
        known = states[0, ..., lower] @ self._powers[:, lower, level] / self._units
        defect = ends.condense(forcing) - ends.last @ known
        # Composing with the linear part of G mixes the monomials of this weight.
        mixing = self._powers[:, level, level]
        solve_centre = self._diagonal if centre.detuning is None else self._jordan
        inside, kept = solve_centre(centre.left @ defect, mixing, level)
        start = centre.right @ inside
        if self.count < len(self._units):
            start = start + self._transverse(defect, mixing)
        end = start @ mixing + centre.right @ kept + known
        states[..., level] = ends.expand(start, end, forcing) * self._units
        self.form[:, :, level] = kept
        return True

    def _forcing(self, weight: int, level: slice) -> Array:
        """The terms of f(H) of this weight while H has none yet."""
        # The weight below was last evaluated without H's own terms.
        image = self._image.terms(0 if weight == 2 else weight - 1, weight)
        if weight == 2 and self.basis.slow:
            image[..., self.basis.variables[self.count]] = self.residuals
        return image[..., level] / self._units

    def _diagonal(self, defect: Array, mixing: Array, level: slice) -> tuple[Array, Array]:
        """H's and G's parts along the eigenvectors. A resonant term goes to G, and not to H."""
        resonant = self._resonant[:, level]
        gaps = mixing.diagonal(0, 1, 2)[:, None] - self.centre.linear.diagonal(0, 1, 2)[..., None]
        kept = defect * resonant
        inside = (defect - kept) / np.where(resonant, 1, gaps)
        if kept.dtype == complex:
            # Real factors leave a phase undisturbed, and a focal value is a real part.
            kept *= 1 + 1j * (self.numbers.factors(1)[0, :, None, None] - 1)
        return inside, kept

    def _jordan(self, defect: Array, mixing: Array, level: slice) -> tuple[Array, Array]:
        """The same for a Jordan block, where G keeps w0^d and w0^(d-1) w1 in its last component."""
        first, second = self.basis.exponents[level, :2].T
        resonant, size, numbers = self._resonant[0, level], len(first), self.numbers
        slots = size + np.flatnonzero(resonant & (second <= 1))
        unused = np.flatnonzero([resonant & (first == 0), resonant & (first == 0) & (second > 0)])
        linear, identity = numbers.rounded(self.centre.linear[0]), np.eye(2 * size)
        matrix = -linear[0, 0] * identity - np.eye(2 * size, k=size)
        for block in (matrix[:size, :size], matrix[size:, size:]):
            block += numbers.rounded(mixing[0]).T
        matrix[:, unused] = identity[:, slots]
        inside = numbers.solve(numbers.array(matrix), defect.reshape(len(defect), -1).T).T
        kept = 0 * inside
        kept[:, slots], inside[:, unused] = inside[:, unused], kept[:, unused]
        return inside.reshape(defect.shape), kept.reshape(defect.shape)

    def _transverse(self, defect: Array, mixing: Array) -> Array:
        """H's part outside the centre subspace, from one bordered system for each monomial."""
        numbers, (samples, dim, size) = self.numbers, defect.shape
        matrices = self._bordered + mixing.diagonal(0, 1, 2)[..., None, None] * self._bordered_last
        right = numbers.zeros((samples, size, dim + self.count, 1), defect.dtype)
        right[:, :, :dim, 0] = defect.swapaxes(1, 2)
        if self.centre.detuning is None:
            return numbers.solve(matrices, right)[:, :, :dim, 0].swapaxes(1, 2)
        # With a Jordan block the mixing is triangular, so each monomial forces the later ones.
        result = numbers.zeros(defect.shape, defect.dtype)
        for k in range(size):
            right[:, k, :dim] -= self._ends.last @ (result @ mixing[:, :, k, None])
            result[..., k] = numbers.solve(matrices[:, k], right[:, k])[:, :dim, 0]
        return result
