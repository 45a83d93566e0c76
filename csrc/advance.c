/* Advances any number of orbits, a block at a time, and records them. */
#include "laps.h"

typedef double pair __attribute__((vector_size(16), aligned(8)));

enum { LINE = 8 /* doubles in a cache line */, AHEAD = 4 * LINE };

/* Copy `length` rows of the history to the records of `group` places, two by two. */
static inline void transpose_group(const double *from, size_t places, double *const *to, int group,
                                   int64_t length) {
    int64_t k = 0;
    for (; k + 1 < length; k += 2, from += 2 * places) {
        _Pragma("GCC unroll 4") for (int n = 0; n < group; n += 2) {
            pair upper = *(const pair *)(from + n), lower = *(const pair *)(from + places + n);
            *(pair *)(to[n] + k) = (pair){upper[0], lower[0]};
            *(pair *)(to[n + 1] + k) = (pair){upper[1], lower[1]};
        }
        if (k % LINE == 0)
            _Pragma("GCC unroll 8") for (int n = 0; n < group; n++)
                __builtin_prefetch((const void *)((uintptr_t)(to[n] + k) + AHEAD * sizeof(double)), 1);
    }
    for (int n = 0; n < group && k < length; n++) to[n][k] = from[n];
}

static void transpose_out(const bm_workspace *w, double *record, int64_t stride, int64_t length) {
    const size_t group = w->places % LINE ? 2 : LINE;
    for (size_t first = 0; first < w->places; first += group) {
        double *to[LINE];
        for (size_t n = 0; n < group; n++)
            to[n] = w->lane[first + n] == BM_VACANT ? w->discarded : record + w->lane[first + n] * stride;
        if (group == LINE) transpose_group(w->history + first, w->places, to, LINE, length);
        else transpose_group(w->history + first, w->places, to, 2, length);
    }
}

static void transpose_in(bm_workspace *w, const double *record, int64_t stride, int64_t length) {
    for (size_t place = 0; place < w->places; place++)
        for (int64_t k = 0, lane = w->lane[place]; k < length; k++)
            w->history[k * w->places + place] = lane == BM_VACANT ? 0 : record[lane * stride + k];
}

static void record_block(bm_workspace *w, int64_t steps, double *record, int64_t stride) {
    const int64_t dim = w->program->dim;
    w->block.history = w->history;
    for (int64_t step = 0; step < steps && w->live && !bm_stopped(w);) {
        int may_have_failed;
        int64_t wanted = bm_smaller(steps - step, w->history_steps), before[BM_MOST_PLACES];
        if (w->program->kicks) transpose_in(w, record + step * dim, stride, wanted * dim);
        int64_t taken = bm_run_briefly(w, wanted, &may_have_failed);
        transpose_out(w, record + step * dim, stride, taken * dim);
        step += taken;
        if (!may_have_failed) continue;
        for (size_t place = 0; place < w->places; place++) before[place] = w->lane[place];
        bm_retire_failures(w);
        for (size_t place = 0; place < w->places; place++)
            if (before[place] != w->lane[place])
                bm_fill_nan(record + before[place] * stride + (step - 1) * dim, (steps - step + 1) * dim);
    }
}

static void blank_failed(const bm_workspace *w, int64_t rows, double *record, int64_t stride) {
    for (int64_t lane = w->first; lane < w->end; lane++)
        if (w->lanes->status[lane] != BM_OK) bm_fill_nan(record + lane * stride, rows * w->program->dim);
}

static void advance_recorded(bm_workspace *w, int64_t steps, double *record, int64_t stride) {
    blank_failed(w, steps, record, stride);
    for (int64_t next = w->first; bm_load_block(w, &next, 0, 0); bm_store_block(w))
        record_block(w, steps, record, stride);
}

static void advance_unrecorded(bm_workspace *w, int64_t steps) {
    const bm_laps laps = bm_plan_laps(w->program, steps, 1);
    for (int64_t age = 0, until; age < steps; age = until) {
        until = bm_round_end(w, &laps, age);
        for (int64_t next = w->first; bm_load_block(w, &next, age, 0); bm_store_block(w))
            bm_run_laps_until(w, &laps, until);
    }
}

int bm_advance(const bm_build *build, const bm_program *p, const bm_lanes *lanes, int64_t steps,
               double *record, int64_t record_stride) {
    bm_workspace w;
    if (!bm_open_workspace(&w, build, p, lanes, record != NULL)) return BM_NO_MEMORY;
    while (bm_take_span(&w)) {
        if (record) advance_recorded(&w, steps, record, record_stride);
        else advance_unrecorded(&w, steps);
    }
    return bm_close_workspace(&w);
}

static void sample_block(bm_workspace *w, int64_t looks, int64_t every, double *record, int64_t stride) {
    const int64_t dim = w->program->dim;
    for (int64_t look = 0; look < looks && w->live && !bm_stopped(w); look++) {
        int64_t before[BM_MOST_PLACES];
        for (size_t place = 0; place < w->places; place++) before[place] = w->lane[place];
        bm_run_until(w, (look + 1) * every);
        for (size_t place = 0; place < w->places; place++) {
            if (before[place] == BM_VACANT) continue;
            double *to = record + before[place] * stride + look * dim;
            if (w->lane[place] == BM_VACANT) bm_fill_nan(to, (looks - look) * dim);
            else for (int64_t i = 0; i < dim; i++) to[i] = w->block.registers[i * w->places + place];
        }
    }
}

int bm_sample(const bm_build *build, const bm_program *p, const bm_lanes *lanes, int64_t looks,
              int64_t every, double *record, int64_t record_stride) {
    bm_workspace w;
    if (!bm_open_workspace(&w, build, p, lanes, 0)) return BM_NO_MEMORY;
    while (bm_take_span(&w)) {
        blank_failed(&w, looks, record, record_stride);
        for (int64_t next = w.first; bm_load_block(&w, &next, 0, 0); bm_store_block(&w))
            sample_block(&w, looks, every, record, record_stride);
    }
    return bm_close_workspace(&w);
}
