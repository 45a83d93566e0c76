# The periodic QR algorithm (Bojanczyk, Golub and Van Dooren, 1992), for eigenvalues alone.
#
# The factors are kept upper triangular, except the last, which is Hessenberg. Their product is never
# formed, so small multipliers keep their digits. With one factor this is Francis's algorithm.

cdef enum:
    MOST_SWEEPS = 120  # for one eigenvalue; three or four are usual
    UNSHIFTED_EVERY = 6  # shifts are lost in a product whose eigenvalues differ hugely in size
    EXCEPTIONAL_EVERY = 10  # the usual shifts can cycle, as for a permutation matrix


cdef struct Factors:
    double *first
    double *last
    Py_ssize_t count, n
    Py_ssize_t low, high  # the rows and columns that are still being worked on, inclusive


cdef inline void rotate_rows(
    const Factors *f, double *a, Rotation r, Py_ssize_t row, Py_ssize_t start
) noexcept nogil:
    rotate(r, a + row * f.n + start, a + (row + 1) * f.n + start, f.high + 1 - start, 1)


cdef inline void rotate_columns(
    const Factors *f, double *a, Rotation r, Py_ssize_t column, Py_ssize_t end
) noexcept nogil:
    a += f.low * f.n + column
    rotate(r, a, a + 1, end + 1 - f.low, f.n)


cdef inline Rotation annihilate(
    const Factors *f, double *a, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    """Rotate this row with the next, so that the next gets a zero in this column."""
    cdef Rotation r = givens(a[row * f.n + column], a[(row + 1) * f.n + column])
    rotate_rows(f, a, r, row, column)
    a[(row + 1) * f.n + column] = 0
    return r


cdef void complete_similarity(
    const Factors *f, Rotation r, Py_ssize_t row, Py_ssize_t end
) noexcept nogil:
    """Pass a rotation of the last factor's rows through the others and onto its columns."""
    cdef double *a = f.first
    while r.sine and a != f.last:
        rotate_columns(f, a, r, row, row + 1)
        r = annihilate(f, a, row, row)
        a += f.n * f.n
    rotate_columns(f, f.last, r, row, min(end, f.high))


cdef void reduce_to_hessenberg(const Factors *f) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double *a = f.first
    while a != f.last:
        for j in range(f.n - 1):
            for i in range(f.n - 2, j - 1, -1):
                rotate_columns(f, a + f.n * f.n, annihilate(f, a, i, j), i, f.high)
        a += f.n * f.n
    for j in range(f.n - 2):
        for i in range(f.n - 2, j, -1):
            complete_similarity(f, annihilate(f, f.last, i, j), i, f.high)


cdef void unshifted_sweep(const Factors *f, Rotation *rotations) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(f.low, f.high):
        rotations[i] = annihilate(f, f.last, i, i)
    for i in range(f.low, f.high):
        complete_similarity(f, rotations[i], i, i + 1)


cdef bint double_shift_sweep(const Factors *f, bint exceptional) noexcept nogil:
    """Chase a bulge made from the eigenvalues of the trailing block. False if they overflow."""
    cdef Py_ssize_t n = f.n, low = f.low, i
    cdef double lead[4]
    cdef double tail[4]
    cdef const double *h = f.last + low * (n + 1)
    cdef int power = (block_product(f.first + (f.high - 1) * (n + 1), f.count, n * n, n, tail)
                      - block_product(f.first + low * (n + 1), f.count - 1, n * n, n, lead))
    for i in range(4):
        tail[i] = ldexp(tail[i], power)
    if exceptional:
        tail[0] = tail[3] = tail[3] + fabs(tail[2]) * irregular(f.high)
        tail[1] = -tail[2] / 2
    # The first column of the shift polynomial. Taking differences first keeps clusters apart.
    cdef double corner = h[0] * lead[0], below = h[n] * lead[0]
    cdef double x = ((corner - tail[0]) * (corner - tail[3]) - tail[1] * tail[2]
                     + (h[0] * lead[1] + h[1] * lead[3]) * below)
    cdef double y = below * ((corner - tail[0]) + (h[n] * lead[1] + h[n + 1] * lead[3] - tail[3]))
    cdef double z = below * h[2 * n + 1] * lead[3]
    if not isfinite(x + y + z):
        return False
    cdef Rotation lower = givens(y, z), upper = givens(x, lower.cosine * y + lower.sine * z)
    rotate_rows(f, f.last, lower, low + 1, low)
    rotate_rows(f, f.last, upper, low, low)
    for i in range(low, f.high):
        if i > low:
            if i + 1 < f.high:
                lower = annihilate(f, f.last, i + 1, i - 1)
            upper = annihilate(f, f.last, i, i - 1)
        if i + 1 < f.high:
            complete_similarity(f, lower, i + 1, i + 3)
        complete_similarity(f, upper, i, i + 3)
    return True


cdef Py_ssize_t start_of_block(const Factors *f) noexcept nogil:
    """The row below the last subdiagonal entry that is lost in rounding."""
    cdef Py_ssize_t i, n = f.n
    cdef double *h
    for i in range(f.high, 0, -1):
        h = f.last + (i - 1) * (n + 1)
        if fabs(h[n]) <= EPS * ((fabs(h[0]) + fabs(h[n + 1])) or fabs(h[1])):
            h[n] = 0
            return i
    return 0


cdef bint periodic_qr(
    double *factors, Py_ssize_t count, Py_ssize_t n, Rotation *rotations, Scaled *out
) noexcept nogil:
    """The eigenvalues of the product of `factors`, which are overwritten. False if it fails."""
    cdef Factors f = Factors(factors, factors + (count - 1) * n * n, count, n, 0, n - 1)
    cdef int sweeps = 0
    reduce_to_hessenberg(&f)
    while f.high >= 0:
        f.low = start_of_block(&f)
        if f.high - f.low < 2:
            small_block(factors + f.low * (n + 1), count, n * n, n, f.high - f.low + 1, out + f.low)
            f.high, sweeps = f.low - 1, 0
            continue
        sweeps += 1
        if sweeps > MOST_SWEEPS:
            return False
        if (count > 1 and sweeps % UNSHIFTED_EVERY == 1) or not double_shift_sweep(
            &f, sweeps % EXCEPTIONAL_EVERY == 0
        ):
            unshifted_sweep(&f, rotations)
    return True
