from libc.math cimport fabs, floor

# A function that takes a `shape` is compiled twice. The copy for a plane with no angles has its
# loops unrolled and its wrapping removed, which makes it several times faster.
ctypedef char plane
ctypedef int general
ctypedef fused shape:
    plane
    general


cdef inline bint is_plane(const double[::1] modulo) noexcept nogil:
    return modulo.shape[0] == 2 and modulo[0] == modulo[1] == 0


cdef inline Py_ssize_t sized(shape kind, Py_ssize_t dim) noexcept nogil:
    if shape is plane:
        return 2
    else:
        return dim


cdef inline double short_way(shape kind, double gap, double modulo) noexcept nogil:
    """A modulo of 0 marks a variable that is no angle."""
    if shape is plane:
        return gap
    else:
        return gap - modulo * floor(gap / modulo + 0.5) if modulo else gap


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b
