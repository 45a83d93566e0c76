/* A dying species decays into subnormal numbers, on which a CPU is many times slower.
 * Kernels flush them to zero, and give the caller's settings back. */
#ifndef BM_SUBNORMALS_H
#define BM_SUBNORMALS_H

#include <stdint.h>

#if defined(__x86_64__)
#include <xmmintrin.h>
#define FLUSH_BITS 0x8040u /* flush to zero, and read subnormals as zero */
static inline uint64_t float_control(void) { return _mm_getcsr(); }
static inline void set_float_control(uint64_t flags) { _mm_setcsr((unsigned)flags); }
#elif defined(__aarch64__)
#define FLUSH_BITS (1u << 24)
static inline uint64_t float_control(void) {
    uint64_t flags;
    __asm__ volatile("mrs %0, fpcr" : "=r"(flags));
    return flags;
}
static inline void set_float_control(uint64_t flags) {
    __asm__ volatile("msr fpcr, %0" : : "r"(flags) : "memory");
}
#else
#define FLUSH_BITS 0u
static inline uint64_t float_control(void) { return 0; }
static inline void set_float_control(uint64_t flags) { (void)flags; }
#endif

/* Returns the settings to restore. */
static inline uint64_t flush_subnormals(void) {
    uint64_t before = float_control();
    set_float_control(before | FLUSH_BITS);
    return before;
}

#endif
