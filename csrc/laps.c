#include "laps.h"

#include <string.h>

/* Most orbits that escape have done so by the end of a first, short round. */
enum { FIRST_ROUND = 64, STEPS_WORTH_ROUNDS = 4 * BM_LAP };

bm_laps bm_plan_laps(int64_t steps, int64_t least_left) {
    int64_t first = steps % BM_LAP;
    return (bm_laps){steps, first < FIRST_ROUND ? first + BM_LAP : first, steps - least_left * BM_LAP};
}

int64_t bm_round_end(const bm_workspace *w, const bm_laps *laps, int64_t age) {
    if (laps->end < STEPS_WORTH_ROUNDS || w->lanes->lanes <= (int64_t)w->places) return laps->end;
    if (!age) return FIRST_ROUND;
    if (age <= laps->first) return laps->first + BM_LAP;
    return age + bm_smaller(age - laps->first, laps->end - age);
}

static void remember_states(bm_workspace *w) {
    memcpy(w->earlier, w->block.registers, (size_t)w->program->dim * w->places * sizeof(double));
}

/* List the live places whose state has the remembered bits, and return their number. */
static size_t find_returned(const bm_workspace *w, size_t *returned) {
    const size_t places = w->places, end = (size_t)w->program->dim * places;
    const double *now = w->block.registers, *earlier = w->earlier;
    size_t found = 0;
    for (size_t place = 0; place < places; place++) {
        size_t k = place;
        while (!memcmp(now + k, earlier + k, sizeof(double)) && (k += places) < end) {}
        if (k >= end && w->lane[place] != BM_VACANT) returned[found++] = place;
    }
    return found;
}

static void rest_repeating_lanes(bm_workspace *w, const bm_laps *laps) {
    size_t returned[BM_MOST_PLACES], found = find_returned(w, returned);
    for (size_t k = 0; k < found; k++) {
        w->rested[w->lane[returned[k]]] = w->block.age;
        bm_vacate(w, returned[k]);
    }
    if (found) bm_count_steps(w, (int64_t)found * (laps->end - w->block.age));
}

void bm_run_laps_until(bm_workspace *w, const bm_laps *laps, int64_t age) {
    bm_run_until(w, bm_smaller(age, laps->first));
    while (w->block.age < bm_smaller(age, laps->last) && w->live && !bm_stopped(w)) {
        int64_t into_lap = (w->block.age - laps->first) % BM_LAP;
        int64_t lap_end = w->block.age - into_lap + BM_LAP;
        if (!into_lap) remember_states(w);
        bm_run_until(w, bm_smaller(age, lap_end));
        if (w->block.age == lap_end) rest_repeating_lanes(w, laps);
    }
    bm_run_until(w, age);
}

int bm_find_periods(const bm_build *build, const bm_program *p, const bm_lanes *lanes,
                    int32_t longest, int32_t *period) {
    bm_workspace w;
    if (!bm_open_workspace(&w, build, p, lanes, 0)) return BM_NO_MEMORY;
    for (int64_t lane = 0; lane < lanes->lanes; lane++) period[lane] = 0;
    for (int64_t next = 0; bm_load_block(&w, &next, 0, 0);) {
        remember_states(&w);
        for (int32_t step = 1; step <= longest && w.live && !bm_stopped(&w); step++) {
            bm_run_until(&w, step);
            size_t returned[BM_MOST_PLACES], found = find_returned(&w, returned);
            for (size_t k = 0; k < found; k++) {
                period[w.lane[returned[k]]] = step;
                bm_vacate(&w, returned[k]);
            }
        }
        bm_store_block(&w);
    }
    return bm_close_workspace(&w);
}
