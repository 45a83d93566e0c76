/* The hot loops. Include after defining `run_tape`: the interpreter's, or a compiled one.
 *
 * A compiled kernel also defines BM_PROGRAM, which makes the program's fields constants, and if it
 * is small BM_LOCAL_REGISTERS, which lets the C compiler keep the state in the CPU's registers. */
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

enum { CHAINS = BM_VECTORS < 2 ? 1 : 2 };

/* False if some lane's next state may be out of bounds; the driver then looks at each.
 * One sum of squares catches NaN, infinity and runaway growth. */
INLINE int surely_in_bounds(const bm_program *p, const double *registers, const double *bounds) {
    vec size[2] = {splat(0), splat(0)};
    mask good = every_lane();
    EACH_VARIABLE(i) {
        const vec *x = REGISTER(registers, p->result[i]);
        EACH_VECTOR(u) size[u % CHAINS] = v_fma(x[u], x[u], size[u % CHAINS]);
        if (p->bounded[i] & BM_HAS_LOW) {
            vec least = x[0];
            EACH_VECTOR(u) if (u) least = v_smaller(least, x[u]);
            good = and_le(good, splat(bounds[2 * i]), least);
        }
        if (p->bounded[i] & BM_HAS_HIGH) {
            vec most = x[0];
            EACH_VECTOR(u) if (u) most = v_larger(most, x[u]);
            good = and_le(good, most, splat(bounds[2 * i + 1]));
        }
    }
    return all(and_le(good, size[0] + size[1], splat(BM_ESCAPE_SQUARED / 2)));
}

INLINE void copy_register(void *to, int index, const void *from, int from_index) {
    EACH_VECTOR(u) REGISTER(to, index)[u] = REGISTER(from, from_index)[u];
}

INLINE int64_t iterate(const bm_program *p, bm_block *shared, int64_t steps, int *doubtful,
                       int with_tangent, int with_trail) {
    bm_block block = *shared; /* a local copy, which no store to a register can alias */
    double *const memory = block.registers;
    vec *trail = (vec *)block.trail;
#ifdef BM_LOCAL_REGISTERS
    vec local[BM_LOCAL_REGISTERS * BM_VECTORS];
    double *const registers = (double *)local;
    EACH_VARIABLE(i) copy_register(registers, i, memory, i);
#else
    double *const registers = memory;
#endif
    int64_t taken = 0;
    *doubtful = 0;
    for (; taken < steps; taken++) { /* GCC would give a `while` the unroll count of its last loop */
        if (with_trail && p->kicks) EACH_VARIABLE(i) copy_register(memory, p->dim + i, trail, i);
        run_tape(p, registers, memory);
        if (with_tangent) stretch_frame(p, &block, registers);
        if (with_trail) {
            EACH_VARIABLE(i) copy_register(trail, i, registers, p->result[i]);
            trail = REGISTER(trail, p->dim);
        }
        if (RARELY(!surely_in_bounds(p, registers, block.bounds))) {
            if (registers != memory)
                EACH_VARIABLE(i) copy_register(memory, p->result[i], registers, p->result[i]);
            *doubtful = 1;
            break;
        }
        EACH_VARIABLE(i) copy_register(registers, i, registers, p->result[i]);
    }
    if (registers != memory) EACH_VARIABLE(i) copy_register(memory, i, registers, i);
    shared->age = block.age;
    return taken + *doubtful;
}

static int64_t run(const bm_program *given, bm_block *block, int64_t steps, int *doubtful) {
    const bm_program *p = PROGRAM(given);
    if (p->count) return iterate(p, block, steps, doubtful, 1, 0);
    if (block->trail) return iterate(p, block, steps, doubtful, 0, 1);
    return iterate(p, block, steps, doubtful, 0, 0);
}

static void measure(const bm_program *given, bm_block *block) {
    const bm_program *p = PROGRAM(given);
    if (p->count) measure_frame(p, block);
}

#ifdef BM_PROGRAM
#define evaluate NULL
#else
static void evaluate(const bm_program *p, bm_block *block) {
    run_tape(p, block->registers, block->registers);
}
#endif

const bm_build BM_BUILD = {BM_WIDTH, BM_VECTORS, evaluate, run, measure};

#endif
