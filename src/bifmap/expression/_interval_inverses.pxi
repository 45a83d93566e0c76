# What the result of an operation says about its arguments. Each function returns the part of an
# argument that can lead to the result `y`, or more.

cdef Interval factor(Interval y, Interval known, Interval a) noexcept nogil:
    """The a with a·known in y."""
    if not has_zero(known):
        return meet(a, div(y, known))
    if has_zero(y):
        return a
    cdef Interval above = meet(a, div(y, span(0, known.hi))) if known.hi > 0 else EMPTY
    return hull(above, meet(a, div(y, span(known.lo, 0))) if known.lo < 0 else EMPTY)


cdef inline Interval either_sign(Interval size, Interval a) noexcept nogil:
    return hull(meet(a, size), meet(a, neg(size)))


cdef Interval nth_root(Interval y, int64_t n) noexcept nogil:
    if y.hi < 0:
        return EMPTY
    return root(y) if n == 2 else real_power(meet(y, POSITIVE), div(point(1), point(n)))


cdef Interval integer_base(Interval y, int64_t n, Interval a) noexcept nogil:
    """The a with a^n in y."""
    if n == 0:
        return a
    if n < 0:
        y = factor(point(1), y, powi(a, -n))
        return y if is_empty(y) else integer_base(y, -n, a)
    if n == 1:
        return meet(a, y)
    if n & 1:
        return hull(meet(a, nth_root(y, n)), meet(a, neg(nth_root(neg(y), n))))
    return either_sign(nth_root(y, n), a)


cdef Interval base(Interval y, Interval exponent, Interval a) noexcept nogil:
    """The a with a^exponent in y."""
    if is_small_integer(exponent):
        return integer_base(y, <int64_t>exponent.lo, a)
    if has_integer(exponent):
        return a
    return meet(a, real_power(meet(y, POSITIVE), div(point(1), exponent)))


cdef Interval repeating(Interval first, Interval period, Interval a) noexcept nogil:
    """The a that lie in `first` plus a whole number of periods."""
    cdef Interval turns = div(sub(a, first), period)
    turns = span(ceil(turns.lo), floor(turns.hi))
    return EMPTY if is_empty(turns) else meet(a, add(first, mul(turns, period)))


cdef Interval angle_of_cosine(Interval y, Interval a) noexcept nogil:
    cdef Interval first = rising_on(minus_acos, y, UNIT, 1), turn = add(PI, PI)
    return hull(repeating(first, turn, a), repeating(neg(first), turn, a))


cdef Interval angle_of_sine(Interval y, Interval a) noexcept nogil:
    cdef Interval first = rising_on(c.asin, y, UNIT, 0), turn = add(PI, PI)
    return hull(repeating(first, turn, a), repeating(sub(PI, first), turn, a))
