/* The types that the drivers, the interpreter and compiled kernels share. */
#ifndef BM_PROGRAM_H
#define BM_PROGRAM_H

#include <stddef.h>
#include <stdint.h>

/* Every instruction, with its number of operands. Light ones call nothing, so their first
 * operand may come from, and their result may stay in, the interpreter's accumulator. */
#define BM_LIGHT_INSTRUCTIONS(X)                                                                  \
    X(copy, 1) X(neg, 1) X(abs, 1) X(square, 1) X(sqrt, 1) X(add, 2) X(sub, 2) X(rsub, 2)         \
    X(mul, 2) X(div, 2) X(rdiv, 2) X(fma, 3) X(fms, 3) X(fnma, 3) X(add_product, 3)               \
    X(sub_product, 3) X(rsub_product, 3) X(reciprocal, 1) X(exp, 1)
#define BM_HEAVY_INSTRUCTIONS(X) X(expm1, 1) X(wrap, 3) BM_VECTOR_BY_VECTOR(X)
#define BM_VECTOR_BY_VECTOR(X)                                                                    \
    X(log, 1) X(pow, 2) X(tanh, 1) X(cosh, 1) X(sin, 1) X(cos, 1) X(log1p, 1)                     \
    X(sign, 1) X(floor, 1) X(mod, 2) X(min, 2) X(max, 2) X(lt, 2) X(le, 2) X(eq, 2)               \
    X(where, 3) X(trunc, 1) X(round, 1) X(rint, 1) X(rem, 2)                                      \
    X(log10, 1) X(tan, 1) X(asin, 1) X(acos, 1) X(atan, 1) X(atan2, 2) X(sinh, 1) X(asinh, 1)     \
    X(acosh, 1) X(atanh, 1) X(gamma, 1) X(lgamma, 1) X(polygamma, 2) X(erf, 1) X(erfc, 1)

/* These have a second result, which goes to register `b`. */
#define BM_PAIRED_INSTRUCTIONS(X) X(sincos, 1) X(expm1_exp, 1)

#define BM_OPCODE(name, arity) BM_OP_##name,
enum {
    BM_LIGHT_INSTRUCTIONS(BM_OPCODE) BM_HEAVY_INSTRUCTIONS(BM_OPCODE) BM_PAIRED_INSTRUCTIONS(BM_OPCODE)
    BM_OPCODES
};
#undef BM_OPCODE
enum { BM_FIRST_HEAVY = BM_OP_expm1, BM_FIRST_PAIRED = BM_OP_sincos };

/* An instruction's code is 4 * opcode + flags. Heavy instructions carry no flags. */
enum { BM_FORWARDED = 1 /* `a` is the previous result */, BM_UNSTORED = 2 /* `to` is unused */ };

typedef struct {
    int32_t code, to, a, b, c;
} bm_instruction;

/* An instruction with its registers' addresses in a block. The last of a list is BM_END. */
typedef struct {
    size_t code;
    double *to, *a, *b, *c;
} bm_operation;
enum { BM_END = 4 * BM_OPCODES };

/* A population, which is bounded by zero alone, has the quickest test. */
enum { BM_HAS_LOW = 1, BM_HAS_HIGH = 2, BM_POPULATION = 4 };

/* Up to this dimension the Jacobian is listed densely and the tangent code is unrolled. */
enum { BM_SMALL = 3 };
/* In this many, a Jacobian that lists all its entries is taken as dense. */
enum { BM_DENSE = 4 };

/* The registers begin with the state (dim), the kicks (0 or dim) and the constants, which no
 * instruction writes. An evaluation has no state: all its inputs count as constants. */
typedef struct {
    int32_t length, registers, dim, kicks, constants;
    int32_t results; /* the next state, the Jacobian's entries by rows, then perhaps +-det */
    int32_t count;   /* tangent vectors */
    const bm_instruction *code;
    const int32_t *result;    /* [results] registers; the next state has some of its own */
    const int32_t *bounded;   /* [dim] BM_HAS_LOW | BM_HAS_HIGH | BM_POPULATION */
    const int32_t *row_start; /* [dim + 1] into `column`, when count > 0 */
    const int32_t *column;    /* [row_start[dim]] */
    int32_t unprojected;      /* the last so many tangent vectors are never orthogonalised */
    int32_t timed;            /* whether the constants begin with a clock */
    int32_t period;           /* after which the clock starts again, or 0 if it never does */
    int32_t draws, normals;   /* the first `normals` draws are normal, and the rest uniform */
} bm_program;

/* The registers of a clock. The loop sets the time and the draws before each step, and each draw
 * has further registers for its next values. The bits of the seed and the stream are the key of a
 * lane's random numbers. */
enum { BM_TIME, BM_SEED, BM_STREAM, BM_DRAWS, BM_REGISTERS_A_DRAW = 4 };

/* Whether a state that comes back after `steps` steps must do so for ever. */
static inline int bm_repeats_after(const bm_program *p, int64_t steps) {
    return !p->timed || (p->period && !p->draws && steps % p->period == 0);
}

/* Whether the last result is the determinant, which spares a full spectrum in space its
 * pivoting. */
static inline int bm_has_determinant(const bm_program *p) {
    return p->dim == 3 && p->count == 2 && p->results == 3 + 3 * 3 + 1;
}

/* An orbit has escaped once the square of its norm passes this. */
#define BM_ESCAPE_SQUARED 1e200
/* NaN straight after a state this large comes from overflow, as in inf - inf. */
#define BM_RUNAWAY_SQUARED 1e36

/* What follows the frame (count x dim) in each lane's tangent record. */
enum {
    BM_VOLUME,     /* the product of determinants, less its binary exponent */
    BM_INTERVAL,   /* steps between orthogonalisations */
    BM_INACCURATE, /* 1 if rescaling or orthogonalising too seldom may have cost digits */
    BM_EXPONENTS   /* count + 1 integers: the exponents taken from each vector and the volume */
};

static inline size_t bm_record_size(const bm_program *p) {
    return p->count ? (size_t)p->count * ((size_t)p->dim + 1) + BM_EXPONENTS + 1 : 0;
}

/* The tape with addresses for its registers. The interpreter alternates between two listings, in
 * which the state and the next state have changed places, so that no step has to copy them. */
typedef struct {
    bm_operation *operations;
    int32_t *result;
} bm_listing;

/* The working memory of one block of lanes. Rows hold one double a lane. */
typedef struct {
    bm_listing listing[2];
    double *registers;    /* [registers] rows */
    double *history;      /* [step][dim] rows that bring kicks in and take states out, or NULL */
    double *tangent;      /* [vector][record][width] */
    double *scratch;      /* room for [count][dim][width], or for [dim] rows */
    double *growth;       /* [count + 1] rows, written by `measure` */
    const double *bounds; /* [dim][2] */
    int64_t age;          /* the steps taken so far */
    int64_t start;        /* the time at age 0 */
    int careful;          /* whether to rescale and orthogonalise the frame at every step */
} bm_block;

enum { BM_MOST_PLACES = 64 };

/* The sizes of a 0-1 test, with 0 < lags <= length. */
typedef struct {
    int64_t length, lags, frequencies;
    const double *phases; /* [frequencies][lags][2]: the cosine and sine of lag x frequency */
} bm_series;
enum { BM_LAGS_AT_ONCE = 8 };

/* The hot loops for one instruction set and block shape. `run` returns the number of steps
 * taken. If the last may have left a lane out of bounds, it sets *may_have_failed, and leaves
 * that step's results in their registers and the state as it was before, or zero if no lane was
 * running away. */
typedef struct {
    int32_t width, vectors; /* a block has width x vectors lanes */
    void (*evaluate)(bm_block *); /* NULL in a compiled kernel */
    int64_t (*run)(const bm_program *, bm_block *, int64_t steps, int *may_have_failed);
    void (*measure)(const bm_program *, bm_block *);
    /* A bit for each place whose state has the same bits as in the rows `earlier`. */
    uint64_t (*compare)(const bm_program *, const bm_block *, const double *earlier);
    /* NULL in a compiled kernel */
    void (*zero_one)(const bm_series *, double *series, double *products, double *out);
} bm_build;

#endif
