/* The pivots of simplex.py, one member at a time. That file explains the method, and finishes whatever
 * member is left here. Plain C99, loaded through ctypes, so that it runs outside the interpreter's lock. */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "shared.h"

enum { SOLVED, INFEASIBLE, LEFT };

/* The arrays from ``lower`` on have a part for each member. */
typedef struct {
    int64_t members, rows, width, patience;
    double feasible, least_pivot, tied;
    const double *cost, *by_row, *by_column, *lower, *upper;
    int64_t *basis, *pivots;
    double *inverse, *x, *reduced;
    uint8_t *at_upper, *status;
} Batch;

typedef struct {
    int64_t rows, width;
    double feasible, least_pivot, tied;
    const double *cost, *by_row, *by_column;
    double *activity, *entering, *alpha; /* scratch, like the two below */
    uint8_t *basic;
    Candidate *heap;
} Family;

typedef struct {
    const double *lower, *upper;
    int64_t *basis, *pivots;
    double *inverse, *x, *reduced;
    uint8_t *at_upper;
} Member;

/* Put a column that is not basic at one of its bounds. */
static void place(const Family *f, const Member *m, int64_t column, int upper, double was) {
    m->at_upper[column] = (uint8_t)upper;
    m->x[column] = upper ? m->upper[column] : m->lower[column];
    add_scaled(f->activity, f->by_column + column * f->rows, m->x[column] - was, f->rows);
}

static void start(const Family *f, const Member *m) {
    double *duals = f->entering;
    memset(duals, 0, f->rows * sizeof(double));
    memset(f->activity, 0, f->rows * sizeof(double));
    memset(f->basic, 0, f->width);
    for (int64_t row = 0; row < f->rows; row++) {
        f->basic[m->basis[row]] = 1;
        add_scaled(duals, m->inverse + row * f->rows, f->cost[m->basis[row]], f->rows);
    }
    memcpy(m->reduced, f->cost, f->width * sizeof(double));
    for (int64_t row = 0; row < f->rows; row++)
        if (fabs(duals[row]) > ROUNDING) add_scaled(m->reduced, f->by_row + row * f->width, -duals[row], f->width);
    for (int64_t column = 0; column < f->width; column++) {
        double reduced = m->reduced[column];
        if (!f->basic[column]) place(f, m, column, fabs(reduced) > f->tied ? reduced < 0 : m->at_upper[column], 0);
    }
}

/* Work out the basic values. Returns the row that is furthest out of bounds, or -1. */
static int64_t worst_row(const Family *f, const Member *m, double *violation) {
    int64_t worst = -1;
    double highest = 0;
    for (int64_t row = 0; row < f->rows; row++) {
        const double *inverse = m->inverse + row * f->rows;
        int64_t column = m->basis[row];
        double value = m->x[column] = -dot(inverse, f->activity, f->rows);
        double excess = value - (value > m->upper[column] ? m->upper[column] : m->lower[column]);
        if (value > m->upper[column] + f->feasible || value < m->lower[column] - f->feasible) {
            double score = excess * excess / dot(inverse, inverse, f->rows);
            if (worst < 0 || score > highest) worst = row, highest = score, *violation = excess;
        }
    }
    return worst;
}

/* The long-step ratio test: flip columns while that is not enough. Returns the one to enter, or -1. */
static int64_t ratio_test(const Family *f, const Member *m, double needed, double *ratio) {
    int64_t size = 0;
    double reach = 0;
    for (int64_t column = 0; column < f->width; column++) {
        double helps = m->at_upper[column] ? -f->alpha[column] : f->alpha[column];
        double span = m->upper[column] - m->lower[column];
        if (helps >= f->least_pivot && span > 0 && !f->basic[column]) {
            f->heap[size++] = (Candidate){fabs(m->reduced[column]) / helps, helps, column};
            reach += helps * span;
        }
    }
    if (reach < needed) return -1;
    for (int64_t at = size / 2; at-- > 0;) sink(f->heap, size, at);
    for (;;) {
        int64_t column = f->heap[0].column;
        needed -= f->heap[0].helps * (m->upper[column] - m->lower[column]);
        if (needed <= 0 || size == 1) return *ratio = f->heap[0].ratio, column;
        place(f, m, column, !m->at_upper[column], m->x[column]);
        f->heap[0] = f->heap[--size];
        sink(f->heap, size, 0);
    }
}

static void exchange(const Family *f, const Member *m, int64_t row, int64_t column, int leaves_at_upper) {
    const double *entering = f->by_column + column * f->rows;
    double *pivot_row = m->inverse + row * f->rows;
    for (int64_t at = 0; at < f->rows; at++) f->entering[at] = dot(m->inverse + at * f->rows, entering, f->rows);
    for (int64_t at = 0; at < f->rows; at++) pivot_row[at] /= f->entering[row];
    for (int64_t at = 0; at < f->rows; at++)
        if (at != row) add_scaled(m->inverse + at * f->rows, pivot_row, -f->entering[at], f->rows);
    add_scaled(f->activity, entering, -m->x[column], f->rows);
    place(f, m, m->basis[row], leaves_at_upper, 0);
    f->basic[m->basis[row]] = 0;
    f->basic[m->basis[row] = column] = 1;
    ++*m->pivots;
}

static uint8_t solve(const Family *f, const Member *m, int64_t patience) {
    start(f, m);
    for (int64_t step = 0; step < patience; step++) {
        double violation = 0, ratio = 0;
        int64_t row = worst_row(f, m, &violation);
        if (row < 0) return SOLVED;
        memset(f->alpha, 0, f->width * sizeof(double));
        for (int64_t at = 0; at < f->rows; at++) {
            double weight = m->inverse[row * f->rows + at];
            if (fabs(weight) > ROUNDING / 10)
                add_scaled(f->alpha, f->by_row + at * f->width, violation > 0 ? weight : -weight, f->width);
        }
        int64_t column = ratio_test(f, m, fabs(violation) - f->feasible / 2, &ratio);
        if (column < 0) {
            for (int64_t at = 0; at < f->width; at++) m->reduced[at] = -f->alpha[at];
            return INFEASIBLE;
        }
        add_scaled(m->reduced, f->alpha, -ratio, f->width);
        m->reduced[column] = 0;
        exchange(f, m, row, column, violation > 0);
    }
    return LEFT;
}

/* ``status`` comes in as LEFT, and stays so if memory runs out. */
WIDE void solve_members(const Batch *b) {
    int64_t rows = b->rows, width = b->width;
    double *scratch = malloc((2 * rows + width) * sizeof(double));
    Family f = {.rows = rows, .width = width, .feasible = b->feasible, .least_pivot = b->least_pivot,
                .tied = b->tied, .cost = b->cost, .by_row = b->by_row, .by_column = b->by_column,
                .basic = malloc(width), .heap = malloc(width * sizeof(Candidate))};
    if (scratch && f.basic && f.heap) {
        f.activity = scratch, f.entering = scratch + rows, f.alpha = scratch + 2 * rows;
        for (int64_t k = 0, at = 0; k < b->members; k++, at += width) {
            Member m = {.lower = b->lower + at, .upper = b->upper + at, .basis = b->basis + k * rows,
                        .pivots = b->pivots + k, .inverse = b->inverse + k * rows * rows, .x = b->x + at,
                        .reduced = b->reduced + at, .at_upper = b->at_upper + at};
            b->status[k] = solve(&f, &m, b->patience);
        }
    }
    free(scratch), free(f.basic), free(f.heap);
}
