/* The tape backend: one instruction at a time over a whole block of lanes. */
#ifndef BM_INTERPRETER_H
#define BM_INTERPRETER_H

#include "instructions.h"

#define AT(field) ((vec *)operation->field)
#define NEXT goto *handlers[(++operation)->code]

#define LIGHT_VARIANT(name, arity, flags)                                                         \
    name##_##flags : {                                                                            \
        __asm__ volatile(""); /* Clang does not unroll a loop that begins at a computed label */  \
        vec *to = AT(to);                                                                         \
        const vec *a = AT(a), *b = AT(b), *c = AT(c);                                             \
        STAGE(first, flags & BM_FORWARDED ? latest[u] : a[u]);                                    \
        all_##name(latest, first, arity > 1 ? b : first, arity > 2 ? c : first);                  \
        if (!(flags & BM_UNSTORED)) EACH_VECTOR(u) to[u] = latest[u];                             \
    }                                                                                             \
    NEXT;
#define LIGHT(name, arity)                                                                        \
    LIGHT_VARIANT(name, arity, 0) LIGHT_VARIANT(name, arity, 1)                                   \
    LIGHT_VARIANT(name, arity, 2) LIGHT_VARIANT(name, arity, 3)

#define LIGHT_HANDLERS(name, arity) &&name##_0, &&name##_1, &&name##_2, &&name##_3,
#define HEAVY_HANDLERS(name, arity) &&heavy, NULL, NULL, NULL,
#define HEAVY_FUNCTION(name, arity) run_##name,

/* Runs operations up to the first that is not light, and returns that one. With no call in it,
 * this needs no stack frame, and `latest` stays in the CPU's registers. */
OUTLINE const bm_operation *run_light(const bm_operation *operation) {
    static const void *const handlers[] = {BM_LIGHT_INSTRUCTIONS(LIGHT_HANDLERS)
                                           BM_HEAVY_INSTRUCTIONS(HEAVY_HANDLERS)
                                           BM_PAIRED_INSTRUCTIONS(HEAVY_HANDLERS) &&heavy};
    STAGE(latest, splat(0));
    goto *handlers[operation->code]; /* bm_validate has seen every code */
    BM_LIGHT_INSTRUCTIONS(LIGHT)
heavy:
    return operation;
}

INLINE void run_operations(const bm_operation *operation) {
    static void (*const functions[])(OPERANDS) = {BM_HEAVY_INSTRUCTIONS(HEAVY_FUNCTION)};
    for (;; operation++) {
        if (operation->code < 4 * BM_FIRST_HEAVY) operation = run_light(operation);
        if (operation->code == BM_END) return;
        if (operation->code == 4 * BM_OP_sincos) run_sincos(AT(to), AT(a), AT(b));
        else if (operation->code == 4 * BM_OP_expm1_exp) run_expm1_exp(AT(to), AT(a), AT(b));
        else functions[operation->code / 4 - BM_FIRST_HEAVY](AT(to), AT(a), AT(b), AT(c));
    }
}

#undef AT
#undef NEXT
#undef LIGHT_VARIANT
#undef LIGHT
#undef LIGHT_HANDLERS
#undef HEAVY_HANDLERS
#undef HEAVY_FUNCTION

#endif
