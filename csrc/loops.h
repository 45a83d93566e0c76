/* The hot loops. Include after defining `run_tape`: the interpreter's, or a compiled one.
 * A compiled kernel also defines BM_PROGRAM, which makes the program's fields constants. */
#ifndef BM_LOOPS_H
#define BM_LOOPS_H

#include "tangent.h"

#ifdef BM_PROGRAM
#define PROGRAM(given) ((void)(given), BM_PROGRAM)
#define EACH_VARIABLE(i) UNROLLED for (int i = 0; i < p->dim; i++)
#else
#define PROGRAM(given) (given)
#define EACH_VARIABLE(i) for (int i = 0; i < p->dim; i++)
#endif

/* Make the tape's results the state, and say whether every lane is still in bounds.
 * The sum of squares catches NaN, infinity and runaway growth in one comparison. */
INLINE int commit(const bm_program *p, const bm_block *block, vec *trail) {
    vec size[BM_VECTORS];
    mask good = every_lane();
    EACH_VECTOR(u) size[u] = splat(0);
    EACH_VARIABLE(i) {
        const vec *next = REGISTER(block->registers, p->result[i]);
        const int bounded = p->bounded[i];
        const vec low = splat(block->bounds[2 * i]), high = splat(block->bounds[2 * i + 1]);
        vec x[BM_VECTORS], *state = REGISTER(block->registers, i);
        EACH_VECTOR(u) x[u] = next[u];
        EACH_VECTOR(u) state[u] = x[u], size[u] = v_fma(x[u], x[u], size[u]);
        if (trail) EACH_VECTOR(u) REGISTER(trail, i)[u] = x[u];
        if (bounded & BM_HAS_LOW) EACH_VECTOR(u) good = and_le(good, low, x[u]);
        if (bounded & BM_HAS_HIGH) EACH_VECTOR(u) good = and_le(good, x[u], high);
    }
    EACH_VECTOR(u) good = and_le(good, size[u], splat(BM_ESCAPE_SQUARED));
    if (RARELY(!all(good))) return 0;
    EACH_VECTOR(u) ((vec *)block->size)[u] = size[u];
    return 1;
}

INLINE int64_t iterate(const bm_program *p, bm_block *shared, int64_t steps, int *failed,
                       int with_tangent) {
    bm_block block = *shared; /* a local copy, which no store to a register can alias */
    vec *trail = with_tangent ? NULL : (vec *)block.trail;
    int64_t taken = 0;
    int good = 1;
    for (; good && taken < steps; taken++) {
        for (int i = 0; i < p->kicks; i++)
            EACH_VECTOR(u) REGISTER(block.registers, p->dim + i)[u] = REGISTER(trail, i)[u];
        run_tape(p, block.registers);
        if (with_tangent) stretch_frame(p, &block);
        good = commit(p, &block, trail);
        if (trail) trail = REGISTER(trail, p->dim);
    }
    shared->age = block.age;
    *failed = !good;
    return taken;
}

static int64_t advance(const bm_program *given, bm_block *block, int64_t steps, int *failed) {
    const bm_program *p = PROGRAM(given);
    return p->count ? 0 : iterate(p, block, steps, failed, 0);
}

static int64_t stretch(const bm_program *given, bm_block *block, int64_t steps, int *failed) {
    const bm_program *p = PROGRAM(given);
    return p->count && !p->kicks ? iterate(p, block, steps, failed, 1) : 0;
}

#ifdef BM_PROGRAM
#define evaluate NULL
#else
static void evaluate(const bm_program *p, bm_block *block) { run_tape(p, block->registers); }
#endif

const bm_build BM_BUILD = {BM_WIDTH, BM_VECTORS, evaluate, advance, stretch, measure};

#endif
