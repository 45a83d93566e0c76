/* The test that a block makes after each step, for lanes that have escaped or become undefined. */
#ifndef BM_BOUNDS_H
#define BM_BOUNDS_H

#include "program.h"
#include "vector.h"

#ifdef BM_PROGRAM
#define EACH_VARIABLE(i) UNROLLED for (int i = 0; i < p->dim; i++)
#else
#define EACH_VARIABLE(i) for (int i = 0; i < p->dim; i++)
#endif

enum { CHAINS = (BM_VECTORS + 1) / 2 };

/* With its bits below this, a double is neither negative nor NaN, and is less than 2^49. */
#define QUICK_POPULATION_LIMIT 0x4300000000000000u

/* False if some lane's next state may be out of bounds; block.c then looks at each. One sum of
 * squares catches NaN, infinity and runaway growth. The `quick` test also fails
 * for a population of -0 and for a state that may be running away. */
INLINE int surely_in_bounds(const bm_program *p, const double *registers, const int32_t *result,
                            const double *bounds, int quick) {
    STAGE(size, splat(0));
    bits top = {0};
    mask good = every_lane();
    int populations = 0, others = 0;
    EACH_VARIABLE(i) {
        const vec *x = REGISTER(registers, result[i]);
        if (quick && p->bounded[i] & BM_POPULATION) {
            bits own = (bits)x[0];
            EACH_VECTOR(u) if (u) own = v_top_byte(own, (bits)x[u]);
            top = populations++ ? v_top_byte(top, own) : own;
            continue;
        }
        EACH_VECTOR(u)
            size[u % CHAINS] = others || u >= CHAINS ? v_fma(x[u], x[u], size[u % CHAINS]) : x[u] * x[u];
        others = 1;
        if (p->bounded[i] & BM_HAS_LOW) {
            vec least = x[0];
            EACH_VECTOR(u) if (u) least = v_smaller(least, x[u]);
            good = and_le(good, splat(bounds[2 * i]), least);
        }
        if (p->bounded[i] & BM_HAS_HIGH) {
            vec most = x[0];
            EACH_VECTOR(u) if (u) most = v_larger(most, x[u]);
            good = and_le(good, most, splat(bounds[2 * i + 1]));
        }
    }
    if (populations && RARELY(!all_below(top, QUICK_POPULATION_LIMIT))) return 0;
    if (!others) return 1;
    UNROLLED for (int n = CHAINS - 1; n; n--) size[n & (n - 1)] += size[n]; /* by pairs */
    return all(and_le(good, size[0], splat((quick ? BM_RUNAWAY_SQUARED : BM_ESCAPE_SQUARED) / 2)));
}

#endif
