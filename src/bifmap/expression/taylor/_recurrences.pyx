# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The recurrences of Taylor arithmetic, which give the terms of one weight from the lower ones.

Series are the rows of an array `(rows, lanes, monomials)`. One source serves real and complex
doubles and Python numbers. See Griewank and Walther, Evaluating Derivatives, chapter 13.
"""

from libc.math cimport INFINITY, NAN

ctypedef fused number:
    double
    double complex
    object

NAMES = ("copy", "add", "sub", "mul", "div", "where", "chain", "power", "step", "flag")

cdef enum:  # in the order of NAMES. From CHAIN on, the caller supplies the constant term.
    COPY, ADD, SUB, MUL, DIV, WHERE, CHAIN, POWER, STEP, FLAG

cdef enum:  # each row starts STRIDE further on in a table of disturbances that has this period
    STRIDE = 17
    PERIOD = 251

DISTURBANCE_PERIOD = PERIOD


cdef class ProductTable:
    """The monomial m is `left[k]` times `right[k]`, for k from `starts[m]` to `starts[m + 1]`.

    The first such pair is (1, m) and the last is (m, 1). Monomials of weight w run from
    `levels[w]` to `levels[w + 1]`.
    """

    cdef const Py_ssize_t[::1] left, right, starts, weights, levels

    def __init__(self, left, right, starts, weights, levels):
        self.left, self.right, self.starts = left, right, starts
        self.weights, self.levels = weights, levels


def mark_varying(const int[:, ::1] code, Py_ssize_t first, unsigned char[::1] varies):
    """Given which rows before `first` are not constant, mark the same for those of `code`."""
    cdef Py_ssize_t k
    for k in range(code.shape[0]):
        varies[first + k] = code[k, 0] != FLAG and (
            varies[code[k, 1]] or varies[code[k, 2]] or (code[k, 0] == WHERE and varies[code[k, 3]])
        )


def evaluate(
    number[:, :, ::1] series,
    number[:, ::1] factors,
    const int[:, ::1] code,
    Py_ssize_t first,
    const unsigned char[::1] varies,
    ProductTable table,
    int lowest,
    int highest,
    Py_ssize_t last_output,
    set_constant_term,
):
    """Compute the weights `lowest` to `highest` of a row for each line of `code`, from `first` on.

    Each result is multiplied by one of `factors`, shape `(rows, samples)`. The lanes are groups of
    samples, and the first of a group chooses among branches for all of it. The rows after
    `last_output` are derivatives for the chain rule, which never needs their highest weight.
    """
    cdef Py_ssize_t end = first + code.shape[0], samples = factors.shape[1]
    cdef Py_ssize_t weight, row, lane, m, sample, offset
    cdef const int* line
    for weight in range(lowest, highest + 1):
        for row in range(first, end if weight < highest else last_output + 1):
            line = &code[row - first, 0]
            if weight == 0 and line[0] >= CHAIN:
                set_constant_term(row)
            elif weight == 0 or varies[row]:
                _operate(series, row, line, &varies[0], table, weight, samples)
            else:
                continue
            offset = row * STRIDE % PERIOD
            for lane in range(series.shape[1]):
                sample = lane % samples
                if sample:
                    for m in range(table.levels[weight], table.levels[weight + 1]):
                        series[row, lane, m] = series[row, lane, m] * factors[offset + m, sample]


cdef int _operate(
    number[:, :, ::1] s,
    Py_ssize_t row,
    const int* line,
    const unsigned char* varies,
    ProductTable table,
    Py_ssize_t weight,
    Py_ssize_t samples,
) except -1:
    """One operation on the rows a and b. For a function y, Dy = c·Da + d·Db."""
    cdef int op = line[0], a = line[1], b = line[2], c = line[3], d = line[4]
    cdef Py_ssize_t lane, lead, m, k, i, j, begin, end
    cdef double start
    cdef number total
    for lane in range(s.shape[1]):
        lead = lane - lane % samples
        for m in range(table.levels[weight], table.levels[weight + 1]):
            begin, end, total = table.starts[m], table.starts[m + 1], 0
            if op == COPY:
                total = s[a, lane, m]
            elif op == ADD:
                total = s[a, lane, m] + s[b, lane, m]
            elif op == SUB:
                total = s[a, lane, m] - s[b, lane, m]
            elif op == MUL:
                if not varies[a]:
                    end = begin + 1
                elif not varies[b]:
                    begin = end - 1
                for k in range(begin, end):
                    total += s[a, lane, table.left[k]] * s[b, lane, table.right[k]]
            elif op == DIV:
                total = s[a, lane, m]
                if varies[b]:
                    for k in range(begin + 1, end):
                        total -= s[b, lane, table.left[k]] * s[row, lane, table.right[k]]
                total = _quotient(total, s[b, lane, 0])
            elif op == WHERE:
                total = s[b if s[a, lead, 0] != 0 else c, lane, m]
                if s[a, lead, m] != s[a, lead, m]:
                    total = total * NAN
            elif op == STEP:
                total = s[row, lane, 0] * 0
                if s[c, lead, 0] != 0 and _lowest_weight(s, lead, a, table, weight) <= weight:
                    total = total * NAN
            elif op == POWER and s[a, lead, 0] == 0:
                # A power of something that vanishes has no terms below the weight where it starts.
                total = s[row, lane, 0] * 0
                start = _lowest_weight(s, lead, a, table, weight) * _real(s[b, lead, 0])
                if varies[a] and start <= weight:
                    total = total * NAN
            else:
                # D multiplies each monomial by its weight, and obeys the chain rule.
                for k in range(begin + 1, end):
                    i, j = table.left[k], table.right[k]
                    if varies[a]:
                        total += table.weights[i] * s[a, lane, i] * s[c, lane, j]
                    if varies[b]:
                        total += table.weights[i] * s[b, lane, i] * s[d, lane, j]
                total = _quotient(total, <number> weight)
            s[row, lane, m] = total
    return 0


cdef inline double _real(number a) except? -1:
    if number is double:
        return a
    else:
        return a.real


cdef inline number _quotient(number a, number b):
    """For a real divisor. Not finite if that is zero."""
    if number is object:
        return a / b if b else a * INFINITY
    elif number is double:
        return a / b
    else:
        return a.real / b.real + 1j * (a.imag / b.real)


cdef Py_ssize_t _lowest_weight(
    number[:, :, ::1] s, Py_ssize_t lane, Py_ssize_t row, ProductTable table, Py_ssize_t known
) except -1:
    """Of the terms after the constant one. It is `known + 1` if there is none so far."""
    cdef Py_ssize_t m
    for m in range(1, table.levels[known + 1]):
        if s[row, lane, m] != 0:
            return table.weights[m]
    return known + 1


def raise_powers(
    number[:, :, ::1] powers,
    const Py_ssize_t[:, ::1] factorisations,
    ProductTable table,
    int weight,
):
    """Add the terms of one weight to each row, which is the product of its two `factorisations`.

    The second factor is the row of a variable, and is mostly zeros. No row has a constant term, so
    only lower weights are read. Here the shape is `(lanes, rows, monomials)`.
    """
    cdef Py_ssize_t rows = table.levels[weight + 1], lane, variable, row, parent, m, k
    cdef number term
    for variable in range(1, rows):
        if factorisations[variable, 0] != 0:
            continue
        for lane in range(powers.shape[0]):
            for m in range(table.levels[weight], rows):
                for k in range(table.starts[m] + 1, table.starts[m + 1] - 1):
                    term = powers[lane, variable, table.right[k]]
                    if term == 0:
                        continue
                    for row in range(1, rows):
                        parent = factorisations[row, 0]
                        if parent != 0 and factorisations[row, 1] == variable:
                            powers[lane, row, m] = (
                                powers[lane, row, m] + powers[lane, parent, table.left[k]] * term
                            )
