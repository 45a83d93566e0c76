"""The terms of the normal form G, as jets."""

import functools

import numpy as np

from bifmap._arrays import Integers
from bifmap.expression.taylor.basis import Basis
from bifmap.local.normal_forms.homological import CentreExpansion
from bifmap.local.normal_forms.jet import Jet


class Terms:
    """Reads quantities off an expansion that has slow variables."""

    def __init__(self, expansion: CentreExpansion) -> None:
        self._expansion, self.numbers = expansion, expansion.numbers

    def __call__(self, component: int, *powers: int) -> Jet:
        """The coefficient of a monomial in one component of G. Missing powers are zero."""
        places, factors = _jet_places(self._expansion.basis, powers)
        return Jet(
            self._expansion.form[:, component].take(places, axis=1).T * factors, self.numbers
        )

    def multiplier(self, component: int) -> Jet:
        return self(component, *[0] * component, 1)

    def offset(self, component: int = 0) -> Jet:
        """G(0), which vanishes at a fixed point."""
        jet = self(component).real
        if component == 0:
            jet.derivatives[-1] -= 1
        return jet

    def relative(self, component: int, *powers: int) -> Jet:
        """A coefficient divided by its component's multiplier."""
        return self(component, *powers) / self.multiplier(component)

    def rate(self, component: int, *powers: int) -> Jet:
        """What a term adds to the relative growth of its component's amplitude."""
        return self.relative(component, *powers).real

    def growth(self, component: int) -> Jet:
        """|λ| - 1."""
        return abs(self.multiplier(component)).less(1)

    def angle(self, component: int) -> Jet:
        return self.multiplier(component).argument()

    def focal_values(self, count: int) -> list[Jet]:
        """L1, L2, ... in |G(z)| = |λz| (1 + L1 |z|² + L2 |z|⁴ + ...)."""
        ratios = [self.relative(0, k + 1, k) for k in range(1, count + 1)]
        values: list[Jet] = []
        for k, value in enumerate(ratios):
            for i in range(k):
                j = k - 1 - i
                value = value + 0.5 * (ratios[i] * ratios[j].conjugate() - values[i] * values[j])
            values.append(value.real)
        return values


@functools.lru_cache(maxsize=1024)
def _jet_places(basis: Basis, powers: tuple[int, ...]) -> tuple[Integers, Integers]:
    """The monomials that hold a coefficient and its derivatives, and the factor for each."""
    size = basis.count + basis.slow
    monomial = powers + (0,) * (size - len(powers))
    monomials, factors = [monomial], [1]
    for k in [*range(basis.count, size), 0]:
        monomials.append((*monomial[:k], monomial[k] + 1, *monomial[k + 1 :]))
        factors.append(monomial[k] + 1)
    # Beyond the truncation a term counts as zero, as G's constant one is.
    return np.array([basis.index.get(each, 0) for each in monomials]), np.array(factors)[:, None]
