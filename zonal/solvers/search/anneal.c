/* The moves of anneal.py, where a partition's cost needs no LP. That file explains the method. Plain C99,
 * loaded through ctypes, so that it runs outside the interpreter's lock. All memory is the caller's. */

#include <math.h>
#include <stdint.h>
#include <string.h>

/* Sums over nodes, each with a bound. A node's entries are first[node] up to first[node + 1]. */
typedef struct {
    const int64_t *first, *row;
    const double *weight;
    double *excess;
} Forms;

/* compiled.py declares the same fields. */
typedef struct {
    int64_t nodes, zones, markets, levels, min_size, max_size, moves, seed;
    double temperature, cooling, breach, rule_penalty, misses, rule_noise, rounding;
    const int64_t *first, *tail, *head, *site;
    const double *misfit;
    Forms hard, soft;
    int64_t *zone_of, *size, *best;
    int64_t *queue, *seen, *piece, *parent, *open, *moved; /* scratch, by node */
    double *sums, *least, *total;                          /* by zone, and for the nodes that move */
} Run;

static double uniform(uint64_t *state) { /* splitmix64 */
    uint64_t z = (*state += 0x9e3779b97f4a7c15u);
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return (double)(int64_t)((z ^ z >> 31) >> 11) / 9007199254740992.0;
}

static int64_t root(const int64_t *parent, int64_t piece) {
    while (parent[piece] != piece) piece = parent[piece];
    return piece;
}

/* List a node and the pieces that its leaving cuts off. All pieces grow at once, and the last that still
 * grows stays. Returns how many nodes move, or 0 if the zone would be left empty. */
static int64_t leaving(const Run *r, int64_t node, int64_t stamp) {
    int64_t zone = r->zone_of[node], end = 0, count = 0;
    r->seen[node] = stamp;
    for (int64_t link = r->first[node]; link < r->first[node + 1]; link++) {
        int64_t other = r->head[link];
        if (r->zone_of[other] != zone || r->seen[other] == stamp) continue;
        r->seen[other] = stamp, r->piece[other] = r->parent[end] = end, r->open[end] = 1;
        r->queue[end++] = other;
    }
    if (!end) return 0;
    for (int64_t at = 0, growing = end; growing > 1; at++) {
        int64_t here = r->queue[at], piece = root(r->parent, r->piece[here]);
        for (int64_t link = r->first[here]; link < r->first[here + 1]; link++) {
            int64_t other = r->head[link], met;
            if (r->zone_of[other] != zone || other == node) continue;
            if (r->seen[other] != stamp) {
                r->seen[other] = stamp, r->piece[other] = piece, r->open[piece]++;
                r->queue[end++] = other;
            } else if ((met = root(r->parent, r->piece[other])) != piece) {
                r->parent[met] = piece, r->open[piece] += r->open[met], growing--;
            }
        }
        growing -= !--r->open[piece];
        if (!growing) r->open[piece] = 1;
    }
    r->moved[count++] = node;
    for (int64_t at = 0; at < end; at++)
        if (!r->open[root(r->parent, r->piece[r->queue[at]])]) r->moved[count++] = r->queue[at];
    return count;
}

/* A zone's misfit at its best margins, once ``sign`` times the moving nodes' is added. */
static double least_with(const Run *r, int64_t zone, double sign) {
    const double *sums = r->sums + zone * r->markets * r->levels, *total = r->total;
    double sum = 0;
    for (int64_t market = 0; market < r->markets; market++) {
        double least = INFINITY;
        for (int64_t level = 0; level < r->levels; level++) {
            double value = *sums++ + sign * *total++;
            least = value < least ? value : least;
        }
        sum += least;
    }
    return sum;
}

/* Sum the misfit of the moving nodes. Returns whether any of them is a site. */
static int gather(const Run *r, int64_t count) {
    int64_t width = r->markets * r->levels;
    int any = 0;
    for (int64_t at = 0; at < count; at++) {
        if (r->site[r->moved[at]] < 0) continue;
        const double *misfit = r->misfit + r->site[r->moved[at]] * width;
        for (int64_t k = 0; k < width; k++) r->total[k] = any ? r->total[k] + misfit[k] : misfit[k];
        any = 1;
    }
    return any;
}

/* Move the nodes in the forms' sums. Returns by how much more they are exceeded. */
static double shift(const Run *r, const Forms *f, int64_t count, int64_t source, int64_t target) {
    double change = 0;
    for (int64_t at = 0; at < count; at++)
        for (int64_t entry = f->first[r->moved[at]]; entry < f->first[r->moved[at] + 1]; entry++) {
            double *excess = f->excess + f->row[entry];
            change -= *excess > 0 ? *excess : 0;
            *excess += f->weight[entry * r->zones + target] - f->weight[entry * r->zones + source];
            change += *excess > 0 ? *excess : 0;
        }
    return change;
}

static int64_t missized(const Run *r, int64_t size) {
    return size < r->min_size ? r->min_size - size : size > r->max_size ? size - r->max_size : 0;
}

/* Returns whether an allowed partition was met, and then ``best`` holds the best. */
int64_t anneal(Run *r) {
    uint64_t state = (uint64_t)r->seed;
    int64_t width = r->markets * r->levels, links = r->first[r->nodes], period = r->moves / 16 + 1;
    double value = 0, best = r->misses > r->rule_noise ? INFINITY : 0;
    for (int64_t move = 1; move <= r->moves; move++) {
        int64_t link, source, target;
        if (move % period == 0 && r->misses > r->rule_noise) r->breach *= 1.5;
        r->temperature *= r->cooling;
        do link = (int64_t)(uniform(&state) * (double)links);
        while ((source = r->zone_of[r->tail[link]]) == (target = r->zone_of[r->head[link]]));
        int64_t count = leaving(r, r->tail[link], move);
        if (!count) continue;
        int sites = gather(r, count);
        double left = sites ? least_with(r, source, -1) : r->least[source];
        double joined = sites ? least_with(r, target, 1) : r->least[target];
        double change = (left - r->least[source]) + (joined - r->least[target]);
        change += r->rule_penalty * shift(r, &r->soft, count, source, target);
        double broken = shift(r, &r->hard, count, source, target);
        broken += (double)(missized(r, r->size[source] - count) + missized(r, r->size[target] + count) -
                           missized(r, r->size[source]) - missized(r, r->size[target]));
        double worse = change + broken * r->breach;
        if (worse > 0 && worse > -r->temperature * log(1 - uniform(&state))) {
            shift(r, &r->soft, count, target, source), shift(r, &r->hard, count, target, source);
            continue;
        }
        for (int64_t k = 0; sites && k < width; k++)
            r->sums[source * width + k] -= r->total[k], r->sums[target * width + k] += r->total[k];
        for (int64_t at = 0; at < count; at++) r->zone_of[r->moved[at]] = target;
        r->least[source] = left, r->least[target] = joined;
        r->size[source] -= count, r->size[target] += count;
        value += change, r->misses += broken;
        if (r->misses <= r->rule_noise && value < best - r->rounding)
            best = value, memcpy(r->best, r->zone_of, r->nodes * sizeof(int64_t));
    }
    if (r->misses <= r->rule_noise && value <= best + r->rounding) memcpy(r->best, r->zone_of, r->nodes * sizeof(int64_t));
    return best < INFINITY;
}
