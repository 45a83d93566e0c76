/* e^x = 2^k e^r, where k is a whole number of eighths and so |r| <= ln(2)/16. */
#ifndef BM_EXPONENTIAL_H
#define BM_EXPONENTIAL_H

#include "coefficients.h"
#include "vector.h"

#define LN2 0x1.62e42fefa39efp-1
/* The same in two parts, of which the first multiplies exactly by the numbers in use. */
#define LN2_HIGH 0x1.62e42fefa0000p-1
#define LN2_LOW 0x1.cf79abc9e3b3ap-40
#define LOG2_E 0x1.71547652b82fep+0
#define TO_EIGHTHS (ROUNDER / 8)
/* Up to this |x|, neither e^x nor its last bit comes near overflow or underflow. */
#define MODERATE 660

/* c[0] + c[1] x + ... with `n` coefficients, by Horner's rule, for each vector of a register. */
#define STAGE_POLYNOMIAL(name, c, n, x)                                                           \
    STAGE(name, splat(c[n - 1]));                                                                 \
    UNROLLED for (int power = n - 2; power >= 0; power--)                                         \
        EACH_VECTOR(u) name[u] = v_fma(name[u], x[u], splat(c[power]))

INLINE vec less_ln2(vec x, vec k) {
    return v_fnma(k, splat(LN2_LOW), v_fnma(k, splat(LN2_HIGH), x));
}

/* 2^n, given n + ROUNDER. */
INLINE vec power_of_two(vec rounded) { return (vec)(((bits)rounded + 1023) << 52); }

/* mantissa 2^floor(k), given k + TO_EIGHTHS. It may be infinite or subnormal. */
INLINE vec times_power(vec mantissa, vec rounded) {
    vec k = rounded - TO_EIGHTHS;
#if BM_WIDTH == 8
    return _mm512_scalef_pd(mantissa, k);
#else
    vec whole = (k - 7.0 / 16) + ROUNDER, half = line(k, ROUNDER, 0.5); /* 2^k may be out of range */
    return mantissa * power_of_two(half) * power_of_two(whole - (half - ROUNDER));
#endif
}

/* 2^k (1 + excess), given k + TO_EIGHTHS. */
INLINE vec scale_anywhere(vec excess, vec rounded) {
    vec root = (vec)v_look_up(eighth_roots, (bits)rounded);
    return times_power(v_fma(root, excess, root), rounded);
}

/* The same bits, for |x| <= MODERATE. The shift adds k's whole part to the exponent, and its
 * eighths to the leading bits of the mantissa, from which the table has had them subtracted. */
INLINE vec scale_moderately(vec excess, vec rounded) {
    vec power = (vec)(v_look_up(eighth_roots_less_index, (bits)rounded) + ((bits)rounded << 49));
    return v_fma(power, excess, power);
}

/* AVX-512 does not clamp x, and for a huge x the remainder r is noise. Once |r| <= 1/2, k alone
 * decides between 0, infinity and NaN. */
INLINE vec bounded_remainder(vec r) {
#if BM_WIDTH == 8
    return _mm512_range_pd(r, splat(0.5), 2);
#else
    return r;
#endif
}

INLINE vec within_exp_range(vec x) { return v_smaller(splat(710), v_larger(splat(-746), x)); }

/* e^(x + small), where the sum would lose digits of `small`. */
INLINE vec exp_of_sum(vec x, vec small) {
    vec clamped = within_exp_range(x), rounded = line(clamped, TO_EIGHTHS, LOG2_E);
    vec r = less_ln2(clamped, rounded - TO_EIGHTHS) + small, series = splat(exp_series[5]);
    UNROLLED for (int n = 4; n >= 0; n--) series = v_fma(series, r, splat(exp_series[n]));
    return scale_anywhere(v_fma(series, r * r, r), rounded);
}

OUTLINE vec v_exp(vec x) { return exp_of_sum(x, splat(0)); }

INLINE int all_moderate(const vec *x) {
    mask moderate = every_lane();
    EACH_VECTOR(u) moderate = and_le(moderate, v_abs(x[u]), splat(MODERATE));
    return all(moderate);
}

/* v_exp over a register. `to` may be `x`. */
INLINE void exponentials(vec *to, const vec *x) {
    if (BM_WIDTH < 8 && RARELY(!all_moderate(x))) {
        EACH_VECTOR(u) to[u] = v_exp(x[u]);
        return;
    }
    STAGE(rounded, line(x[u], TO_EIGHTHS, LOG2_E));
    STAGE(r, bounded_remainder(less_ln2(x[u], rounded[u] - TO_EIGHTHS)));
    STAGE_POLYNOMIAL(series, exp_series, 6, r);
    STAGE(excess, v_fma(series[u], r[u] * r[u], r[u]));
    EACH_VECTOR(u) to[u] = (BM_WIDTH == 8 ? scale_anywhere : scale_moderately)(excess[u], rounded[u]);
}

/* e^x - 1 and e^x over a register, from one reduction. Either result may be `x`.
 *
 * 2^k - 1 + 2^k r is formed first, since it may cancel. The rest is added with the table's rounding
 * error, which that cancellation would magnify. */
INLINE void exponentials_less_one(vec *less_one, const vec *x, vec *whole) {
    STAGE(given, BM_WIDTH == 8 ? x[u] : within_exp_range(x[u]));
    STAGE(rounded, line(given[u], TO_EIGHTHS, LOG2_E));
    STAGE(r, bounded_remainder(less_ln2(given[u], rounded[u] - TO_EIGHTHS)));
    STAGE_POLYNOMIAL(series, expm1_series, 7, r);
    EACH_VECTOR(u) {
        vec root = (vec)v_look_up(eighth_roots, (bits)rounded[u]);
        vec error = (vec)v_look_up(eighth_root_errors, (bits)rounded[u]);
        vec rest = v_fma(series[u], r[u] * r[u], error), power = times_power(root, rounded[u]);
        vec sum = v_fma(power, rest, v_fma(power, r[u], power - 1));
        whole[u] = times_power(v_fma(root, r[u] + rest, root), rounded[u]);
        less_one[u] = v_select(v_lt(given[u], splat(MODERATE)), sum, whole[u]);
    }
}

#endif
