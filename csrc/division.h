/* Correctly rounded division of whole registers.
 *
 * One AVX-512 division takes as long as about 30 multiply-adds, so the divider gets only the first
 * BM_DIVIDED vectors of a register, and the others are refined from an approximate reciprocal.
 * The bits are the divider's either way. */
#ifndef BM_DIVISION_H
#define BM_DIVISION_H

#include "vector.h"

#ifndef BM_DIVIDED
#define BM_DIVIDED (3 * BM_VECTORS / 8)
#endif

#if BM_WIDTH == 8
/* The quotient is corrected once with a reciprocal that is surely too small and once with one
 * that is surely too large. If both round alike, so does the true quotient between them. If the
 * correction changed nothing, it underflowed. Zero, infinity and NaN all fail one of these tests. */
INLINE vec refined_quotient(vec a, vec b, mask *sure) {
    vec rough = _mm512_rcp14_pd(b), error = v_fnma(b, rough, splat(1));
    vec fine = v_fma(rough, v_fma(error, error, error), rough); /* within 2^-41 */
    vec under = fine * (1 - 0x1p-40), over = fine * (1 + 0x1p-40);
    vec first = a * under, remainder = v_fnma(b, first, a);
    vec low = v_fma(remainder, under, first), high = v_fma(remainder, over, first);
    *sure = _mm512_mask_cmp_pd_mask(*sure, low, high, _CMP_EQ_OQ);
    *sure = _mm512_mask_cmp_pd_mask(*sure, low, first, _CMP_NEQ_OQ);
    return low;
}
#endif

/* `quotient` must not overlap `a` or `b`. */
INLINE void divide(vec *quotient, const vec *a, const vec *b) {
#if BM_WIDTH == 8
    mask sure = every_lane();
    EACH_VECTOR(u) quotient[u] = u < BM_DIVIDED ? a[u] / b[u] : refined_quotient(a[u], b[u], &sure);
    if (RARELY(!all(sure))) EACH_VECTOR(u) if (u >= BM_DIVIDED) quotient[u] = a[u] / b[u];
#else
    EACH_VECTOR(u) quotient[u] = a[u] / b[u];
#endif
}

#endif
