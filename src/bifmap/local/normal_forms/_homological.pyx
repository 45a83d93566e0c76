# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The linear algebra of one weight of the homological equation, in doubles or Python numbers.

Series are rows, with one column for each monomial. The first axis of each array that Python
passes runs over the samples.
"""

from libc.math cimport fabs

import numpy as np

ctypedef fused number:
    double
    double complex
    object

cdef enum:
    LAPACK_SIZE = 40  # beyond this many unknowns, blocked elimination repays the cost of a call


def solve_weight(
    number[:, :, :] forcing,
    number[:, :, :, :] pencil,
    number[:, :, :] powers,
    number[:, :, :, :] manifold,
    const unsigned char[:, :, :] resonant,
    bint jordan,
    Py_ssize_t begin,
):
    """Fill in H and G for the monomials from `begin` on, one for each column of `forcing`.

    The equation is `last @ H(G(w)) = first @ H(w) + forcing`.

    pencil
        `first`, bordered by the centre subspace's right and left vectors, and `last`, bordered by
        its products with them.
    powers
        The series of each monomial at G(w). Those of degree 1 are G, and receive its terms.
    manifold
        Receives H(w) and H(G(w)).
    resonant
        For each component, the monomials that H goes without, and those that G keeps for them.
    """
    cdef Py_ssize_t dim = forcing.shape[1], size = forcing.shape[2], count = resonant.shape[1]
    cdef Py_ssize_t end = begin + size, s
    cdef number[:, :] work = _zeros(powers[0], 2 * dim + 2 * count, max(size, dim + count + 1))
    cdef number[:, :] defect = work[:dim, :size], along = work[dim : dim + count, :size]
    cdef number[:, :] system = work[dim + count :, : dim + count + 1]
    cdef number[:, :] right, left, h, composed, g, mixing
    for s in range(forcing.shape[0]):
        right, left = pencil[s, 0, :dim, dim:], pencil[s, 0, dim:, :dim]
        h, composed = manifold[s, 0, :, begin:end], manifold[s, 1, :, begin:end]
        # Composing with the linear part of G mixes the monomials of this weight.
        g, mixing = powers[s, 1 : 1 + count, begin:end], powers[s, begin:end, begin:end]

        _add_product(composed, 1, manifold[s, 0, :, 1:begin], powers[s, 1:begin, begin:end])
        _assign(defect, forcing[s])
        _add_product(defect, -1, pencil[s, 1, :dim, :dim], composed)

        _clear(along)
        _add_product(along, 1, left, defect)
        if jordan:
            _solve_jordan(along, g, mixing, powers[s, 1, 1], resonant[:, :, begin:end])
        else:
            _solve_diagonal(along, g, mixing, powers[s, 1:, 1:], resonant[0, :, begin:end])
        if count < dim:
            _solve_transverse(h, defect, mixing, pencil[s], system)
        _add_product(h, 1, right, along)

        _add_product(composed, 1, h, mixing)
        _add_product(composed, 1, right, g)


cdef int _solve_diagonal(
    number[:, :] h,
    number[:, :] g,
    number[:, :] mixing,
    number[:, :] linear,
    const unsigned char[:, :] resonant,
) except -1:
    """Along the eigenvectors, with the defect given in `h`. A resonant term goes to G instead."""
    cdef Py_ssize_t i, m
    for i in range(h.shape[0]):
        for m in range(h.shape[1]):
            if resonant[i, m]:
                g[i, m], h[i, m] = h[i, m], g[i, m]
            else:
                h[i, m] = h[i, m] / (mixing[m, m] - linear[i, i])
    return 0


cdef int _solve_jordan(
    number[:, :] h,
    number[:, :] g,
    number[:, :] mixing,
    number multiplier,
    const unsigned char[:, :, :] resonant,
) except -1:
    """The same for a Jordan block, as one system in which G's terms replace those that H lacks."""
    cdef Py_ssize_t size = h.shape[1], n = 2 * size, i, m, k
    cdef number[:, :] system = _zeros(h, n, n + 1)
    cdef number unit = multiplier * multiplier  # 1, with the precision of the other entries
    for i in range(2):
        for m in range(size):
            for k in range(size):
                system[i * size + m, i * size + k] = mixing[k, m]
            system[i * size + m, i * size + m] = mixing[m, m] - multiplier
            system[i * size + m, n] = h[i, m]
    for m in range(size):
        system[m, size + m] = -unit
    dropped = [k for k in range(n) if resonant[0, k // size, k % size]]
    pairs = list(zip(dropped, [k for k in range(n) if resonant[1, k // size, k % size]]))
    for m, k in pairs:
        _clear(system[:, m : m + 1])
        system[k, m] = unit
    _eliminate(system)
    for m, k in pairs:
        g[k // size, k % size], system[m, n] = system[m, n], g[k // size, k % size]
    for m in range(n):
        h[m // size, m % size] = system[m, n]
    return 0


cdef int _solve_transverse(
    number[:, :] h,
    number[:, :] defect,
    number[:, :] mixing,
    number[:, :, :] pencil,
    number[:, :] system,
) except -1:
    """Outside the centre subspace, by one bordered system for each monomial."""
    cdef Py_ssize_t dim = h.shape[0], n = system.shape[0], i, j, k, m
    cdef number[:, :] last = pencil[1, :dim, :dim]
    for m in range(h.shape[1]):
        _clear(system[dim:, dim:])
        for i in range(dim):
            for j in range(dim):
                system[i, j] = mixing[m, m] * last[i, j] - pencil[0, i, j]
            for j in range(dim, n):
                system[i, j], system[j, i] = pencil[1, i, j], pencil[1, j, i]
            system[i, n] = defect[i, m]
        # With a Jordan block the mixing is triangular, and earlier monomials force this one.
        for k in range(m):
            if mixing[k, m] != 0:
                _add_product(system[:dim, n:], -mixing[k, m], last, h[:, k : k + 1])
        _eliminate(system)
        _assign(h[:, m : m + 1], system[:dim, n:])
    return 0


def eliminate(number[:, :, :] systems):
    """Solve each `[matrix, right]` in place. The solution replaces `right`."""
    cdef Py_ssize_t s
    for s in range(systems.shape[0]):
        _eliminate(systems[s])


cdef int _eliminate(number[:, :] a) except -1:
    """Gaussian elimination. The solution replaces the columns after the matrix."""
    cdef Py_ssize_t n = a.shape[0], width = a.shape[1], i, j, k, pivot
    cdef number factor
    if number is not object and n > LAPACK_SIZE:
        system = np.asarray(a)
        system[:, n:] = np.linalg.solve(system[:, :n], system[:, n:])
        return 0
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if _is_larger(a[i, k], a[pivot, k]):
                pivot = i
        if a[pivot, k] == 0:
            raise np.linalg.LinAlgError("singular matrix")
        if pivot != k:
            for j in range(k, width):
                a[k, j], a[pivot, j] = a[pivot, j], a[k, j]
        for i in range(k + 1, n):
            if a[i, k] != 0:
                factor = a[i, k] / a[k, k]
                for j in range(k + 1, width):
                    a[i, j] = a[i, j] - factor * a[k, j]
    for k in range(n - 1, -1, -1):
        for i in range(k + 1, n):
            factor = a[k, i]
            if factor != 0:
                for j in range(n, width):
                    a[k, j] = a[k, j] - factor * a[i, j]
        for j in range(n, width):
            a[k, j] = a[k, j] / a[k, k]
    return 0


cdef inline bint _is_larger(number a, number b) except -1:
    if number is object:
        return abs(a) > abs(b)
    elif number is double:
        return fabs(a) > fabs(b)
    else:
        return fabs(a.real) + fabs(a.imag) > fabs(b.real) + fabs(b.imag)


cdef int _add_product(number[:, :] total, number factor, number[:, :] a, number[:, :] b) except -1:
    """total += factor · a @ b"""
    cdef Py_ssize_t i, j, k
    cdef number term
    for i in range(a.shape[0]):
        for k in range(a.shape[1]):
            if a[i, k] != 0:
                term = factor * a[i, k]
                for j in range(b.shape[1]):
                    total[i, j] = total[i, j] + term * b[k, j]
    return 0


cdef int _assign(number[:, :] target, number[:, :] source) except -1:
    cdef Py_ssize_t i, j
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]
    return 0


cdef int _clear(number[:, :] target) except -1:
    cdef Py_ssize_t i, j
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = 0
    return 0


cdef object _zeros(number[:, :] like, Py_ssize_t rows, Py_ssize_t columns):
    if number is object:
        return np.zeros((rows, columns), object)
    elif number is double:
        return np.zeros((rows, columns))
    else:
        return np.zeros((rows, columns), complex)
