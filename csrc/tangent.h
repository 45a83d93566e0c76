/* The QR method for Lyapunov exponents, with no logarithm or square root in the loop.
 *
 * The frame is kept orthogonal but not normalised. Now and then each vector is divided by a
 * power of two, which is exact, so its growth is the sum of those exponents and the logarithm of
 * its final length. In two and three dimensions the determinant gives the last exponent, and
 * beyond that it does so for careful blocks: it sees contraction that a dense frame would round
 * away.
 *
 * Unless the block is `careful`, it is rescaled and orthogonalised only every few steps. A lane
 * that came near losing digits by that is marked as inaccurate, to be run again carefully.
 *
 * The alignment indices also need vectors that are only rescaled. These `unprojected` ones come
 * last in the frame. */
#ifndef BM_TANGENT_H
#define BM_TANGENT_H

#include "instructions.h"

#define FOR(i, n) _Pragma("GCC unroll 4") for (int i = 0; i < (n); i++)

enum { STEPS_BETWEEN_RESCALINGS = 8, LONGEST_INTERVAL = 16, MOST_PASSES = 8 };
/* How large, or how small, these may be before rescaling. A vector has to be squared. */
#define SAFE_LENGTH 0x1p400
#define SAFE_VOLUME 0x1p900

/* Limits on the squared ratio of what a projection removes from a vector to what it leaves. */
#define LOSS_TO_WAIT_LONGER 1e4
#define LOSS_TO_WAIT_LESS 1e10
#define LOSS_TO_REPEAT 1e12
#define LOSS_TOO_GREAT 1e20

/* Constant when the map is small or compiled, which unrolls every loop below. */
typedef struct {
    int dim, count, unprojected;
} shape;

INLINE int projected(shape s) { return s.count - s.unprojected; }

/* Whether `stretch_small` serves this shape. */
INLINE int is_small(shape s) { return s.unprojected ? s.dim == 2 && s.count == 2 : s.dim <= BM_SMALL; }

INLINE vec *frame_of(shape s, double *tangent, int u) {
    return (vec *)tangent + u * ((size_t)s.count * (s.dim + 1) + BM_EXPONENTS + 1);
}

INLINE vec *extras_of(shape s, vec *frame) { return frame + (size_t)s.count * s.dim; }

/* Divide vector k, `w`, by the power of two in its largest entry, and add that to its exponent. */
INLINE void rescale(int dim, vec *w, vec *extras, int k, double safe_size) {
    vec top = (vec)((bits)w[0] & EXPONENT_BITS);
    FOR(i, dim) if (i) top = v_larger(top, (vec)((bits)w[i] & EXPONENT_BITS));
    vec scale = (vec)(0x7fe0000000000000u - (bits)top);
    FOR(i, dim) w[i] *= scale;
    extras[BM_EXPONENTS + k] = (vec)((bits)extras[BM_EXPONENTS + k] + ((bits)top >> 52) - 1023);
    mask safe = v_lt(v_larger(top, scale), splat(safe_size));
    extras[BM_INACCURATE] = v_select(safe, extras[BM_INACCURATE], splat(1));
}

INLINE void rescale_frame(shape s, vec *frame) {
    vec *extras = extras_of(s, frame);
    FOR(k, s.count) rescale(s.dim, frame + (size_t)k * s.dim, extras, k, SAFE_LENGTH);
    if (s.dim > 1) rescale(1, extras + BM_VOLUME, extras, s.count, SAFE_VOLUME);
}

/* One column of Gaussian elimination with partial pivoting, on rows `stride` apart. Returns the
 * pivot, and leaves the rest of the determinant, up to its sign, below and to the right. */
INLINE vec eliminate(int size, int stride, vec *a) {
    FOR(i, size - 1) {
        vec *row = a + (i + 1) * stride;
        mask larger = v_lt(v_abs(a[0]), v_abs(row[0]));
        FOR(j, size) {
            vec top = a[j];
            a[j] = v_select(larger, row[j], top), row[j] = v_select(larger, top, row[j]);
        }
    }
    vec inverse = 1 / v_select(v_eq(a[0], splat(0)), splat(1), a[0]);
    FOR(i, size - 1) {
        vec *row = a + (i + 1) * stride, factor = row[0] * inverse;
        FOR(j, size - 1) row[j + 1] = v_fnma(factor, a[j + 1], row[j + 1]);
    }
    return a[0];
}

/* Not fused, so that equal products cancel exactly. */
INLINE vec cross(int stride, const vec *a) { return a[0] * a[stride + 1] - a[1] * a[stride]; }

INLINE int rescaling_is_due(const bm_block *block) {
    return block->careful || block->age % STEPS_BETWEEN_RESCALINGS == 0;
}

INLINE vec dot(int dim, const vec *a, const vec *b) {
    vec sum = a[0] * b[0];
    int i = 1;
    if (dim >= 8) { /* four chains hide the latency of the additions */
        vec part[3] = {a[1] * b[1], a[2] * b[2], a[3] * b[3]};
        for (i = 4; i + 4 <= dim; i += 4) {
            sum = v_fma(a[i], b[i], sum);
            FOR(k, 3) part[k] = v_fma(a[i + 1 + k], b[i + 1 + k], part[k]);
        }
        sum = (sum + part[0]) + (part[1] + part[2]);
    }
    FOR(k, dim - i) sum = v_fma(a[i + k], b[i + k], sum);
    return sum;
}

/* Take from vector k its parts along the earlier ones, in the lanes where `on` is 1 (all, if
 * not `masked`), and return the squared length removed. `weight` holds their 1 / length². */
INLINE vec project(int dim, vec *frame, int k, const vec *weight, vec on, int masked) {
    vec *w = frame + (size_t)k * dim, removed = splat(0);
    FOR(j, k) {
        const vec *earlier = frame + (size_t)j * dim;
        vec along = dot(dim, w, earlier), share = along * (masked ? weight[j] * on : weight[j]);
        FOR(i, dim) w[i] = v_fnma(share, earlier[i], w[i]);
        removed = j ? v_fma(share, along, removed) : share * along;
    }
    return removed;
}

/* Under strong contraction the remainder is mostly rounding error, which more passes clear. */
OUTLINE vec project_again(int dim, vec *frame, int k, const vec *weight, vec removed) {
    vec *w = frame + (size_t)k * dim, left = dot(dim, w, w);
    for (int pass = 1; pass < MOST_PASSES; pass++) {
        mask poor = v_lt(left * LOSS_TO_REPEAT, removed);
        if (!any(poor)) break;
        removed = project(dim, frame, k, weight, as_number(poor), 1);
        left = dot(dim, w, w);
    }
    return left;
}

/* Orthogonalise vector k, set its weight, and return its loss if `masked`. */
INLINE vec orthogonalise(shape s, vec *frame, int k, vec *weight, vec on, int masked) {
    vec *w = frame + (size_t)k * s.dim;
    vec removed = project(s.dim, frame, k, weight, on, masked), left = dot(s.dim, w, w);
    if (k && RARELY(any(v_lt(left * LOSS_TO_REPEAT, removed))))
        left = project_again(s.dim, frame, k, weight, removed);
    /* A singular Jacobian leaves a vector at zero, and then it removes nothing from later ones. */
    if (k + 1 < projected(s) || masked) weight[k] = 1 / v_larger(splat(0x1p-1000), left);
    return masked ? removed * weight[k] : removed;
}

INLINE void stretch_small(shape s, const bm_block *block, const double *registers, const int32_t *slope,
                          int has_determinant) {
    const vec *jacobian[BM_SMALL * BM_SMALL];
    vec weight[BM_VECTORS][BM_SMALL];
    UNROLLED for (int e = 0; e < s.dim * s.dim; e++) jacobian[e] = REGISTER(registers, slope[e]);
    EACH_VECTOR(u) {
        vec *frame = frame_of(s, block->tangent, u);
        vec entry[BM_SMALL * BM_SMALL], image[BM_SMALL];
        UNROLLED for (int e = 0; e < s.dim * s.dim; e++) entry[e] = jacobian[e][u];
        FOR(k, s.count) {
            FOR(i, s.dim) image[i] = dot(s.dim, entry + i * s.dim, frame + k * s.dim);
            FOR(i, s.dim) frame[k * s.dim + i] = image[i];
        }
        vec *volume = extras_of(s, frame) + BM_VOLUME;
        if (s.dim == 2) *volume *= cross(2, entry);
        if (has_determinant) *volume *= REGISTER(registers, slope[s.dim * s.dim])[u];
        else if (s.dim == 3 && s.count == 2) {
            vec pivot = eliminate(3, 3, entry);
            *volume *= pivot * cross(3, entry + 4);
        }
    }
    if (rescaling_is_due(block))
        for (int u = 0; u < BM_VECTORS; u++) rescale_frame(s, frame_of(s, block->tangent, u));
    if (projected(s) > 1) FOR(k, projected(s)) EACH_VECTOR(u)
        orthogonalise(s, frame_of(s, block->tangent, u), k, weight[u], splat(1), 0);
}

/* Intervals are powers of two, so that lanes tend to fall due together. */
INLINE mask falls_due(shape s, vec *frame, int64_t age) {
    return v_le(extras_of(s, frame)[BM_INTERVAL], splat((double)(age & -age)));
}

/* Orthogonalise the lanes that are due, and let each set its next interval by the digits lost. */
OUTLINE void orthogonalise_due(shape s, vec *frame, vec *weight, int64_t age, int careful) {
    vec *extras = extras_of(s, frame), interval = extras[BM_INTERVAL], loss = splat(0);
    mask due = falls_due(s, frame, age);
    for (int k = 0; k < projected(s); k++)
        loss = v_larger(loss, orthogonalise(s, frame, k, weight, as_number(due), 1));
    vec longer = v_smaller(2 * interval, splat(careful ? 1 : LONGEST_INTERVAL));
    vec next = v_select(v_lt(loss, splat(LOSS_TO_WAIT_LONGER)), longer, interval);
    next = v_select(v_lt(splat(LOSS_TO_WAIT_LESS), loss), v_larger(next / 2, splat(1)), next);
    extras[BM_INTERVAL] = v_select(due, next, interval);
    mask inaccurate = v_lt(splat(LOSS_TOO_GREAT), loss);
    extras[BM_INACCURATE] = v_select(inaccurate, splat(1), extras[BM_INACCURATE]);
}

/* Multiply the volume by the determinant of the Jacobian, whose entries are in `own`. */
OUTLINE void stretch_volume(const bm_program *p, const vec *own, const int32_t *slope, vec *matrix,
                            vec *extras) {
    const int dim = p->dim;
    for (int i = 0; i < dim; i++) {
        for (int j = 0; j < dim; j++) matrix[i * dim + j] = splat(0);
        for (int e = p->row_start[i]; e < p->row_start[i + 1]; e++)
            matrix[i * dim + p->column[e]] = *REGISTER(own, slope[e]);
    }
    for (int k = 0; k < dim; k++) {
        extras[BM_VOLUME] *= eliminate(dim - k, dim, matrix + k * (dim + 1));
        rescale(1, extras + BM_VOLUME, extras, dim, SAFE_VOLUME);
    }
}

/* A compiled kernel with a small Jacobian has its pattern unrolled into straight code. Otherwise
 * the pattern is read once for the whole block, as long as the block's frames fit the L1 cache. */
#ifdef BM_UNROLLED_JACOBIAN
#define OVER_PATTERN _Pragma("GCC unroll 256")
enum { LARGEST_DIM_TOGETHER = 0 };
#else
#define OVER_PATTERN
enum { LARGEST_DIM_TOGETHER = 8 };
#endif

/* Multiply the frames of `group` vectors of lanes, from number `first`, by their Jacobians. */
INLINE void multiply_frames(shape s, const bm_program *p, const bm_block *block, const double *registers,
                            const int32_t *slope, int first, int group) {
    const int32_t *column = p->column, *row_start = p->row_start;
    const vec *own = (const vec *)registers + first;
    const size_t apart = bm_record_size(p);
    vec *image = (vec *)block->scratch, *w = frame_of(s, block->tangent, first);
    for (int k = 0; k < s.count; k++, w += s.dim) {
        OVER_PATTERN for (int i = 0; i < s.dim; i++) {
            STAGE(sum, splat(0));
            OVER_PATTERN for (int e = row_start[i]; e < row_start[i + 1]; e++) {
                const vec *entry = REGISTER(own, slope[e]), *x = w + column[e];
                UNROLLED for (int u = 0; u < group; u++, x += apart) sum[u] = v_fma(entry[u], *x, sum[u]);
            }
            UNROLLED for (int u = 0; u < group; u++) image[i * group + u] = sum[u];
        }
        FOR(i, s.dim) UNROLLED for (int u = 0; u < group; u++) w[u * apart + i] = image[i * group + u];
    }
}

/* The same for a full Jacobian that fits the CPU's registers, where it serves the whole frame. */
INLINE void multiply_frames_dense(shape s, const bm_block *block, const double *registers,
                                  const int32_t *slope) {
    for (int u = 0; u < BM_VECTORS; u++) {
        vec entry[BM_DENSE * BM_DENSE], image[BM_DENSE], *w = frame_of(s, block->tangent, u);
        UNROLLED for (int e = 0; e < s.dim * s.dim; e++) entry[e] = REGISTER(registers, slope[e])[u];
        for (int k = 0; k < s.count; k++, w += s.dim) {
            FOR(i, s.dim) image[i] = dot(s.dim, entry + i * s.dim, w);
            FOR(i, s.dim) w[i] = image[i];
        }
    }
}

INLINE int any_falls_due(shape s, const bm_block *block) {
    if (projected(s) == 1) return 0;
    mask due = {0};
    EACH_VECTOR(u) due |= falls_due(s, frame_of(s, block->tangent, u), block->age);
    return any(due);
}

INLINE void stretch_large(shape s, const bm_program *p, const bm_block *block, const double *registers,
                          const int32_t *slope, int dense) {
    vec *image = (vec *)block->scratch;
    const int together = dense || s.dim <= LARGEST_DIM_TOGETHER;
    if (dense) multiply_frames_dense(s, block, registers, slope);
    else if (together) multiply_frames(s, p, block, registers, slope, 0, BM_VECTORS);
    if (together && !rescaling_is_due(block) && !any_falls_due(s, block)) return;
    for (int u = 0; u < BM_VECTORS; u++) {
        const vec *own = (const vec *)registers + u;
        vec *frame = frame_of(s, block->tangent, u);
        if (!together) multiply_frames(s, p, block, registers, slope, u, 1);
        if (block->careful && s.count == s.dim && !s.unprojected)
            stretch_volume(p, own, slope, image, extras_of(s, frame));
        if (rescaling_is_due(block)) rescale_frame(s, frame);
        if (projected(s) > 1 && any(falls_due(s, frame, block->age)))
            orthogonalise_due(s, frame, image, block->age, block->careful);
    }
}

/* Carry the frame one step, by the Jacobian that the tape has just left in the registers
 * `slope`. */
INLINE void stretch_frame(const bm_program *p, bm_block *block, const double *registers,
                          const int32_t *slope) {
    block->age++;
    const shape s = {p->dim, p->count, p->unprojected};
    if (s.dim == BM_DENSE && p->row_start[BM_DENSE] == BM_DENSE * BM_DENSE)
        stretch_large((shape){BM_DENSE, s.count, s.unprojected}, p, block, registers, slope, 1);
    else if (!is_small(s)) stretch_large(s, p, block, registers, slope, 0);
    else if (p->unprojected) stretch_small((shape){2, 2, 1}, block, registers, slope, 0);
    else if (p->dim == 1) stretch_small((shape){1, 1, 0}, block, registers, slope, 0);
    else if (p->dim == 2) stretch_small((shape){2, 1, 0}, block, registers, slope, 0);
    else if (p->count == 1) stretch_small((shape){3, 1, 0}, block, registers, slope, 0);
    else stretch_small((shape){3, 2, 0}, block, registers, slope, bm_has_determinant(p));
}

/* Write the logarithm of each vector's length, and of the volume, with the exponents put back. */
INLINE void measure_frame(const bm_program *p, const bm_block *block) {
    const shape s = {p->dim, p->count, p->unprojected};
    for (int u = 0; u < BM_VECTORS; u++) {
        vec *frame = frame_of(s, block->tangent, u), *extras = extras_of(s, frame);
        rescale_frame(s, frame);
        if (projected(s) > 1 && (!is_small(s) || !block->age)) {
            orthogonalise_due(s, frame, (vec *)block->scratch, LONGEST_INTERVAL, block->careful);
            rescale_frame(s, frame); /* a remainder may be too small to square */
        }
        for (int k = 0; k <= s.count; k++) {
            const vec *w = frame + (size_t)k * s.dim;
            vec rest = v_log(k < s.count ? v_sqrt(dot(s.dim, w, w)) : v_abs(extras[BM_VOLUME]));
            vec exponent = v_from_integer((bits)extras[BM_EXPONENTS + k]);
            REGISTER(block->growth, k)[u] = exponent * LN2 + rest;
        }
    }
}

#endif
