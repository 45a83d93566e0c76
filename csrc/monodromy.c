#include "monodromy.h"

#include <stdlib.h>
#include <string.h>

#define BM_WIDTH 2
#define BM_VECTORS 1
#include "vector_math.h" /* whose logarithm, unlike the C library's, is the same everywhere */

#define SAFE_SIZE 0x1p900
#define WORST_CANCELLATION 0x1p-20
enum { LAPS_BETWEEN_LOOKS = 1 << 16, UNSEEN = -1 };

/* x 2^exponent. A volume, or a vector in one dimension, has x[1] = 0. */
typedef struct {
    vec x;
    int64_t exponent;
} scaled;

typedef struct {
    scaled vector, volume;
    int sound;
} tangent;

/* What some steps from the start of a lap do to a tangent. */
typedef struct {
    vec column[2];
    int64_t exponent;
    scaled volume;
    int sound;
} product;

static double size_of(vec x) { return fabs(x[0]) + fabs(x[1]); }

static vec two_to(int64_t n) { return n < -1022 ? splat(0) : power_of_two(splat(ROUNDER + n)); }

INLINE int normalise(scaled *s) {
    double size = size_of(s->x);
    if (!(size > 1 / SAFE_SIZE && size < SAFE_SIZE)) return 0;
    bits top = (bits)splat(size) & EXPONENT_BITS;
    s->x *= (vec)(0x7fe0000000000000u - top);
    s->exponent += (int64_t)(top[0] >> 52) - 1023;
    return 1;
}

INLINE tangent read_record(const double *record, size_t stride, int dim) {
    const double *extras = record + dim * stride;
    tangent t = {.vector.x = {record[0], dim > 1 ? record[stride] : 0},
                 .volume.x = {extras[BM_VOLUME * stride], 0}};
    memcpy(&t.vector.exponent, extras + BM_PEELED * stride, sizeof(int64_t));
    memcpy(&t.volume.exponent, extras + (BM_PEELED + 1) * stride, sizeof(int64_t));
    t.sound = extras[BM_SPOILT * stride] == 0 && normalise(&t.vector) && normalise(&t.volume);
    return t;
}

static void write_record(double *record, size_t stride, int dim, const tangent *t) {
    double *extras = record + dim * stride;
    for (int i = 0; i < dim; i++) record[i * stride] = t->vector.x[i];
    extras[BM_VOLUME * stride] = t->volume.x[0];
    extras[BM_SPOILT * stride] = !t->sound;
    memcpy(extras + BM_PEELED * stride, &t->vector.exponent, sizeof(int64_t));
    memcpy(extras + (BM_PEELED + 1) * stride, &t->volume.exponent, sizeof(int64_t));
}

INLINE void multiply(const product *p, tangent *t) {
    vec first = p->column[0] * t->vector.x[0], second = p->column[1] * t->vector.x[1];
    t->vector = (scaled){first + second, t->vector.exponent + p->exponent};
    t->volume = (scaled){t->volume.x * p->volume.x, t->volume.exponent + p->volume.exponent};
    t->sound = t->sound && p->sound &&
               size_of(t->vector.x) > WORST_CANCELLATION * (size_of(first) + size_of(second)) &&
               normalise(&t->vector) && normalise(&t->volume);
}

/* The images of the axes in a block, at the phases of a lap that marks fall on, and at its end. */
typedef struct {
    int slot[BM_LAP + 1];
    size_t area; /* of a block's tangent records */
    double *images; /* [slot][axis][area] */
} survey;

static int64_t phase_of(const bm_laps *laps, int64_t step) { return (step - laps->first) % BM_LAP; }

static void take_survey(bm_workspace *w, const survey *s) {
    const int dim = w->program->dim;
    for (int axis = 0; axis < dim; axis++) {
        const tangent unit = {{{axis == 0, axis == 1}, 0}, {{1, 0}, 0}, 1};
        for (size_t place = 0; place < w->places; place++)
            write_record(w->block.tangent + bm_record_offset(w, place), w->build->width, dim, &unit);
        w->block.age = 0;
        for (int phase = 0; phase <= BM_LAP; phase++) {
            if (s->slot[phase] == UNSEEN) continue;
            bm_run_until(w, phase);
            double *image = s->images + (size_t)(s->slot[phase] * dim + axis) * s->area;
            memcpy(image, w->block.tangent, s->area * sizeof(double));
        }
    }
}

INLINE product product_at(const bm_workspace *w, const survey *s, int64_t phase, size_t place) {
    const int dim = w->program->dim;
    const double *image = s->images + (size_t)s->slot[phase] * dim * s->area + bm_record_offset(w, place);
    const tangent a = read_record(image, w->build->width, dim);
    const tangent b = read_record(image + (dim - 1) * s->area, w->build->width, dim);
    const int64_t most = a.vector.exponent > b.vector.exponent ? a.vector.exponent : b.vector.exponent;
    return (product){{a.vector.x * two_to(a.vector.exponent - most),
                      b.vector.x * two_to(b.vector.exponent - most)},
                     most, a.volume, a.sound && b.sound};
}

static void finish_lane(bm_workspace *w, const bm_laps *laps, const bm_marks *m, const survey *s,
                        size_t place) {
    const int64_t lane = w->lane[place];
    double *record = w->records + lane * bm_record_size(w->program);
    const product lap = product_at(w, s, BM_LAP, place);
    tangent t = read_record(record, 1, w->program->dim);
    for (int64_t mark = 0, age = w->rested[lane], turns = 0; mark < m->n_marks; mark++) {
        if (m->marks[mark] < w->rested[lane]) continue;
        for (; m->marks[mark] - age >= BM_LAP && t.sound; age += BM_LAP) {
            if (++turns % LAPS_BETWEEN_LOOKS == 0 && bm_stopped(w)) return;
            multiply(&lap, &t);
        }
        const product rest = product_at(w, s, phase_of(laps, m->marks[mark]), place);
        tangent there = t;
        multiply(&rest, &there);
        if (!(t.sound = there.sound)) break;
        const vec squares = there.vector.x * there.vector.x;
        const vec logs = v_log((vec){sqrt(squares[0] + squares[1]), fabs(there.volume.x[0])});
        bm_growth_at(w, m, mark, 0)[lane] = (double)there.vector.exponent * LN2 + logs[0];
        bm_growth_at(w, m, mark, 1)[lane] = (double)there.volume.exponent * LN2 + logs[1];
    }
    write_record(record, 1, w->program->dim, &t);
}

int bm_finish_resting(bm_workspace *w, const bm_laps *laps, const bm_marks *m) {
    int64_t next = w->first;
    if (laps->last <= laps->first || !bm_load_block(w, &next, 0, 1)) return 1;
    survey s = {.area = bm_record_size(w->program) * w->places};
    int slots = 0;
    for (int phase = 0; phase < BM_LAP; phase++) s.slot[phase] = UNSEEN;
    for (int64_t mark = 0; mark < m->n_marks; mark++)
        if (m->marks[mark] >= laps->first) s.slot[phase_of(laps, m->marks[mark])] = 0;
    for (int phase = 0; phase <= BM_LAP; phase++)
        if (s.slot[phase] != UNSEEN) s.slot[phase] = slots++;
    s.images = malloc((size_t)slots * w->program->dim * s.area * sizeof(double));
    if (!s.images) return 0;
    do {
        take_survey(w, &s);
        for (size_t place = 0; place < w->places; place++)
            if (w->lane[place] != BM_VACANT) finish_lane(w, laps, m, &s, place);
    } while (bm_load_block(w, &next, 0, 1));
    free(s.images);
    return 1;
}
