/* Runs a tape once at each of any number of points. */
#include "block.h"

static void spread(double *to, size_t places, bm_rows from, int64_t first, int64_t points) {
    for (size_t place = 0; place < places; place++) {
        const double *row = from.data + bm_smaller(first + (int64_t)place, points - 1) * from.stride;
        for (int64_t i = 0; i < from.columns; i++) to[i * places + place] = row[i];
    }
}

void bm_evaluate_in(bm_workspace *w, int64_t points, bm_rows first, bm_rows second, double *out) {
    const bm_program *p = w->program;
    double *registers = w->block.registers;
    for (int64_t start = 0; start < points; start += (int64_t)w->places) {
        spread(registers, w->places, first, start, points);
        if (second.stride || !start)
            spread(registers + first.columns * w->places, w->places, second, start, points);
        w->build->evaluate(&w->block);
        for (int64_t place = 0; place < bm_smaller((int64_t)w->places, points - start); place++)
            for (int32_t k = 0; k < p->results; k++)
                *out++ = registers[p->result[k] * w->places + place];
    }
}

int bm_evaluate(const bm_build *build, const bm_program *p, int64_t points, bm_rows first,
                bm_rows second, double *out) {
    bm_workspace w;
    if (!bm_open_workspace(&w, build, p, NULL, 0)) return BM_NO_MEMORY;
    bm_evaluate_in(&w, points, first, second, out);
    return bm_close_workspace(&w);
}
