/* Finishes the tangent records of periodic lanes, in one and two dimensions.
 *
 * Each further lap would multiply a lane's vector by the same matrix, whose columns are the images
 * of the axes after one lap. So that is done instead, unless it would magnify rounding errors.
 * With more vectors, a lap's matrix would have lost the weaker directions. */
#ifndef BM_MONODROMY_H
#define BM_MONODROMY_H

#include "laps.h"

enum { BM_MONODROMY_DIM = 2, BM_LAPS_WORTH_MONODROMY = 6 };

/* The arguments of bm_stretch. */
typedef struct {
    const int64_t *marks;
    int64_t n_marks;
    double *growth;
} bm_marks;

static inline double *bm_growth_at(const bm_workspace *w, const bm_marks *m, int64_t mark, int64_t k) {
    return m->growth + (mark * (w->program->count + 1) + k) * w->lanes->lanes;
}

/* Write the growth at the marks that they missed. A lane that may have lost digits is marked as
 * inaccurate. Returns 0 if there is no memory. */
int bm_finish_periodic(bm_workspace *w, const bm_laps *laps, const bm_marks *marks);

#endif
