/* Correctly rounded division of whole registers.
 *
 * One AVX-512 division takes as long as about 30 multiply-adds, so the divider gets only the last
 * BM_DIVIDED vectors of a register, and the others are refined from an approximate reciprocal.
 * The bits are the divider's either way. */
#ifndef BM_DIVISION_H
#define BM_DIVISION_H

#include "vector.h"

#ifndef BM_DIVIDED
#define BM_DIVIDED (3 * BM_VECTORS / 8)
#endif

#define EACH_REFINED(u) EACH_VECTOR(u) if (u < BM_VECTORS - BM_DIVIDED)

/* a / b, or 1 / b if `is_reciprocal`. `quotient` must not overlap `a` or `b`.
 *
 * A first quotient is corrected once with a reciprocal that is surely too small and once with
 * one that is surely too large. If both round alike, so does the true quotient between them. If
 * the correction changed nothing, it underflowed. Zero, infinity and NaN all fail one of these
 * tests. */
INLINE void divide(vec *quotient, const vec *a, const vec *b, int is_reciprocal) {
    STAGE(top, is_reciprocal ? splat(1) : a[u]);
#if BM_WIDTH == 8
    vec under[BM_VECTORS], first[BM_VECTORS], error[BM_VECTORS];
    enum { MASKS = (BM_VECTORS - BM_DIVIDED + 1) / 2 };
    mask sure[MASKS]; /* one would make a long chain of the tests */
    EACH_VECTOR(u) sure[u % MASKS] = every_lane();
    EACH_VECTOR(u) if (u >= BM_VECTORS - BM_DIVIDED) quotient[u] = top[u] / b[u];
    EACH_REFINED(u) under[u] = _mm512_rcp14_pd(b[u]);
    EACH_REFINED(u) error[u] = v_fnma(b[u], under[u], splat(1 - 0x1p-40));
    EACH_REFINED(u) error[u] = v_fma(error[u], error[u], error[u]);
    EACH_REFINED(u) under[u] = v_fma(under[u], error[u], under[u]); /* by 2^-40 (1 +- 1/4) */
    EACH_REFINED(u) first[u] = is_reciprocal ? under[u] : top[u] * under[u];
    EACH_REFINED(u) error[u] = v_fnma(b[u], first[u], top[u]);
    EACH_REFINED(u) quotient[u] = v_fma(error[u], under[u], first[u]);
    EACH_REFINED(u) {
        vec high = v_fma(error[u], under[u] * (1 + 0x1p-39), first[u]);
        mask *own = sure + u % MASKS;
        *own = _mm512_mask_cmp_pd_mask(*own, quotient[u], first[u], _CMP_NEQ_OQ);
#ifndef BM_PROGRAM /* an evaluation keeps subnormals, and such a remainder has lost digits */
        if (!is_reciprocal)
            *own = _mm512_mask_test_epi64_mask(*own, (__m512i)error[u], (__m512i)splat(INFINITY));
#endif
        *own = _mm512_mask_cmp_pd_mask(*own, quotient[u], high, _CMP_EQ_OQ);
    }
    EACH_VECTOR(u) if (u && u < MASKS) sure[0] = _kand_mask8(sure[0], sure[u]);
    if (RARELY(!all(sure[0]))) EACH_REFINED(u) quotient[u] = top[u] / b[u];
#else
    EACH_VECTOR(u) quotient[u] = top[u] / b[u];
#endif
}

#endif
