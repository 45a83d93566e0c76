"""The one solver: f(H(w)) = H(G(w)), weight by weight on truncated series.

H places the centre manifold in the state space, with one series for each point of the cycle, and
G is the normal form of the whole period. Each weight costs one pass of H through the expression
graph, so no derivative tensor is ever formed.

Changes of the parameters are further variables, which G leaves alone. So is the factor ε of the
cycle's own residual: the terms in ε are Newton's correction. These slow variables have weight 2,
which puts every term that an equation needs at a lower weight, even where G has a constant term.
"""

from collections.abc import Sequence

import numpy as np

from bifmap._arrays import Booleans, Floats
from bifmap.expression.taylor.basis import Monomial, basis_of
from bifmap.expression.taylor.numbers import Array
from bifmap.local.normal_forms.centre import jordan_centre, simple_centre
from bifmap.local.normal_forms.chain import chain_of, state_units
from bifmap.local.normal_forms.site import Site

#: Phases this close, relative to the slowest rotation, are resonant.
RESONANCE_WIDTH = 1e-9


class Expansion:
    """H and G up to weight `order`, or as far as the map is smooth.

    Parameters
    ----------
    site, order
        Where to expand, and how far.
    angles
        The arguments of the critical multipliers, which decide what is resonant. By default
        those of `site.critical`.
    jordan
        Whether the one critical multiplier is double.
    directions
        Shape `(count, parameters)`. With them, the slow variables are ε and then one for each row.
    slow_degree
        The highest degree in the slow variables.
    """

    def __init__(
        self,
        site: Site,
        order: int,
        *,
        angles: Sequence[float] | None = None,
        jordan: bool = False,
        directions: Floats | None = None,
        slow_degree: int = 1,
    ) -> None:
        self.site, self.numbers = site, site.numbers
        self._linearise(jordan)
        self.count = self.centre.linear.shape[1]
        slow = 0 if directions is None else 1 + len(directions)
        self.basis = basis_of(self.count, order, slow, slow_degree)
        self._arithmetic = site.arithmetic(self.basis)
        self._values = self._parameter_series(directions)
        self._resonant = self._resonances(angles, jordan)
        self._start()
        #: The weight that was reached.
        self.order = 1
        while self.order < order and self._solve(self.order + 1):
            self.order += 1
        if self.centre.detuning is not None:
            self.form[:, 1, 1:3] += self.centre.detuning

    def term(self, component: int, monomial: Monomial) -> Array:
        """The samples of one coefficient of G. Beyond the truncation they are zero."""
        index = self.basis.index.get(monomial)
        return 0 * self.form[:, 0, 0] if index is None else self.form[:, component, index]

    def manifold(self, variable: int) -> Array:
        """H's coefficient of one variable, with shape `(period, samples, dim)`."""
        return self._states[..., self.basis.variables[variable]]

    def _linearise(self, jordan: bool) -> None:
        site, numbers = self.site, self.numbers
        self.residuals, jacobians = site.linearised()
        self._units = units = numbers.array(state_units(numbers.rounded(jacobians[:, 0]))[:, None])
        self._chain = chain_of(jacobians * (units.T / units), numbers)
        if jordan:
            self.centre = jordan_centre(self._chain, site.critical[0].real, units, numbers)
        else:
            self.centre = simple_centre(self._chain, site.critical, units, numbers)

    def _parameter_series(self, directions: Floats | None) -> list[Array]:
        values = self.site.constants()
        if directions is not None:
            for k in np.flatnonzero(directions.any(axis=0)):
                shape = (len(self.basis.weights), *values[k].shape[1:])
                series = self.numbers.zeros(shape, values[k])
                series[0] = values[k][0]
                slopes = self.numbers.array(directions[:, k, None, None])
                series[self.basis.variables[self.count + 1 :]] = slopes
                values[k] = series
        return values

    def _resonances(self, angles: Sequence[float] | None, jordan: bool) -> Booleans:
        """Whether each component of each monomial must stay in G."""
        given = np.angle(self.site.critical).tolist() if angles is None else angles
        phases: list[float] = []
        for angle, multiplier in zip(given, self.site.critical, strict=True):
            phases += [angle, -angle] if multiplier.imag else [angle] * (1 + jordan)
        slowest = min([1.0, *(abs(phase) for phase in phases if phase)])
        gaps = self.basis.exponents[:, : self.count] @ phases - np.array(phases)[:, None]
        return abs(np.sin(gaps / 2)) <= RESONANCE_WIDTH * slowest + 1e-14

    def _start(self) -> None:
        numbers, centre, basis = self.numbers, self.centre, self.basis
        size, linear = len(basis.weights), basis.level(1)
        period, dim = self.site.points.shape
        self._states = numbers.zeros((period, numbers.samples, dim, size), centre.right)
        self._states[..., 0] = self.site.points[:, None]
        along = self._chain.fill(
            centre.right, centre.right @ centre.linear, self._states[..., linear]
        )
        self._states[..., linear] = along * self._units
        #: `(samples, monomial, m)`: the series of the monomial m at G(w).
        self._powers = numbers.zeros((numbers.samples, size, size), centre.right)
        #: G, with shape `(samples, component, monomial)`: a view of the powers of degree 1.
        self.form = self._powers[:, :, linear].swapaxes(1, 2)
        self.form[:, :, linear] = centre.linear

    def _solve(self, weight: int) -> bool:
        """Add the terms of one weight, unless the map lacks them."""
        level, chain, centre = self.basis.level(weight), self._chain, self.centre
        forcing = self._forcing(weight, level)
        if not np.isfinite(self.numbers.rounded(forcing[:, 0])).all():
            return False
        powers = self._raise_powers(weight, level)
        lower = slice(1, level.start)
        known = (self._states[0, ..., lower] / self._units) @ powers[:, :, lower].swapaxes(1, 2)
        defect = chain.condense(forcing) - chain.last @ known
        # Composing with the linear part of G mixes the monomials of this weight.
        mixing = powers[:, :, level]
        solve_centre = self._diagonal if centre.detuning is None else self._jordan
        inside, kept = solve_centre(centre.left @ defect, mixing, level)
        start = centre.right @ inside
        if self.count < self.site.map.dim:
            start = start + self._transverse(defect, mixing)
        end = start @ mixing.swapaxes(1, 2) + centre.right @ kept + known
        self._states[..., level] = chain.fill(start, end, forcing) * self._units
        self.form[:, :, level] = kept
        return True

    def _forcing(self, weight: int, level: slice) -> Array:
        """The terms of f(H) of this weight while H has none yet."""
        values = [series[: level.stop] for series in self._values]
        image = self.site.image(self._arithmetic, self._states[..., : level.stop], values)
        if weight == 2 and self.basis.slow:
            image[..., self.basis.variables[self.count]] = self.residuals
        return image[..., level] / self._units

    def _raise_powers(self, weight: int, level: slice) -> Array:
        """The terms of this weight in each monomial of G, as far as G is known."""
        basis, powers = self.basis, self._powers
        left, right, starts = basis.pairs(level)
        parents, factors = basis.parents[: level.stop], basis.factors[: level.stop]
        products = powers[:, left[:, None], parents] * powers[:, right[:, None], factors]
        powers[:, level, : level.stop] = np.add.reduceat(products, starts, axis=1)
        if weight == 2 and basis.slow:
            slow = basis.variables[self.count :]
            powers[:, slow, slow] = self.numbers.array([1.0])
        return powers[:, level]

    def _diagonal(self, defect: Array, mixing: Array, level: slice) -> tuple[Array, Array]:
        """H's and G's parts along the eigenvectors. A resonant term goes to G, and not to H."""
        resonant = self._resonant[:, level]
        gaps = mixing.diagonal(0, 1, 2)[:, None] - self.centre.linear.diagonal(0, 1, 2)[..., None]
        kept = defect * resonant
        if not self.numbers.digits and np.iscomplexobj(kept):
            # Real factors leave a phase undisturbed, and a focal value is a real part.
            kept = kept * (1 + 1j * (self.numbers.factors(1)[0].T[..., None] - 1))
        return defect * ~resonant / np.where(resonant, 1, gaps), kept

    def _jordan(self, defect: Array, mixing: Array, level: slice) -> tuple[Array, Array]:
        """The same for a Jordan block, where G keeps w0^d and w0^(d-1) w1 in its last component."""
        first, second = self.basis.exponents[level, :2].T
        resonant, size = self._resonant[0, level], len(first)
        never = np.zeros(size, dtype=bool)
        slots = np.flatnonzero([never, resonant & (second <= 1)])
        unused = np.flatnonzero([resonant & (first == 0), resonant & (first == 0) & (second > 0)])
        linear, mixing = (
            self.numbers.rounded(self.centre.linear[0]),
            self.numbers.rounded(mixing[0]),
        )
        matrix = np.kron(np.eye(2), mixing) - np.kron(linear, np.eye(size))
        matrix[:, unused] = np.eye(2 * size)[:, slots]
        inside = self.numbers.solve(self.numbers.array(matrix), defect.reshape(len(defect), -1).T).T
        kept = 0 * inside
        kept[:, slots], inside[:, unused] = inside[:, unused], kept[:, unused]
        return inside.reshape(defect.shape), kept.reshape(defect.shape)

    def _transverse(self, defect: Array, mixing: Array) -> Array:
        """H's part outside the centre subspace, from systems bordered by that subspace."""
        chain, centre, numbers = self._chain, self.centre, self.numbers
        samples, dim, size = defect.shape
        matrix = numbers.zeros((samples, dim + self.count, dim + self.count), defect)
        for border, vectors, axis in (
            (matrix[:, :dim, dim:], chain.last @ centre.right, 1),
            (matrix[:, dim:, :dim], centre.left @ chain.last, 2),
        ):
            border[...] = vectors / abs(vectors).max(axis=axis, keepdims=True)
        right = numbers.zeros((samples, dim + self.count, 1), defect)
        result = numbers.zeros(defect.shape, defect)
        for k in range(size):
            matrix[:, :dim, :dim] = mixing[:, k, k, None, None] * chain.last - chain.first
            right[:, :dim] = defect[..., k, None]
            if centre.detuning is not None:
                right[:, :dim] -= chain.last @ (result @ mixing[:, k, :, None])
            result[..., k] = numbers.solve(matrix, right)[:, :dim, 0]
        return result
