#include "block.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64, TRAIL_BYTES = 1 << 16 /* long enough runs for each lane's record, within L2 */ };

/* NaN straight after a state this large (squared) comes from overflow, as in inf - inf. */
#define RUNAWAY_SQUARED 1e36

int bm_open_workspace(bm_workspace *w, const bm_build *build, const bm_program *p, int with_trail) {
    size_t places = (size_t)build->width * (size_t)build->vectors, dim = (size_t)p->dim;
    size_t trail_steps = with_trail ? 4 + TRAIL_BYTES / (sizeof(double) * places * dim) : 0;
    bm_block *block = &w->block;
    struct {
        double **start;
        size_t rows;
    } parts[] = {{&block->registers, (size_t)p->registers},
                 {&block->tangent, bm_record_size(p)},
                 {&block->scratch, ((size_t)p->count * dim + (size_t)build->vectors - 1) / build->vectors},
                 {&block->growth, (size_t)p->count + 1},
                 {&w->trail, trail_steps * dim}};
    size_t rows = 0, n_parts = sizeof parts / sizeof *parts;
    for (size_t k = 0; k < n_parts; k++) rows += parts[k].rows;
    *w = (bm_workspace){build, p, .places = places, .trail_steps = (int64_t)trail_steps};
    w->memory = calloc(rows * places + ALIGNMENT / sizeof(double), sizeof(double));
    if (!w->memory) return 0;
    double *next = w->memory + (-(uintptr_t)w->memory % ALIGNMENT) / sizeof(double);
    for (size_t k = 0; k < n_parts; k++) {
        *parts[k].start = next;
        next += parts[k].rows * places;
    }
    return 1;
}

void bm_load_block(bm_workspace *w, const bm_lanes *lanes, int64_t *next) {
    const bm_program *p = w->program;
    const size_t places = w->places;
    double *state = w->block.registers, *constants = state + (size_t)(p->dim + p->kicks) * places;
    size_t place = 0;
    for (; place < places && *next < lanes->lanes; ++*next) {
        if (lanes->status[*next] != BM_OK) continue;
        const double *x = lanes->state + *next * p->dim;
        const double *values = lanes->constants + *next * lanes->constants_stride;
        for (int32_t i = 0; i < p->dim; i++) state[i * places + place] = x[i];
        for (int32_t i = 0; i < p->constants; i++) constants[i * places + place] = values[i];
        w->lane[place++] = *next;
    }
    w->live = (int)place;
    while (place < places) w->lane[place++] = BM_VACANT;
    w->block.bounds = lanes->bounds;
    w->block.age = 0;
}

static void shadow(bm_workspace *w, size_t place, size_t model) {
    const bm_program *p = w->program;
    double *row = w->block.registers;
    for (int32_t i = 0; i < p->dim + p->kicks + p->constants; i++, row += w->places)
        row[place] = row[model];
    double *to = bm_tangent_entry(w, place, 0), *from = bm_tangent_entry(w, model, 0);
    for (size_t k = 0, width = (size_t)w->build->width; k < bm_record_size(p); k++)
        memcpy(to + k * width, from + k * width, sizeof(double));
}

static size_t first_live_place(const bm_workspace *w) {
    size_t place = 0;
    while (w->lane[place] == BM_VACANT) place++;
    return place;
}

void bm_fill_vacancies(bm_workspace *w) {
    for (size_t place = (size_t)w->live; place < w->places; place++) shadow(w, place, 0);
}

/* Make the step's results the state of one place, and say what has become of its orbit. */
static int commit(bm_workspace *w, size_t place) {
    const bm_program *p = w->program;
    double *column = w->block.registers + place, before = 0, size = 0;
    int undefined = 0, outside = 0;
    for (int32_t i = 0; i < p->dim; i++) {
        double *state = column + i * w->places, x = column[p->result[i] * w->places];
        before += *state * *state;
        *state = x;
        if (isnan(x)) undefined = 1;
        else size += x * x;
        outside |= x < w->block.bounds[2 * i] || x > w->block.bounds[2 * i + 1];
    }
    if (outside || size > BM_ESCAPE_SQUARED) return BM_ESCAPED;
    return !undefined ? BM_OK : before > RUNAWAY_SQUARED ? BM_ESCAPED : BM_UNDEFINED;
}

void bm_retire_failures(bm_workspace *w, const bm_lanes *lanes) {
    size_t failed[BM_MOST_PLACES], n_failed = 0;
    for (size_t place = 0; place < w->places; place++) {
        int status = commit(w, place);
        if (status == BM_OK) continue;
        failed[n_failed++] = place;
        int64_t lane = w->lane[place];
        if (lane == BM_VACANT) continue;
        lanes->status[lane] = (int8_t)status;
        for (int32_t i = 0; i < w->program->dim; i++) lanes->state[lane * w->program->dim + i] = NAN;
        w->lane[place] = BM_VACANT;
        w->live--;
    }
    if (!w->live) return;
    size_t model = first_live_place(w);
    for (size_t k = 0; k < n_failed; k++) shadow(w, failed[k], model);
}

void bm_store_block(const bm_workspace *w, const bm_lanes *lanes) {
    const int32_t dim = w->program->dim;
    for (size_t place = 0; place < w->places; place++)
        for (int32_t i = 0; i < dim && w->lane[place] != BM_VACANT; i++)
            lanes->state[w->lane[place] * dim + i] = w->block.registers[i * w->places + place];
}
