/* Moves lanes between the caller's rows and a block's registers, and retires those that fail.
 *
 * A place with no live orbit of its own shadows a live neighbour. The hot loops then need no
 * mask, and never meet NaN for more than one step. */
#ifndef BM_BLOCK_H
#define BM_BLOCK_H

#include "engine.h"

enum { BM_MOST_PLACES = 128, BM_VACANT = -1 };

typedef struct {
    const bm_build *build;
    const bm_program *program;
    bm_block block;
    double *memory, *trail;
    size_t places;
    int64_t trail_steps;
    int64_t lane[BM_MOST_PLACES]; /* the lane in each place, or BM_VACANT */
    int live;
} bm_workspace;

/* Returns 0 if there is no memory. Release with free(w->memory). */
int bm_open_workspace(bm_workspace *w, const bm_build *, const bm_program *, int with_trail);

/* Entry `index` of the tangent record of the lane in `place`. */
static inline double *bm_tangent_entry(const bm_workspace *w, size_t place, size_t index) {
    size_t width = (size_t)w->build->width, within = place & (width - 1);
    return w->block.tangent + (place - within) * bm_record_size(w->program) + index * width + within;
}

/* Fill the places with the live lanes from *next on, and move *next past them. */
void bm_load_block(bm_workspace *w, const bm_lanes *lanes, int64_t *next);

/* Make the vacant places shadows. There must be a live lane. */
void bm_fill_vacancies(bm_workspace *w);

/* Finish a doubtful step: give each failed lane its status and vacate its place. */
void bm_retire_failures(bm_workspace *w, const bm_lanes *lanes);

void bm_store_block(const bm_workspace *w, const bm_lanes *lanes);

#endif
