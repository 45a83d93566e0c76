/* The tape backend: one instruction at a time over a whole block of lanes. */
#ifndef BM_INTERPRETER_H
#define BM_INTERPRETER_H

#include "instructions.h"

#define AT(field) REGISTER(registers, instruction->field)

#define LIGHT_VARIANT(name, arity, flags)                                                         \
    case 4 * BM_OP_##name + (flags): {                                                            \
        vec first[BM_VECTORS], *to = AT(to);                                                      \
        const vec *a = AT(a), *b = AT(b), *c = AT(c);                                             \
        EACH_VECTOR(u) first[u] = (flags) & BM_FORWARDED ? latest[u] : a[u];                      \
        all_##name(latest, first, arity > 1 ? b : first, arity > 2 ? c : first);                  \
        if (!((flags) & BM_UNSTORED)) EACH_VECTOR(u) to[u] = latest[u];                           \
        break;                                                                                    \
    }
#define LIGHT(name, arity)                                                                        \
    LIGHT_VARIANT(name, arity, 0) LIGHT_VARIANT(name, arity, 1)                                   \
    LIGHT_VARIANT(name, arity, 2) LIGHT_VARIANT(name, arity, 3)

/* Clearing the accumulator after a call spares the compiler from saving it across the call. */
#define HEAVY(name, arity)                                                                        \
    case 4 * BM_OP_##name:                                                                        \
        run_##name(AT(to), AT(a), AT(b), AT(c));                                                  \
        EACH_VECTOR(u) latest[u] = splat(0);                                                      \
        break;

OUTLINE void run_tape(const bm_program *p, double *registers, const double *inputs UNUSED) {
    vec latest[BM_VECTORS];
    EACH_VECTOR(u) latest[u] = splat(0);
    const bm_instruction *instruction = p->code, *end = instruction + p->length;
    for (; instruction < end; instruction++) {
        switch (instruction->code) {
            BM_LIGHT_INSTRUCTIONS(LIGHT)
            BM_HEAVY_INSTRUCTIONS(HEAVY)
        case 4 * BM_OP_sincos:
            run_sincos(AT(to), AT(a), AT(b));
            EACH_VECTOR(u) latest[u] = splat(0);
            break;
        default:
            __builtin_unreachable(); /* bm_validate has seen every code */
        }
    }
}

#undef AT
#undef LIGHT_VARIANT
#undef LIGHT
#undef HEAVY

#endif
