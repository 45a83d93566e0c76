"""The monomials of a truncated series, and which pairs of them multiply to which.

They are sorted by weight, so cutting the array of coefficients short truncates the series.
"""

import functools
import itertools
import operator
from collections.abc import Iterator

import numpy as np

from bifmap.expression.taylor._recurrences import ProductTable

Monomial = tuple[int, ...]


class Basis:
    """Monomials up to weight `order` in `count` variables of weight 1 and `slow` of weight 2.

    The degree in the slow variables is at most `slow_degree`. Monomials of one weight and one slow
    part come by falling power of the first variable.
    """

    def __init__(self, count: int, order: int, slow: int, slow_degree: int) -> None:
        self.count, self.order, self.slow = count, order, slow
        levels = [
            [
                head + tail
                for degree in range(min(slow_degree, weight // 2) + 1)
                for tail in _of_degree(slow, degree)
                for head in _of_degree(count, weight - 2 * degree)
            ]
            for weight in range(order + 1)
        ]
        monomials = [monomial for level in levels for monomial in level]
        self.index = {monomial: k for k, monomial in enumerate(monomials)}
        self.exponents = np.array(monomials)
        self.weights = np.repeat(np.arange(order + 1), [len(level) for level in levels])
        #: `sizes[k]` monomials have weight at most k.
        self.sizes: list[int] = list(itertools.accumulate(map(len, levels)))
        #: Where each variable stands by itself. Slow ones are absent below order 2.
        self.variables = [
            self.index[unit] for unit in _of_degree(count + slow, 1) if unit in self.index
        ]
        self._pair_up(monomials)

    def _pair_up(self, monomials: list[Monomial]) -> None:
        triples = sorted(
            (self.index[product], i, j)
            for i, first in enumerate(monomials)
            for j in range(self.sizes[self.order - self.weights[i]])
            if (product := tuple(map(operator.add, first, monomials[j]))) in self.index
        )
        result, left, right = np.array(triples, dtype=np.intp).T.copy()
        starts = np.searchsorted(result, np.arange(len(monomials) + 1))
        self.table = ProductTable(left, right, starts, self.weights, np.array([0, *self.sizes]))
        #: Each monomial as another times a variable.
        self.factorisations = np.zeros((len(monomials), 2), dtype=np.intp)
        single = np.isin(right, self.variables)
        self.factorisations[result[single]] = np.column_stack([left, right])[single]

    def level(self, weight: int) -> slice:
        """The monomials of one positive weight."""
        return slice(self.sizes[weight - 1], self.sizes[weight])


def _of_degree(count: int, degree: int) -> Iterator[Monomial]:
    for chosen in itertools.combinations_with_replacement(range(count), degree):
        exponents = [0] * count
        for variable in chosen:
            exponents[variable] += 1
        yield tuple(exponents)


@functools.lru_cache(maxsize=128)
def basis_of(count: int, order: int, slow: int = 0, slow_degree: int = 1) -> Basis:
    return Basis(count, order, slow, slow_degree)
