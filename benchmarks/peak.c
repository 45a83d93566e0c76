/* Prints the nanoseconds that this CPU needs for one dependent multiply-add, one independent
 * multiply-add and one division, on its widest vectors. */
#include <stdio.h>
#include <time.h>

#include "vector.h"

enum { ROUNDS = 200, REPEATS = 20000 };

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec * 1e9 + t.tv_nsec;
}

INLINE double best_time(int chains, int dividing) {
    static volatile double opaque = 1.0000001;
    double best = INFINITY;
    for (int round = 0; round < ROUNDS; round++) {
        double began = now();
        vec x[BM_VECTORS], c = splat(opaque);
        EACH_VECTOR(u) x[u] = c + u;
        for (int k = 0; k < REPEATS; k++)
            EACH_VECTOR(u) if (u < chains) x[u] = dividing ? x[u] / c : v_fma(x[u], c, c);
        EACH_VECTOR(u) EACH_LANE(k) if (x[u][k] == 0) opaque = 0;
        best = fmin(best, (now() - began) / REPEATS / chains);
    }
    return best;
}

int main(void) {
    printf("%g %g %g\n", best_time(1, 0), best_time(BM_VECTORS, 0), best_time(BM_VECTORS, 1));
}
