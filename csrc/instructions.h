/* What each instruction computes. The interpreter and compiled kernels both call these. */
#ifndef BM_INSTRUCTIONS_H
#define BM_INSTRUCTIONS_H

#include "division.h"
#include "polygamma.h"
#include "program.h"
#include "vector_math.h"

INLINE vec unless_nan(vec a, vec b, vec result) {
    return v_select(v_unordered(a, b), splat(NAN), result);
}

INLINE vec as_number(mask m) { return v_select(m, splat(1), splat(0)); }

INLINE vec sine_or_cosine(vec a, int want_cosine) {
    vec sine, cosine;
    v_sincos(a, &sine, &cosine);
    return want_cosine ? cosine : sine;
}

/* A tiny negative angle would round up to the period itself. */
OUTLINE vec wrap_by_division(vec a, vec period) {
    vec r = v_mod(a, period);
    return v_select(v_eq(r, period), splat(0), r);
}

/* Halves go up. Adding 1/2 first would round the double just below 1/2 up too. */
INLINE vec round_positive(vec a) {
    vec whole = v_floor(a);
    return whole + as_number(v_le(splat(0.5), a - whole));
}

/* Halves go to the even neighbour. From 2^52 on, every double is whole. */
INLINE vec rint_positive(vec a) { return v_select(v_lt(a, splat(0x1p52)), (a + 0x1p52) - 0x1p52, a); }

#define UNUSED __attribute__((unused))
#define OPERANDS vec *to, const vec *a, const vec *b UNUSED, const vec *c UNUSED

/* op_name works on one vector. all_name works on a register, and `to` must not be an operand. */
#define DEFINE(name, value)                                                                       \
    INLINE vec op_##name(vec a, vec b UNUSED, vec c UNUSED) { return value; }                     \
    INLINE void all_##name(OPERANDS) { EACH_VECTOR(u) to[u] = op_##name(a[u], b[u], c[u]); }
#define FROM_LIBRARY(name) DEFINE(name, patch1((mask){0}, a, name, a))

DEFINE(copy, a)
DEFINE(neg, -a)
DEFINE(abs, v_abs(a))
DEFINE(square, (a * a))
DEFINE(sqrt, v_sqrt(a))
DEFINE(add, a + b)
DEFINE(sub, a - b)
DEFINE(rsub, b - a)
DEFINE(mul, (a * b))
DEFINE(fma, v_fma(a, b, c))
DEFINE(fms, v_fms(a, b, c))
DEFINE(fnma, v_fnma(a, b, c))
DEFINE(add_product, v_fma(b, c, a))
DEFINE(sub_product, v_fnma(b, c, a))
DEFINE(rsub_product, v_fms(b, c, a))
DEFINE(log, v_log(a))
DEFINE(pow, v_pow(a, b))
DEFINE(log1p, v_log1p(a))
DEFINE(tanh, v_tanh(a))
DEFINE(cosh, v_cosh(a))
DEFINE(sin, sine_or_cosine(a, 0))
DEFINE(cos, sine_or_cosine(a, 1))
DEFINE(sign, unless_nan(a, a, as_number(v_lt(splat(0), a)) - as_number(v_lt(a, splat(0)))))
DEFINE(floor, v_floor(a))
DEFINE(mod, v_mod(a, b))
DEFINE(trunc, v_flip_sign(v_floor(v_abs(a)), (bits)a))
DEFINE(round, v_flip_sign(round_positive(v_abs(a)), (bits)a))
DEFINE(rint, v_flip_sign(rint_positive(v_abs(a)), (bits)a))
DEFINE(rem, v_flip_sign(v_mod(v_abs(a), v_abs(b)), (bits)a))
DEFINE(min, unless_nan(a, b, v_smaller(a, b)))
DEFINE(max, unless_nan(a, b, v_larger(a, b)))
DEFINE(lt, unless_nan(a, b, as_number(v_lt(a, b))))
DEFINE(le, unless_nan(a, b, as_number(v_le(a, b))))
DEFINE(eq, unless_nan(a, b, as_number(v_eq(a, b))))
DEFINE(where, unless_nan(a, a, v_select(v_eq(a, splat(0)), c, b)))
DEFINE(atan2, patch2((mask){0}, a, atan2, a, b))
DEFINE(gamma, patch1((mask){0}, a, tgamma, a))
DEFINE(polygamma, patch2((mask){0}, a, polygamma, a, b))
FROM_LIBRARY(log10)
FROM_LIBRARY(tan)
FROM_LIBRARY(asin)
FROM_LIBRARY(acos)
FROM_LIBRARY(atan)
FROM_LIBRARY(sinh)
FROM_LIBRARY(asinh)
FROM_LIBRARY(acosh)
FROM_LIBRARY(atanh)
FROM_LIBRARY(lgamma)
FROM_LIBRARY(erf)
FROM_LIBRARY(erfc)

INLINE void all_exp(OPERANDS) { exponentials(to, a); }
INLINE void all_expm1(OPERANDS) {
    vec unused[BM_VECTORS];
    exponentials_less_one(to, a, unused);
}
INLINE void all_expm1_exp(vec *less_one, const vec *a, vec *whole) {
    exponentials_less_one(less_one, a, whole);
}
INLINE void all_sincos(vec *sine, const vec *a, vec *cosine) {
    vec rounded[BM_VECTORS];
    STAGE(x, a[u]);
    STAGE(r, less_quarter_turns(x[u], rounded + u));
    mask usual = every_lane();
    EACH_VECTOR(u) usual = and_le(usual, v_abs(x[u]), splat(LARGEST_ANGLE));
    if (RARELY(!all(usual))) {
        for (int u = 0; u < BM_VECTORS; u++) v_sincos(x[u], &sine[u], &cosine[u]);
        return;
    }
    EACH_VECTOR(u) sincos_of_reduced(r[u], (bits)rounded[u], &sine[u], &cosine[u]);
}
/* The bits of `wrap_by_division`, by the period's inverse `c`. If the quotient is one out, the
 * remainder shows that. */
INLINE void all_wrap(OPERANDS) {
    STAGE(turns, v_floor(a[u] * c[u]));
    STAGE(rest, v_fnma(turns[u], b[u], a[u]));
    mask exact = every_lane();
    EACH_VECTOR(u) {
        exact &= and_le(v_lt(rest[u], b[u]), splat(0), rest[u]);
        if (!BM_FUSED) exact = and_le(exact, v_abs(turns[u]), splat(2));
    }
    if (RARELY(!all(exact))) for (int u = 0; u < BM_VECTORS; u++) to[u] = wrap_by_division(a[u], b[u]);
    else EACH_VECTOR(u) to[u] = rest[u];
}
INLINE void all_div(OPERANDS) { divide(to, a, b, 0); }
INLINE void all_rdiv(OPERANDS) { divide(to, b, a, 0); }
INLINE void all_reciprocal(OPERANDS) { divide(to, a, a, 1); }

#undef DEFINE
#undef FROM_LIBRARY

/* Heavy instructions out of line. Here `to` may be an operand. */
#define OUT_OF_LINE(name, arity)                                                                  \
    OUTLINE void run_##name(OPERANDS) {                                                           \
        for (int u = 0; u < BM_VECTORS; u++)                                                      \
            to[u] = op_##name(a[u], (arity > 1 ? b : a)[u], (arity > 2 ? c : a)[u]);              \
    }
BM_VECTOR_BY_VECTOR(OUT_OF_LINE)
#undef OUT_OF_LINE

OUTLINE void run_exp(OPERANDS) { exponentials(to, a); }
OUTLINE void run_wrap(OPERANDS) { all_wrap(to, a, b, c); }
OUTLINE void run_expm1(OPERANDS) { all_expm1(to, a, a, a); }

OUTLINE void run_expm1_exp(vec *less_one, const vec *a, vec *whole) { all_expm1_exp(less_one, a, whole); }

OUTLINE void run_sincos(vec *sine, const vec *a, vec *cosine) { all_sincos(sine, a, cosine); }

#endif
