/* Runs a build's hot loops over any number of lanes, a block at a time. */
#include <math.h>
#include <stdlib.h>

#include "block.h"
#include "subnormals.h"

/* Roughly the vector operations between two looks at the watch: a few milliseconds at most. */
enum { WORK_BETWEEN_LOOKS = 1 << 17 };

static int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }

static int stopped(const bm_lanes *lanes) {
    return __atomic_load_n(&lanes->watch->stop, __ATOMIC_RELAXED);
}

/* One call of a hot loop, for at most `steps`. The caller retires failures. */
static int64_t run_briefly(bm_workspace *w, const bm_lanes *lanes, int64_t steps, int *doubtful) {
    const bm_program *p = w->program;
    int64_t work = p->length + p->results * (p->count + INT64_C(1)) +
                   (int64_t)p->dim * p->count * p->count;
    int64_t most = smaller(steps, 1 + WORK_BETWEEN_LOOKS / work);
    int64_t taken = w->build->run(p, &w->block, most, doubtful);
    __atomic_fetch_add(&lanes->watch->done, taken * w->live, __ATOMIC_RELAXED);
    return taken;
}

static void run_unrecorded(bm_workspace *w, const bm_lanes *lanes, int64_t steps) {
    while (steps > 0 && w->live && !stopped(lanes)) {
        int doubtful;
        steps -= run_briefly(w, lanes, steps, &doubtful);
        if (doubtful) bm_retire_failures(w, lanes);
    }
}

static void fill_nan(double *from, int64_t length) {
    for (int64_t k = 0; k < length; k++) from[k] = NAN;
}

typedef double pair __attribute__((vector_size(16), aligned(8)));

/* Copy `length` doubles a lane from the trail's rows to the lanes' records, two by two. */
static void transpose_out(const bm_workspace *w, double *record, int64_t stride, int64_t length) {
    const size_t places = w->places;
    for (size_t place = 0; place < places; place += 2) {
        int64_t left = w->lane[place], right = w->lane[place + 1], k = 0;
        const double *from = w->trail + place;
        for (; left != BM_VACANT && right != BM_VACANT && k + 1 < length; k += 2) {
            pair upper = *(const pair *)(from + k * places);
            pair lower = *(const pair *)(from + (k + 1) * places);
            *(pair *)(record + left * stride + k) = (pair){upper[0], lower[0]};
            *(pair *)(record + right * stride + k) = (pair){upper[1], lower[1]};
        }
        for (; k < length; k++) {
            if (left != BM_VACANT) record[left * stride + k] = from[k * places];
            if (right != BM_VACANT) record[right * stride + k] = from[k * places + 1];
        }
    }
}

static void transpose_in(bm_workspace *w, const double *record, int64_t stride, int64_t length) {
    for (size_t place = 0; place < w->places; place++)
        for (int64_t k = 0, lane = w->lane[place]; k < length; k++)
            w->trail[k * w->places + place] = lane == BM_VACANT ? 0 : record[lane * stride + k];
}

static void run_recorded(bm_workspace *w, const bm_lanes *lanes, int64_t steps, double *record,
                         int64_t stride) {
    const int64_t dim = w->program->dim;
    w->block.trail = w->trail;
    for (int64_t step = 0; step < steps && w->live && !stopped(lanes);) {
        int doubtful;
        int64_t wanted = smaller(steps - step, w->trail_steps), before[BM_MOST_PLACES];
        if (w->program->kicks) transpose_in(w, record + step * dim, stride, wanted * dim);
        int64_t taken = run_briefly(w, lanes, wanted, &doubtful);
        transpose_out(w, record + step * dim, stride, taken * dim);
        step += taken;
        if (!doubtful) continue;
        for (size_t place = 0; place < w->places; place++) before[place] = w->lane[place];
        bm_retire_failures(w, lanes);
        for (size_t place = 0; place < w->places; place++)
            if (before[place] != w->lane[place])
                fill_nan(record + before[place] * stride + (step - 1) * dim, (steps - step + 1) * dim);
    }
}

static int finish(bm_workspace *w, const bm_lanes *lanes, uint64_t control) {
    set_float_control(control);
    free(w->memory);
    return stopped(lanes) ? BM_STOPPED : BM_DONE;
}

int bm_advance(const bm_build *build, const bm_program *p, const bm_lanes *lanes, int64_t steps,
               double *record, int64_t record_stride) {
    bm_workspace w;
    if (!bm_open_workspace(&w, build, p, record != NULL)) return BM_NO_MEMORY;
    for (int64_t lane = 0; record && lane < lanes->lanes; lane++)
        if (lanes->status[lane] != BM_OK) fill_nan(record + lane * record_stride, steps * p->dim);
    uint64_t control = flush_subnormals();
    for (int64_t next = 0; !stopped(lanes) && (bm_load_block(&w, lanes, &next), w.live);) {
        bm_fill_vacancies(&w);
        if (record) run_recorded(&w, lanes, steps, record, record_stride);
        else run_unrecorded(&w, lanes, steps);
        bm_store_block(&w, lanes);
    }
    return finish(&w, lanes, control);
}

static void load_frames(bm_workspace *w, const double *frame) {
    const size_t length = (size_t)w->program->count * w->program->dim, width = w->build->width;
    for (size_t place = 0; place < (size_t)w->live; place++) {
        double *entry = bm_tangent_entry(w, place, 0), *extras = entry + length * width;
        for (size_t k = 0; k < length; k++) entry[k * width] = frame[w->lane[place] * length + k];
        extras[BM_VOLUME * width] = extras[BM_INTERVAL * width] = 1;
        extras[BM_SPOILT * width] = 0;
        for (int32_t k = 0; k <= w->program->count; k++) extras[(BM_PEELED + k) * width] = 0;
    }
}

static void store_frames(const bm_workspace *w, double *frame, int8_t *spoilt) {
    const size_t length = (size_t)w->program->count * w->program->dim, width = w->build->width;
    for (size_t place = 0; place < w->places; place++) {
        if (w->lane[place] == BM_VACANT) continue;
        const double *entry = bm_tangent_entry(w, place, 0);
        for (size_t k = 0; k < length; k++) frame[w->lane[place] * length + k] = entry[k * width];
        spoilt[w->lane[place]] = entry[(length + BM_SPOILT) * width] != 0;
    }
}

int bm_stretch(const bm_build *build, const bm_program *p, const bm_lanes *lanes,
               const int64_t *marks, int64_t n_marks, double *frame, double *growth, int careful,
               int8_t *spoilt) {
    bm_workspace w;
    if (!bm_open_workspace(&w, build, p, 0)) return BM_NO_MEMORY;
    w.block.careful = careful;
    const int64_t sizes = p->count + 1;
    uint64_t control = flush_subnormals();
    for (int64_t next = 0; !stopped(lanes) && (bm_load_block(&w, lanes, &next), w.live);) {
        load_frames(&w, frame);
        bm_fill_vacancies(&w);
        for (int64_t mark = 0; mark < n_marks && w.live && !stopped(lanes); mark++) {
            run_unrecorded(&w, lanes, marks[mark] - w.block.age);
            build->measure(p, &w.block);
            for (size_t place = 0; place < w.places; place++)
                for (int64_t k = 0, lane = w.lane[place]; k < sizes && lane != BM_VACANT; k++)
                    growth[(mark * sizes + k) * lanes->lanes + lane] =
                        w.block.growth[k * w.places + place];
        }
        bm_store_block(&w, lanes);
        store_frames(&w, frame, spoilt);
    }
    return finish(&w, lanes, control);
}

static void spread(double *to, size_t places, bm_rows from, int64_t first, int64_t points) {
    for (size_t place = 0; place < places; place++) {
        const double *row = from.data + smaller(first + (int64_t)place, points - 1) * from.stride;
        for (int64_t i = 0; i < from.columns; i++) to[i * places + place] = row[i];
    }
}

int bm_evaluate(const bm_build *build, const bm_program *p, int64_t points, bm_rows first,
                bm_rows second, double *out) {
    bm_workspace w;
    if (!bm_open_workspace(&w, build, p, 0)) return BM_NO_MEMORY;
    double *registers = w.block.registers;
    for (int64_t start = 0; start < points; start += (int64_t)w.places) {
        spread(registers, w.places, first, start, points);
        if (second.stride || !start)
            spread(registers + first.columns * w.places, w.places, second, start, points);
        build->evaluate(p, &w.block);
        for (int64_t place = 0; place < smaller((int64_t)w.places, points - start); place++)
            for (int32_t k = 0; k < p->results; k++)
                *out++ = registers[p->result[k] * w.places + place];
    }
    free(w.memory);
    return BM_DONE;
}
