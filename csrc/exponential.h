/* e^x = 2^k e^r, where k is a whole number of eighths and so |r| <= ln(2)/16.
 *
 * Eight entries are as many as AVX2 can look up without going to memory. */
#ifndef BM_EXPONENTIAL_H
#define BM_EXPONENTIAL_H

#include "vector.h"

#define LN2 0x1.62e42fefa39efp-1
/* The same in two parts, of which the first multiplies exactly by the numbers in use. */
#define LN2_HIGH 0x1.62e42fefa0000p-1
#define LN2_LOW 0x1.cf79abc9e3b3ap-40
#define LOG2_E 0x1.71547652b82fep+0
#define TO_EIGHTHS (ROUNDER / 8)

/* The bits of 2^(j/8). */
#define EIGHTH_ROOTS(ENTRY) \
    ENTRY(0, 0x3ff0000000000000u), ENTRY(1, 0x3ff172b83c7d517bu), ENTRY(2, 0x3ff306fe0a31b715u), \
    ENTRY(3, 0x3ff4bfdad5362a27u), ENTRY(4, 0x3ff6a09e667f3bcdu), ENTRY(5, 0x3ff8ace5422aa0dbu), \
    ENTRY(6, 0x3ffae89f995ad3adu), ENTRY(7, 0x3ffd5818dcfba487u)
#define PLAIN(j, root) root
#define LESS_INDEX(j, root) root - ((uint64_t)j << 49)
static const uint64_t eighth_roots[8] = {EIGHTH_ROOTS(PLAIN)};
static const uint64_t eighth_roots_less_index[8] = {EIGHTH_ROOTS(LESS_INDEX)};
#undef EIGHTH_ROOTS
#undef PLAIN
#undef LESS_INDEX

/* (e^r - 1 - r) / r^2, from the highest power down. */
static const double exp_series[6] = {0x1.a01e2c15a33f3p-13, 0x1.6c1b7131a0993p-10,
                                     0x1.1111110e10556p-7,  0x1.5555554e93acap-5,
                                     0x1.555555555556ap-3,  0x1.000000000002ep-1};

INLINE vec less_ln2(vec x, vec k) {
    return v_fnma(k, splat(LN2_LOW), v_fnma(k, splat(LN2_HIGH), x));
}

/* 2^n, given n + ROUNDER. */
INLINE vec power_of_two(vec rounded) { return (vec)(((bits)rounded + 1023) << 52); }

/* 2^k (1 + excess), given k + TO_EIGHTHS. It is scaled last, and so may be infinite or subnormal. */
INLINE vec scale_anywhere(vec excess, vec rounded) {
    vec root = (vec)v_look_up(eighth_roots, (bits)rounded), k = rounded - TO_EIGHTHS;
    vec mantissa = v_fma(root, excess, root);
#if BM_WIDTH == 8
    return _mm512_scalef_pd(mantissa, k);
#else
    vec whole = (k - 7.0 / 16) + ROUNDER, half = line(k, ROUNDER, 0.5); /* 2^k may be out of range */
    return mantissa * power_of_two(half) * power_of_two(whole - (half - ROUNDER));
#endif
}

/* The same bits, far from both ends of the range. Shifted, k's fraction cancels the table's. */
INLINE vec scale_moderately(vec excess, vec rounded) {
    vec power = (vec)(v_look_up(eighth_roots_less_index, (bits)rounded) + ((bits)rounded << 49));
    return v_fma(power, excess, power);
}

INLINE vec within_exp_range(vec x) { return v_smaller(splat(710), v_larger(splat(-746), x)); }

/* e^(x + small), where the sum would lose digits of `small`. */
INLINE vec exp_of_sum(vec x, vec small) {
    vec clamped = within_exp_range(x), rounded = line(clamped, TO_EIGHTHS, LOG2_E);
    vec r = less_ln2(clamped, rounded - TO_EIGHTHS) + small, series = splat(exp_series[0]);
    UNROLLED for (int n = 1; n < 6; n++) series = v_fma(series, r, splat(exp_series[n]));
    return scale_anywhere(v_fma(series, r * r, r), rounded);
}

OUTLINE vec v_exp(vec x) { return exp_of_sum(x, splat(0)); }

/* v_exp over a register. `to` may be `x`. */
INLINE void exponentials(vec *to, const vec *x) {
#if BM_WIDTH < 8
    mask moderate = every_lane();
    EACH_VECTOR(u) moderate = and_le(moderate, v_abs(x[u]), splat(660));
    if (RARELY(!all(moderate))) {
        EACH_VECTOR(u) to[u] = v_exp(x[u]);
        return;
    }
#endif
    STAGE(rounded, line(x[u], TO_EIGHTHS, LOG2_E));
    STAGE(r, less_ln2(x[u], rounded[u] - TO_EIGHTHS));
#if BM_WIDTH == 8
    /* For a huge x, r is noise. Once |r| <= 1/2, k alone decides between 0, infinity and NaN. */
    EACH_VECTOR(u) r[u] = _mm512_range_pd(r[u], splat(0.5), 2);
#endif
    STAGE(series, splat(exp_series[0]));
    UNROLLED for (int n = 1; n < 6; n++)
        EACH_VECTOR(u) series[u] = v_fma(series[u], r[u], splat(exp_series[n]));
    STAGE(excess, v_fma(series[u], r[u] * r[u], r[u]));
    EACH_VECTOR(u) to[u] = (BM_WIDTH == 8 ? scale_anywhere : scale_moderately)(excess[u], rounded[u]);
}

#endif
