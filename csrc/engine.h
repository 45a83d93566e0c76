/* What Python calls. Nothing here touches Python, so all of it runs without the GIL. */
#ifndef BM_ENGINE_H
#define BM_ENGINE_H

#include "program.h"

enum { BM_BASELINE, BM_AVX2, BM_AVX512 };
enum { BM_OK, BM_ESCAPED, BM_UNDEFINED };
enum { BM_DONE, BM_STOPPED, BM_NO_MEMORY };

/* The tape backend for an instruction set, or NULL if this CPU lacks it.
 * A narrow build has blocks of two lanes, for a lone orbit or point. */
const bm_build *bm_tape_build(int simd, int narrow);

const char *bm_opcode_name(int opcode);

/* NULL if running the program stays within its registers, or else what is wrong with it. */
const char *bm_validate(const bm_program *p);

/* Shared with the thread that waits: it sets `stop`, and reads the lane-steps `done`. */
typedef struct {
    int32_t stop;
    int64_t done;
} bm_watch;

/* Threads that make the same call with the same share divide its lanes between them. Each takes
 * spans of a third of those that are left, but `least` or more. */
typedef struct {
    int64_t least, taken, finished;
} bm_share;

/* Wait until `lanes` lanes are finished. Returns BM_DONE or BM_STOPPED. */
int bm_wait_for_share(const bm_share *, int64_t lanes, const bm_watch *);

/* Orbits, by rows. Lanes whose status is not BM_OK are passed over and take up no place. */
typedef struct {
    int64_t lanes;
    double *state;           /* [lanes][dim], NaN once a lane has failed */
    int8_t *status;          /* [lanes] */
    const double *constants; /* a row for each lane */
    int64_t constants_stride;
    const double *bounds; /* [dim][2] */
    bm_watch *watch;
    bm_share *share; /* or NULL */
    int64_t time;    /* of the states, for a program with a clock */
} bm_lanes;

/* `columns` doubles for each point, `stride` doubles apart. */
typedef struct {
    const double *data;
    int64_t columns, stride;
} bm_rows;

/* Take `steps` steps. `record` is NULL or receives [steps][dim] for each lane, NaN from a failure
 * on. For a program with kicks it must hold them on entry. */
int bm_advance(const bm_build *, const bm_program *, const bm_lanes *, int64_t steps,
               double *record, int64_t record_stride);

/* As `bm_advance`, but `record` receives only [looks][dim]: the state after `every` steps, again
 * and again. There can be no kicks. */
int bm_sample(const bm_build *, const bm_program *, const bm_lanes *, int64_t looks, int64_t every,
              double *record, int64_t record_stride);

/* Set each `period` to the first step, up to `longest`, that gives a lane its state again bit for
 * bit and in phase with the clock, or else to 0. The lanes stay as they are, unless they fail. */
int bm_find_periods(const bm_build *, const bm_program *, const bm_lanes *, int8_t longest,
                    int8_t *period);

/* Set `period` to 0 where the lane's cycle surely attracts. The variables that are zero both there
 * and at `start` are not disturbed. This needs a tape build, a Jacobian, a small dimension and no
 * clock. */
int bm_clear_attracting(const bm_build *, const bm_program *, const bm_lanes *, bm_rows start,
                        int8_t *period);

/* Carry `frame`, [lanes][count][dim], along the orbits. At each of one or more rising step
 * numbers in `marks`, write the logarithmic size of each vector and of the volume to `growth`,
 * [n_marks][count + 1][lanes]. `inaccurate` is set for a lane that must be run again, `careful`. */
int bm_stretch(const bm_build *, const bm_program *, const bm_lanes *, const int64_t *marks,
               int64_t n_marks, double *frame, double *growth, int careful, int8_t *inaccurate);

/* Run the tape once at each point, on the columns of both inputs. `out` is [points][results]. */
int bm_evaluate(const bm_build *, const bm_program *, int64_t points, bm_rows first,
                bm_rows second, double *out);

/* The 0-1 test of `series`, [lanes][length], on a tape build. `out` is [lanes][frequencies]. */
int bm_zero_one(const bm_build *, const bm_series *, int64_t lanes, const double *series, double *out,
                const bm_watch *);

#endif
