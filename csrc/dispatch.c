/* Chooses among the builds of the tape backend. */
#include "engine.h"

extern const bm_build bm_baseline, bm_baseline_narrow;
#ifdef __x86_64__
extern const bm_build bm_avx2, bm_avx2_narrow, bm_avx512;
#endif

const bm_build *bm_tape_build(int simd, int narrow) {
    if (simd == BM_BASELINE) return narrow ? &bm_baseline_narrow : &bm_baseline;
#ifdef __x86_64__
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return NULL;
    if (simd == BM_AVX2) return narrow ? &bm_avx2_narrow : &bm_avx2;
    if (simd == BM_AVX512 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        return narrow ? &bm_avx2_narrow : &bm_avx512;
#endif
    return NULL;
}
