/* What the two dual simplex kernels share. */

#include <stdint.h>

/* A second copy for wider registers, where the loader can choose. No sum changes order, so both agree. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((flatten, target_clones("avx2", "default")))
#else
#define WIDE
#endif

#define ROUNDING 1e-13 /* a dual or an entry of the inverse that is this small stands for zero */

/* A column in the ratio test. */
typedef struct {
    double ratio, helps;
    int64_t column;
} Candidate;

static inline double larger(double a, double b) { return a > b ? a : b; }

static inline void add_scaled(double *restrict to, const double *restrict from, double factor, int64_t size) {
    if (factor != 0)
        for (int64_t k = 0; k < size; k++) to[k] += factor * from[k];
}

static inline double dot(const double *a, const double *b, int64_t size) {
    double sum[8] = {0};
    int64_t k = 0;
    for (; k + 8 <= size; k += 8)
        for (int lane = 0; lane < 8; lane++) sum[lane] += a[k + lane] * b[k + lane];
    for (; k < size; k++) sum[0] += a[k] * b[k];
    return ((sum[0] + sum[4]) + (sum[1] + sum[5])) + ((sum[2] + sum[6]) + (sum[3] + sum[7]));
}

/* Of equal ratios the larger pivot comes first, as it is the steadier. */
static inline int before(const Candidate *a, const Candidate *b) {
    return a->ratio < b->ratio || (a->ratio == b->ratio && a->helps > b->helps);
}

static inline void sink(Candidate *heap, int64_t size, int64_t at) {
    Candidate sinking = heap[at];
    for (int64_t child; (child = 2 * at + 1) < size; at = child) {
        child += child + 1 < size && before(&heap[child + 1], &heap[child]);
        if (!before(&heap[child], &sinking)) break;
        heap[at] = heap[child];
    }
    heap[at] = sinking;
}
