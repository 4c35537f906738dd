/* The pivots of warm.py. That file explains the method. Plain C99, loaded through ctypes.
 *
 * The variables are the columns and then the rows' activities. A *form* has a coefficient for each. */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "shared.h"

#define AGREEMENT 1e-6 /* of a pivot, worked out from its row and from its column */

enum { OPTIMAL, NOTHING_BELOW, FAILED, TOO_NEAR };

/* ``inverse`` says how each of ``size`` basic columns moves with each of as many tight rows. */
typedef struct {
    int64_t columns, rows, stride, size, patience, pivots;
    double cutoff, feasible, tied, least_pivot, far;
    const int64_t *first, *index;
    const double *value, *cost, *lower, *upper;
    int64_t *basic, *tight;
    double *inverse, *x, *reduced;
    uint8_t *at_upper;
} Program;

typedef struct {
    Program *p;
    int64_t all, moved;
    int64_t *place, *list; /* a variable's place in ``basic`` or ``tight``, or -1; the variables that move */
    double *alpha, *step, *weight, *by_tight, *sides;
    Candidate *heap;
} Work;

static int is_basic(const Work *w, int64_t at) { return (w->place[at] >= 0) == (at < w->p->columns); }

/* A row that has all of the first columns is read without its index. */
static int is_dense(const Program *p, int64_t row) {
    int64_t length = p->first[row + 1] - p->first[row];
    return length && p->index[p->first[row + 1] - 1] == length - 1;
}

static void add_row(const Program *p, double *to, int64_t row, double factor) {
    int64_t first = p->first[row], end = p->first[row + 1];
    if (is_dense(p, row))
        add_scaled(to, p->value + first, factor, end - first);
    else
        for (int64_t k = first; k < end; k++) to[p->index[k]] += factor * p->value[k];
}

static double row_times(const Program *p, int64_t row, const double *x) {
    int64_t first = p->first[row], end = p->first[row + 1];
    double sum = 0;
    if (is_dense(p, row)) return dot(p->value + first, x, end - first);
    for (int64_t k = first; k < end; k++) sum += p->value[k] * x[p->index[k]];
    return sum;
}

/* How a row moves with ``step``, which is zero but for the listed columns. */
static double row_step(const Work *w, int64_t row) {
    const Program *p = w->p;
    int64_t length = p->first[row + 1] - p->first[row];
    double sum = 0;
    if (4 * w->moved > length || !is_dense(p, row)) return row_times(p, row, w->step);
    for (int64_t k = 0; k < w->moved; k++)
        if (w->list[k] < length) sum += p->value[p->first[row] + w->list[k]] * w->step[w->list[k]];
    return sum;
}

/* Write a form in terms of the variables that are not basic. Returns the most that is left on the others. */
static double eliminate(const Work *w, double *form) {
    const Program *p = w->p;
    double left = 0;
    memset(w->by_tight, 0, p->size * sizeof(double));
    for (int64_t b = 0; b < p->size; b++)
        if (fabs(form[p->basic[b]]) > ROUNDING)
            add_scaled(w->by_tight, p->inverse + b * p->stride, form[p->basic[b]], p->size);
    for (int64_t t = 0; t < p->size; t++)
        if (fabs(w->by_tight[t]) > ROUNDING) {
            add_row(p, form, p->tight[t], -w->by_tight[t]);
            form[p->columns + p->tight[t]] += w->by_tight[t];
        } else
            w->by_tight[t] = 0;
    for (int64_t b = 0; b < p->size; b++) left = larger(left, fabs(form[p->basic[b]]));
    return left;
}

static void begin_step(Work *w) { memset(w->step, 0, w->all * sizeof(double)), w->moved = 0; }

static void add_to_step(Work *w, int64_t at, double amount) {
    w->step[at] = amount;
    if (at < w->p->columns) w->list[w->moved++] = at;
}

/* Work out how the basic variables follow a step of the others. */
static void finish_step(Work *w) {
    const Program *p = w->p;
    int64_t *pushed = w->list + p->columns, count = 0;
    for (int64_t t = 0; t < p->size; t++)
        if ((w->sides[count] = w->step[p->columns + p->tight[t]] - row_step(w, p->tight[t])) != 0)
            pushed[count++] = t;
    for (int64_t b = 0; b < p->size; b++) {
        double sum = 0;
        for (int64_t k = 0; k < count; k++) sum += p->inverse[b * p->stride + pushed[k]] * w->sides[k];
        if (fabs(sum) > ROUNDING) add_to_step(w, p->basic[b], sum);
    }
    for (int64_t row = 0; row < p->rows; row++)
        if (w->place[p->columns + row] < 0) w->step[p->columns + row] = row_step(w, row);
}

/* Work out the duals, and put each variable that is not basic at the bound that they favour. A missing
 * bound is taken to lie ``far`` from the other. Returns whether the inverse was good enough. */
static int price(const Work *w) {
    const Program *p = w->p;
    memset(p->reduced, 0, w->all * sizeof(double));
    memcpy(p->reduced, p->cost, p->columns * sizeof(double));
    if (eliminate(w, p->reduced) > p->tied / 100 && !(eliminate(w, p->reduced) <= p->tied / 10)) return 0;
    for (int64_t at = 0; at < w->all; at++) {
        if (is_basic(w, at)) continue;
        if (fabs(p->reduced[at]) > p->tied)
            p->at_upper[at] = p->reduced[at] < 0;
        else if (isinf(p->at_upper[at] ? p->upper[at] : p->lower[at]))
            p->at_upper[at] ^= 1;
        double bound = p->at_upper[at] ? p->upper[at] : p->lower[at];
        double other = p->at_upper[at] ? p->lower[at] : p->upper[at];
        p->x[at] = isinf(bound) ? (isinf(other) ? 0 : other) + copysign(p->far, bound) : bound;
    }
    return 1;
}

/* Work out the basic variables, by refining what they were. Returns whether that converged. */
static int settle(const Work *w) {
    const Program *p = w->p;
    for (int round = 0;; round++) {
        int close = 1;
        for (int64_t t = 0; t < p->size; t++) {
            double side = p->x[p->columns + p->tight[t]];
            w->sides[t] = side - row_times(p, p->tight[t], p->x);
            close &= fabs(w->sides[t]) <= (round < 2 ? p->feasible / 100 : p->feasible + ROUNDING * fabs(side));
        }
        if (close) break;
        if (round == 4) return 0;
        for (int64_t b = 0; b < p->size; b++) p->x[p->basic[b]] += dot(p->inverse + b * p->stride, w->sides, p->size);
    }
    for (int64_t row = 0; row < p->rows; row++)
        if (w->place[p->columns + row] < 0) p->x[p->columns + row] = row_times(p, row, p->x);
    return 1;
}

/* The least that ``sign`` times a form can be within the bounds, whatever the basis. */
static double least(const Work *w, const double *form, double sign, double noise) {
    const Program *p = w->p;
    double sum = 0;
    for (int64_t at = 0; at < w->all; at++) {
        double weight = sign * form[at], bound = weight > 0 ? p->lower[at] : p->upper[at];
        sum += weight * (isinf(bound) && fabs(weight) <= noise ? p->x[at] : bound);
    }
    return sum;
}

/* The variable that is furthest out of bounds by Devex weights, or -1. */
static int64_t leaving(const Work *w) {
    const Program *p = w->p;
    int64_t worst = -1;
    double highest = 0;
    for (int64_t at = 0; at < w->all; at++) {
        double excess = larger(p->lower[at] - p->x[at], p->x[at] - p->upper[at]);
        if (excess > p->feasible && excess * excess > highest * w->weight[at] && is_basic(w, at))
            worst = at, highest = excess * excess / w->weight[at];
    }
    return worst;
}

static double way_across(const Program *p, int64_t at) {
    return (p->at_upper[at] ? p->lower[at] : p->upper[at]) - p->x[at];
}

/* The long-step ratio test. Returns the variable to enter, or -1, and makes the flips before it. */
static int64_t entering(Work *w, double needed) {
    const Program *p = w->p;
    int64_t size = 0;
    double sign = needed > 0 ? 1 : -1, left = fabs(needed) - p->feasible / 2, strongest = 0;
    for (int64_t at = 0; at < w->all; at++) {
        if (w->alpha[at] == 0) continue;
        double way = p->at_upper[at] ? -1 : 1, helps = sign * way * w->alpha[at];
        if (helps >= p->least_pivot && p->lower[at] < p->upper[at] && !is_basic(w, at))
            w->heap[size++] = (Candidate){larger(way * p->reduced[at], 0) / helps, helps, at};
    }
    int64_t end = size; /* those that are passed collect behind the heap */
    for (int64_t at = size / 2; at-- > 0;) sink(w->heap, size, at);
    while (left > 0) {
        if (!size) return -1;
        Candidate next = w->heap[0];
        left -= next.helps * fabs(way_across(p, next.column)), strongest = larger(strongest, next.helps);
        w->heap[0] = w->heap[--size], sink(w->heap, size, 0), w->heap[size] = next;
    }
    while (w->heap[size].helps < (strongest < 1 ? strongest : 1) / 100) size++; /* a shorter, steadier step */
    if (size + 1 < end) {
        begin_step(w);
        for (int64_t k = size + 1; k < end; k++) {
            add_to_step(w, w->heap[k].column, way_across(p, w->heap[k].column));
            p->at_upper[w->heap[k].column] ^= 1;
        }
        finish_step(w), add_scaled(p->x, w->step, 1, w->all);
    }
    return w->heap[size].column;
}

/* Update the inverse. It gains a column that enters or a row that leaves, and loses the reverse. */
static void exchange(const Work *w, int64_t in, int64_t out) {
    Program *p = w->p;
    int64_t basics = p->size, tights = p->size, stride = p->stride;
    if (in < p->columns) {
        memset(p->inverse + basics * stride, 0, tights * sizeof(double));
        p->basic[w->place[in] = basics++] = in;
    }
    if (out >= p->columns) {
        for (int64_t b = 0; b < basics; b++) p->inverse[b * stride + tights] = 0;
        w->by_tight[tights] = -1, p->tight[w->place[out] = tights++] = out - p->columns;
    }
    for (int64_t b = 0; b < basics; b++)
        add_scaled(p->inverse + b * stride, w->by_tight, -w->step[p->basic[b]] / w->alpha[in], tights);
    if (out < p->columns) {
        int64_t b = w->place[out];
        memmove(p->inverse + b * stride, p->inverse + --basics * stride, tights * sizeof(double));
        w->place[p->basic[b] = p->basic[basics]] = b, w->place[out] = -1;
    }
    if (in >= p->columns) {
        int64_t t = w->place[in], last = --tights;
        for (int64_t b = 0; b < basics; b++) p->inverse[b * stride + t] = p->inverse[b * stride + last];
        w->place[p->columns + (p->tight[t] = p->tight[last])] = t, w->place[in] = -1;
    }
    p->size = basics, p->pivots++;
}

/* Move ``out`` to the bound that it breaks. Returns -1, or the status with which the solve ends. */
static int pivot(Work *w, int64_t out) {
    Program *p = w->p;
    int above = p->x[out] > p->upper[out];
    double bound = above ? p->upper[out] : p->lower[out], sign = above ? 1 : -1;
    memset(w->alpha, 0, w->all * sizeof(double));
    if (out < p->columns)
        w->alpha[out] = 1;
    else
        add_row(p, w->alpha, out - p->columns, 1);
    eliminate(w, w->alpha);
    int64_t in = entering(w, bound - p->x[out]);
    if (in < 0) return least(w, w->alpha, sign, p->least_pivot) > sign * bound ? NOTHING_BELOW : TOO_NEAR;
    begin_step(w), add_to_step(w, in, 1), finish_step(w);
    double slope = w->alpha[in], ratio = p->reduced[in] / slope, weight = w->weight[out] / (slope * slope);
    if (!(fabs(w->step[out] - slope) <= AGREEMENT * fabs(slope))) return FAILED;
    add_scaled(p->x, w->step, (bound - p->x[out]) / slope, w->all);
    add_scaled(p->reduced, w->alpha, -ratio, w->all);
    p->x[out] = bound, p->at_upper[out] = (uint8_t)above, p->reduced[out] += ratio, p->reduced[in] = 0;
    w->weight[in] = 1;
    for (int64_t at = 0; at < w->all; at++) w->weight[at] = larger(w->weight[at], w->step[at] * w->step[at] * weight);
    exchange(w, in, out);
    return -1;
}

static int run(Work *w) {
    Program *p = w->p;
    for (int64_t at = 0; at < w->all; at++) w->place[at] = -1, w->weight[at] = 1;
    for (int64_t k = 0; k < p->size; k++) w->place[p->basic[k]] = w->place[p->columns + p->tight[k]] = k;
    for (int64_t priced_at = -1; p->pivots < p->patience;) {
        int64_t out = priced_at < 0 ? -1 : leaving(w);
        if (out < 0 && priced_at == p->pivots) {
            for (int64_t at = 0; at < w->all; at++)
                if (isinf(p->at_upper[at] ? p->upper[at] : p->lower[at]) && !is_basic(w, at)) return TOO_NEAR;
            return OPTIMAL;
        }
        if (out < 0) { /* an optimum counts only on values that are worked out afresh */
            if (!price(w) || !settle(w)) return FAILED;
            priced_at = p->pivots;
            continue;
        }
        if (dot(p->cost, p->x, p->columns) >= p->cutoff && least(w, p->reduced, 1, p->tied) >= p->cutoff)
            return NOTHING_BELOW;
        int status = pivot(w, out);
        if (status >= 0) return status;
    }
    return FAILED;
}

WIDE int64_t solve_warm(Program *p) {
    int64_t all = p->columns + p->rows, *counts = malloc((2 * all + 1) * sizeof(int64_t)), status = FAILED;
    double *reals = malloc((5 * all + 1) * sizeof(double));
    Candidate *heap = malloc(all * sizeof(Candidate));
    if (counts && reals && heap) {
        Work w = {.p = p, .all = all, .place = counts, .list = counts + all, .alpha = reals, .step = reals + all,
                  .weight = reals + 2 * all, .sides = reals + 3 * all, .by_tight = reals + 4 * all, .heap = heap};
        status = run(&w);
    }
    free(counts), free(reals), free(heap);
    return status;
}
