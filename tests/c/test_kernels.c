/* The C kernels alone, for the sanitizers: exact answers, then seeded random tapes.
 * Every buffer has exactly its stated size, so that any stray access is caught.
 * Usage: test_kernels [number of random tapes] */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine.h"

static int passed, failed;

#define CHECK(condition)                                                                          \
    ((condition) ? (void)passed++ : (void)(failed++, printf("line %d: %s\n", __LINE__, #condition)))

static uint64_t random_state = 1;

static int below(int n) {
    random_state = random_state * 6364136223846793005u + 1442695040888963407u;
    return (int)((random_state >> 33) % (uint64_t)n);
}

static void *exactly(size_t count, size_t size) { return calloc(count ? count : 1, size); }

/* x -> a x with a = 1/2 in even lanes and 1e30 in odd ones, which escape at the fourth step. */
static void test_scaling(const bm_build *build) {
    enum { LANES = 71, STEPS = 9 };
    const bm_instruction code[] = {{4 * BM_OP_mul, 2, 0, 1, 0}};
    const int32_t result[] = {2, 1}, bounded[] = {0}, row_start[] = {0, 1}, column[] = {0};
    const double bounds[] = {-INFINITY, INFINITY};
    const int64_t marks[] = {0, 100};
    bm_program p = {1, 3, 1, 0, 1, 1, 0, code, result, bounded, row_start, column, .timed = 0};
    double state[LANES], a[LANES], record[LANES][STEPS], frame[LANES], growth[2][2][LANES];
    int8_t status[LANES] = {0}, inaccurate[LANES];
    bm_watch watch = {0, 0};
    bm_lanes lanes = {LANES, state, status, a, 1, bounds, &watch, NULL, 0};
    for (int k = 0; k < LANES; k++) state[k] = frame[k] = 1, a[k] = k % 2 ? 1e30 : 0.5;

    CHECK(!bm_validate(&p));
    CHECK(bm_advance(build, &p, &lanes, STEPS, *record, STEPS) == BM_DONE);
    CHECK(status[70] == BM_OK && state[70] == 0x1p-9 && record[70][2] == 0.125);
    CHECK(status[69] == BM_ESCAPED && isfinite(record[69][2]) && isnan(record[69][3]));

    state[69] = state[70] = 1, status[69] = BM_OK;
    CHECK(bm_sample(build, &p, &lanes, 3, 3, *record, STEPS) == BM_DONE && state[70] == 0x1p-9);
    CHECK(record[70][1] == 0x1p-6 && isfinite(record[69][0]) && isnan(record[69][1]) && isnan(record[1][0]));

    p.results = 2, p.count = 1;
    CHECK(!bm_validate(&p));
    CHECK(bm_stretch(build, &p, &lanes, marks, 2, frame, **growth, 0, inaccurate) == BM_DONE);
    CHECK(fabs(growth[1][0][70] - growth[0][0][70] - 100 * log(0.5)) < 1e-12 && !inaccurate[70]);

    watch.stop = 1;
    CHECK(bm_stretch(build, &p, &lanes, marks, 2, frame, **growth, 0, inaccurate) == BM_STOPPED);
}

/* (x, y) -> (y, 3 - b x) has period 4 if b = 1, as in every third lane, and spirals in if b = 1/2. */
static void test_repeating(const bm_build *build) {
    enum { LANES = 150 };
    const bm_instruction code[] = {{4 * BM_OP_copy, 6, 1, 0, 0}, {4 * BM_OP_fma, 7, 0, 2, 3}};
    const int32_t result[] = {6, 7, 4, 5, 2, 4}, bounded[] = {0, 0};
    const int32_t row_start[] = {0, 2, 4}, column[] = {0, 1, 0, 1};
    const double bounds[] = {-INFINITY, INFINITY, -INFINITY, INFINITY}, start[] = {1, 1};
    const int64_t marks[] = {0, 700, 4001, 20002};
    bm_program p = {2, 8, 2, 0, 4, 2, 0, code, result, bounded, row_start, column, .timed = 0};
    double state[LANES][2], constants[LANES][4], frame[LANES][2], growth[4][2][LANES];
    int8_t status[LANES] = {0}, inaccurate[LANES], period[LANES];
    bm_watch watch = {0, 0};
    bm_share share = {40, 0, 0};
    bm_lanes lanes = {LANES, *state, status, *constants, 4, bounds, &watch, &share, 0};
    for (int k = 0; k < LANES; k++) {
        state[k][0] = frame[k][0] = 1, state[k][1] = frame[k][1] = 0;
        constants[k][0] = k % 3 ? -0.5 : -1, constants[k][1] = 3;
        constants[k][2] = 0, constants[k][3] = 1;
    }

    CHECK(!bm_validate(&p));
    CHECK(bm_advance(build, &p, &lanes, INT64_C(4000000000002), NULL, 0) == BM_DONE);
    CHECK(state[147][0] == 2 && state[147][1] == 3 && fabs(state[149][0] - 2) < 1e-15);
    CHECK(bm_wait_for_share(&share, LANES, &watch) == BM_DONE);
    CHECK(watch.done == LANES * INT64_C(4000000000002));

    lanes.share = NULL;
    CHECK(bm_find_periods(build, &p, &lanes, 24, period) == BM_DONE);
    CHECK(period[147] == 4 && period[149] > 0);

    p.results = 6, p.count = 1;
    CHECK(!bm_validate(&p));
    CHECK(bm_clear_attracting(build, &p, &lanes, (bm_rows){start, 2, 0}, period) == BM_DONE);
    CHECK(period[147] == 4 && period[149] == 0);
    CHECK(bm_stretch(build, &p, &lanes, marks, 4, *frame, **growth, 0, inaccurate) == BM_DONE);
    CHECK(growth[3][0][147] == 0 && growth[3][1][147] == 0 && !inaccurate[147] && !inaccurate[149]);
    CHECK(fabs(growth[3][0][149] - 10001 * log(0.5)) < 1e-9);
    CHECK(fabs(growth[2][1][149] - 4001 * log(0.5)) < 1e-9);
}

/* x -> t x + 1 with t = 0, 1, 2 in turn has the cycle 1, 2, 5. With no period it never repeats. */
static void test_forcing(const bm_build *build) {
    enum { LANES = 70 };
    const bm_instruction code[] = {{4 * BM_OP_fma, 5, 0, 1 + BM_TIME, 4}};
    const int32_t result[] = {5}, bounded[] = {0};
    const double bounds[] = {-INFINITY, INFINITY}, constants[] = {0, 0, 0, 1};
    bm_program p = {1, 6, 1, 0, 4, 1, 0, code, result, bounded, .timed = 1, .period = 3};
    double state[LANES] = {0};
    int8_t status[LANES] = {0}, period[LANES];
    bm_watch watch = {0, 0};
    bm_lanes lanes = {LANES, state, status, constants, 0, bounds, &watch, NULL, 1};

    CHECK(!bm_validate(&p));
    CHECK(bm_advance(build, &p, &lanes, INT64_C(3000000000002), NULL, 0) == BM_DONE && state[69] == 5);
    lanes.time = 0;
    CHECK(bm_find_periods(build, &p, &lanes, 24, period) == BM_DONE && period[69] == 3);
    p.period = 0;
    CHECK(bm_advance(build, &p, &lanes, 5, NULL, 0) == BM_DONE && state[69] == 65);
    p.draws = 1;
    CHECK(bm_validate(&p)); /* it has no registers for a draw */
}

static double uniform_from(uint64_t word) { return ((double)(word >> 12) + 0.5) * 0x1p-52; }

/* x -> a draw. The words are Threefry's published answer for a key and counter of zero. */
static void test_draws(const bm_build *build) {
    const uint64_t words[] = {0xf167b032c3b480bdu, 0xe91f9fee4b7a6fb5u};
    const bm_instruction code[] = {{4 * BM_OP_copy, 8, 1 + BM_DRAWS, 0, 0}};
    const int32_t result[] = {8}, bounded[] = {0};
    const double bounds[] = {-INFINITY, INFINITY}, constants[7] = {0};
    bm_program p = {1, 9, 1, 0, 7, 1, 0, code, result, bounded, .timed = 1, .draws = 1};
    double state = 0, record[2];
    int8_t status = BM_OK;
    bm_watch watch = {0, 0};
    bm_lanes lanes = {1, &state, &status, constants, 0, bounds, &watch, NULL, 0};

    CHECK(!bm_validate(&p) && bm_advance(build, &p, &lanes, 2, record, 2) == BM_DONE);
    for (int k = 0; k < 2; k++) CHECK(record[k] == uniform_from(words[k]));
    lanes.time = 1;
    CHECK(bm_advance(build, &p, &lanes, 1, NULL, 0) == BM_DONE && state == record[1]);
    lanes.time = 0, p.normals = 1;
    CHECK(bm_advance(build, &p, &lanes, 2, record, 2) == BM_DONE);
    CHECK(fabs(record[0] * record[0] + record[1] * record[1] + 2 * log(uniform_from(words[0]))) < 1e-6);
}

/* The 0-1 test against its definition, window by window. */
static void test_zero_one(const bm_build *build) {
    enum { LANES = 11, LENGTH = 50, LAGS = 9 };
    const double frequency = 1.1;
    double series[LANES][LENGTH], phases[LAGS][2], found[LANES], *x = series[LANES - 1], mean = 0;
    for (int k = 0; k < LANES * LENGTH; k++) series[k / LENGTH][k % LENGTH] = below(100);
    for (int n = 0; n < LAGS; n++) phases[n][0] = cos(n * frequency), phases[n][1] = sin(n * frequency);
    const bm_series sizes = {LENGTH, LAGS, 1, *phases};
    CHECK(bm_zero_one(build, &sizes, LANES, *series, found, &(bm_watch){0, 0}) == BM_DONE);

    double sum = 0, squares = 0, moment = 0, lag_squares = 0;
    for (int j = 0; j < LENGTH; j++) mean += x[j] / LENGTH;
    for (int n = 1; n <= LAGS; n++) {
        double displacement = 0, lag = n - (LAGS + 1) / 2.0;
        for (int j = 0; j + n <= LENGTH; j++) {
            double p = 0, q = 0;
            for (int k = 0; k < n; k++)
                p += (x[j + k] - mean) * phases[k][0], q += (x[j + k] - mean) * phases[k][1];
            displacement += (p * p + q * q) / (LENGTH - n + 1);
        }
        sum += displacement, squares += displacement * displacement;
        moment += displacement * lag, lag_squares += lag * lag;
    }
    CHECK(fabs(found[LANES - 1] - moment / sqrt((squares - sum * sum / LAGS) * lag_squares)) < 1e-12);
}

static bm_instruction random_instruction(int inputs, int registers, int written) {
    int opcode = below(BM_OPCODES);
    bm_instruction in = {4 * opcode, written, below(written), below(written), below(written)};
    if (opcode >= BM_FIRST_PAIRED) in.b = registers - 1; /* a spare, which nothing reads */
    if (opcode < BM_FIRST_HEAVY && written > inputs && !below(8)) in.code += BM_FORWARDED;
    return in;
}

static bm_program random_program(void) {
    int dim = below(10), timed = dim && !below(3), draws = timed * below(3);
    int constants = timed * BM_DRAWS + BM_REGISTERS_A_DRAW * draws + 1 + below(3), length = 1 + dim + below(12);
    int count = dim && below(2) ? 1 + below(dim - (dim == 2 || dim == 3)) : 0;
    int unprojected = count && dim > 1 && !below(3) ? 1 + below(dim) : 0;
    int kicks = !count && below(2) ? dim : 0, inputs = dim + kicks + constants;
    int registers = inputs + length + 1, results = dim ? dim + (count ? dim * dim : 0) : 3;
    bm_instruction *code = exactly(length, sizeof *code);
    int32_t *result = exactly(results, 4), *bounded = exactly(dim, 4);
    int32_t *row_start = exactly(dim + 1, 4), *column = exactly(results - dim, 4);
    for (int n = 0; n < length; n++) code[n] = random_instruction(inputs, registers, inputs + n);
    for (int k = 0; k < results; k++) result[k] = inputs + below(length);
    for (int i = 0; i < dim; i++) {
        result[i] = inputs + length - 1 - i - !below(50); /* now and then, two share a register */
        bounded[i] = BM_HAS_LOW | (i % 2 ? BM_POPULATION : 0), row_start[i + 1] = (i + 1) * dim;
    }
    for (int e = 0; count && e < dim * dim; e++) column[e] = e % dim;
    if (!below(4)) { /* damage, which validation must either refuse or find harmless */
        int32_t *fields = (int32_t *)code;
        fields[below(5 * length)] = below(2) ? below(300) - 20 : INT32_MAX;
    }
    return (bm_program){length, registers, dim, kicks, constants, results, count + unprojected,
                        code, result, bounded, row_start, column, unprojected,
                        timed, timed * below(8), draws, below(draws + 1)};
}

static double *random_numbers(size_t count) {
    double *numbers = exactly(count, sizeof(double));
    for (size_t k = 0; k < count; k++) numbers[k] = below(2001) / 1000.0 - 0.5;
    return numbers;
}

/* Whatever the tape does, a lane that is still OK has a finite state within its bounds. */
static int runs_soundly(const bm_build *build, const bm_program *p) {
    const int is_long = p->dim <= 2 && !p->kicks && !below(8), is_recorded = !is_long || below(2);
    const int64_t n = 1 + below(150), steps = 2 + below(is_long ? 2500 : 40);
    const int64_t marks[] = {0, steps / 2, steps};
    double *state = random_numbers(n * p->dim), *constants = random_numbers(n * p->constants);
    double *out = random_numbers(n * (p->count ? 3 * (p->count + 1) : p->dim ? steps * p->dim : 3));
    double *frame = random_numbers(n * p->count * p->dim), *bounds = exactly(2 * p->dim, 8);
    int8_t *status = exactly(n, 1), *inaccurate = exactly(n, 1);
    for (int i = 0; i < p->dim; i++) bounds[2 * i] = i % 2 ? 0 : -2, bounds[2 * i + 1] = INFINITY;
    for (int64_t k = 0; k < n; k++) status[k] = below(5) ? BM_OK : BM_ESCAPED;
    bm_watch watch = {0, 0};
    bm_share share = {1 + below(100), 0, 0};
    bm_lanes lanes = {n, state, status, constants, p->constants, bounds, &watch, &share, below(1000)};
    bm_rows rows = {constants, p->constants, p->constants}, none = {constants, 0, 0};
    int outcome = !p->dim    ? bm_evaluate(build, p, n, rows, none, out)
                  : p->count ? bm_stretch(build, p, &lanes, marks, 3, frame, out, below(2), inaccurate)
                  : !p->kicks && !below(4) ? bm_sample(build, p, &lanes, steps, 1 + below(3), out, steps * p->dim)
                             : bm_advance(build, p, &lanes, steps, is_recorded ? out : NULL, steps * p->dim);
    int valid = outcome == BM_DONE;
    for (int64_t k = 0; k < n * p->dim; k++)
        valid &= status[k / p->dim] != BM_OK || (state[k] >= bounds[k % p->dim * 2] && state[k] <= 1e100);
    void *buffers[] = {state, constants, out, frame, bounds, status, inaccurate};
    for (size_t k = 0; k < sizeof buffers / sizeof *buffers; k++) free(buffers[k]);
    return valid;
}

static void test_random_tapes(const bm_build *build, int tapes) {
    int ran = 0, valid = 0;
    for (int k = 0; k < tapes; k++) {
        bm_program p = random_program();
        if (!bm_validate(&p)) ran++, valid += runs_soundly(build, &p);
        const void *parts[] = {p.code, p.result, p.bounded, p.row_start, p.column};
        for (size_t j = 0; j < sizeof parts / sizeof *parts; j++) free((void *)parts[j]);
    }
    CHECK(tapes / 4 < ran && ran < tapes);
    CHECK(valid == ran);
}

int main(int argc, char **argv) {
    for (int simd = BM_BASELINE; simd <= BM_AVX512; simd++)
        for (int narrow = 0; narrow < 2 && bm_tape_build(simd, narrow); narrow++) {
            test_scaling(bm_tape_build(simd, narrow));
            test_repeating(bm_tape_build(simd, narrow));
            test_forcing(bm_tape_build(simd, narrow));
            test_draws(bm_tape_build(simd, narrow));
            test_zero_one(bm_tape_build(simd, narrow));
            test_random_tapes(bm_tape_build(simd, narrow), argc > 1 ? atoi(argv[1]) : 1000);
        }
    printf("%d passed, %d failed\n", passed, failed);
    return failed != 0;
}
