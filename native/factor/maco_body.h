/* The function that maco_tile.h describes. Included once for each instruction set. */
#include <string.h>

#include "linalg/lanes.h"
#include "factor/maco_tile.h"

#define TILE OFFSPAN_MACO_TILE
#define CHUNK OFFSPAN_MACO_CHUNK
#define BLOCK 3
#define VECTORS (TILE / LANES)
#define EACH_VECTOR for (int v = 0; v < VECTORS; v++)
#define EACH_LINE for (size_t t = 0; t < TILE; t++)

/* The curvature is found by taking the holes' part from the whole. This share of the whole, added
 * back, outweighs the rounding in that. More curvature only shortens a step. */
#define DAMPING 1e-11

static size_t least(size_t a, size_t b) { return a < b ? a : b; }

/* out[k] = the sum over j of in[j] * weights[j * in_step + k * out_step], plus what it held if
 * `adding`. For up to BLOCK outs, whose sums then fill the registers. */
VECTORISED inline void multiply_few(offspan_strip *out, int outs, int adding, offspan_strip *in,
                                    size_t ins, const double *weights, size_t in_step,
                                    size_t out_step) {
    lanes sum[BLOCK][VECTORS];
    for (int k = 0; k < outs; k++)
        EACH_VECTOR sum[k][v] = adding ? v_load(out[k] + v * LANES) : v_all(0);
    for (size_t j = 0; j < ins; j++, weights += in_step) {
        lanes weight[BLOCK];
        for (int k = 0; k < outs; k++) weight[k] = v_all(weights[k * out_step]);
        EACH_VECTOR {
            lanes value = v_load(in[j] + v * LANES);
            v_keep_in_register(value);
            for (int k = 0; k < outs; k++) sum[k][v] = v_add_product(sum[k][v], value, weight[k]);
        }
    }
    for (int k = 0; k < outs; k++) EACH_VECTOR v_store(out[k] + v * LANES, sum[k][v]);
}

VECTORISED void multiply(offspan_strip *out, size_t outs, int adding, offspan_strip *in, size_t ins,
                         const double *weights, size_t in_step, size_t out_step) {
    size_t k = 0;
    for (; k + BLOCK <= outs; k += BLOCK)
        multiply_few(out + k, BLOCK, adding, in, ins, weights + k * out_step, in_step, out_step);
    for (; k < outs; k++)
        multiply_few(out + k, 1, adding, in, ins, weights + k * out_step, in_step, out_step);
}

/* Reads a chunk of a whole tile of lines that lie side by side, and asks for the next tile's. */
VECTORISED void read_across(const offspan_maco *s, offspan_strip *values, ptrdiff_t at,
                            size_t count) {
    const float *floats = s->values;
    const double *doubles = s->values;
    ptrdiff_t stride = s->entry_stride;
    int single = s->single;
    for (size_t j = 0; j < count; j++, at += stride) {
        if (single) {
            EACH_VECTOR v_store(values[j] + v * LANES, v_load_singles(floats + at + v * LANES));
            OFFSPAN_PREFETCH(floats + at + 2 * TILE - 1);
        } else {
            EACH_VECTOR v_store(values[j] + v * LANES, v_load(doubles + at + v * LANES));
            OFFSPAN_PREFETCH(doubles + at + 3 * TILE / 2 - 1);
            OFFSPAN_PREFETCH(doubles + at + 2 * TILE - 1);
        }
    }
}

/* Reads a chunk of each line. Past the last line, the tile repeats it. */
VECTORISED void read_chunk(const offspan_maco *s, offspan_strip *values, size_t line, size_t start,
                           size_t count) {
    ptrdiff_t offsets[TILE], stride = s->entry_stride, at = (ptrdiff_t)start * stride;
    if (s->line_stride == 1 && line + 2 * TILE <= s->lines) {
        read_across(s, values, at + (ptrdiff_t)line, count);
        return;
    }
    EACH_LINE offsets[t] = (ptrdiff_t)least(line + t, s->lines - 1) * s->line_stride;
    for (size_t j = 0; j < count; j++, at += stride) {
        if (s->single) EACH_LINE values[j][t] = ((const float *)s->values)[at + offsets[t]];
        else EACH_LINE values[j][t] = ((const double *)s->values)[at + offsets[t]];
    }
}

/* Sets errors to how far each value lies beyond delta of its prediction: 0 within, or at a hole. */
VECTORISED void find_errors(const offspan_maco *s, const offspan_tile *tile, size_t line,
                            size_t start, size_t count) {
    read_chunk(s, tile->values, line, start, count);
    multiply(tile->errors, count, 0, tile->own, s->rank, s->other + start * s->rank, 1, s->rank);
    lanes scale = v_all(s->scale), above = v_all(s->delta), below = v_all(-s->delta);
    double *values = tile->values[0], *errors = tile->errors[0];
    for (size_t i = 0; i < count * TILE; i += LANES) {
        lanes value = v_load(values + i);
        lanes error = v_zero_if_nan(value, v_sub(v_mul(value, scale), v_load(errors + i)));
        v_store(errors + i, v_sub(error, v_max(below, v_min(above, error))));
    }
}

/* Counts the entries present, and keeps only the places where some line has a hole: `values` gets
 * -1 at the holes, and `holed` the other factor there. Returns how many places that is. */
VECTORISED size_t list_holes(const offspan_maco *s, const offspan_tile *tile, size_t start,
                             size_t count) {
    offspan_strip *values = tile->values;
    double *holed = tile->holed;
    size_t places = 0, rank = s->rank;
    const double *other = s->other + start * rank;
    lanes counts[VECTORS];
    EACH_VECTOR counts[v] = v_load(tile->sums[0] + v * LANES);
    for (size_t j = 0; j < count; j++) {
        lanes all = v_all(0);
        EACH_VECTOR {
            lanes present = v_zero_if_nan(v_load(values[j] + v * LANES), v_all(1));
            v_store(values[places] + v * LANES, v_sub(present, v_all(1)));
            counts[v] = v_add(counts[v], present);
            all = v_add(all, present);
        }
        if (v_total(all) == TILE) continue;
        for (size_t a = 0; a < rank; a++) holed[a * CHUNK + places] = other[j * rank + a];
        places++;
    }
    EACH_VECTOR v_store(tile->sums[0] + v * LANES, counts[v]);
    return places;
}

VECTORISED void take_out_holes(const offspan_tile *tile, size_t rank, size_t places) {
    offspan_strip *curvature = tile->sums + 1 + rank;
    double products[BLOCK * CHUNK];
    size_t ready = 0;
    for (size_t a = 0; a < rank; a++)
        for (size_t b = 0; b <= a; b++) {
            const double *one = tile->holed + a * CHUNK, *another = tile->holed + b * CHUNK;
            for (size_t j = 0; j < places; j += LANES)
                v_store(products + ready * CHUNK + j, v_mul(v_load(one + j), v_load(another + j)));
            if (++ready < BLOCK && b + 1 < rank) continue;
            multiply(curvature, ready, 1, tile->values, places, products, 1, CHUNK);
            curvature += ready;
            ready = 0;
        }
}

VECTORISED void find_sums(const offspan_maco *s, const offspan_tile *tile, size_t line) {
    size_t rank = s->rank;
    offspan_strip *curvature = tile->sums + 1 + rank;
    memset(tile->sums, 0, (1 + rank) * sizeof(offspan_strip));
    for (size_t a = 0, k = 0; a < rank; a++)
        for (size_t b = 0; b <= a; b++, k++) {
            lanes whole = v_all(tile->gram[k] * (a == b ? 1 + DAMPING : 1));
            EACH_VECTOR v_store(curvature[k] + v * LANES, whole);
        }
    for (size_t start = 0; start < s->length; start += CHUNK) {
        size_t count = least(CHUNK, s->length - start);
        find_errors(s, tile, line, start, count);
        multiply(tile->sums + 1, rank, 1, tile->errors, count, s->other + start * rank, rank, 1);
        size_t places = list_holes(s, tile, start, count);
        if (places) take_out_holes(tile, rank, places);
    }
}

/* out = (out - the sum over k of a[k] * b[k]) * factor */
VECTORISED inline void substitute(double *out, offspan_strip *a, offspan_strip *b, size_t count,
                                  const double *factor) {
    lanes rest[VECTORS];
    EACH_VECTOR rest[v] = v_load(out + v * LANES);
    for (size_t k = 0; k < count; k++)
        EACH_VECTOR rest[v] =
            v_sub_product(rest[v], v_load(a[k] + v * LANES), v_load(b[k] + v * LANES));
    EACH_VECTOR v_store(out + v * LANES, v_mul(rest[v], v_load(factor + v * LANES)));
}

/* Solves (curvature + mu I) move = -gradient by Cholesky, with reciprocals on the diagonal. A
 * coordinate whose pivot is lost to rounding stays where it is. */
VECTORISED void move_lines(const offspan_maco *s, const offspan_tile *tile) {
    offspan_strip *move = tile->sums + 1, *factor = move + s->rank, ones;
    EACH_LINE ones[t] = 1;
    for (size_t a = 0; a < s->rank; a++) {
        offspan_strip *row = factor + offspan_triangle(a);
        for (size_t b = 0; b < a; b++) {
            offspan_strip *above = factor + offspan_triangle(b);
            substitute(row[b], row, above, b, above[b]);
        }
        substitute(row[a], row, row, a, ones);
        EACH_LINE row[a][t] += s->mu;
        EACH_LINE row[a][t] = 1 / sqrt(row[a][t] > 0 ? row[a][t] : INFINITY);
        EACH_LINE move[a][t] -= s->mu * tile->own[a][t];
        substitute(move[a], row, move, a, row[a]);
    }
    for (size_t a = s->rank; a-- > 0;) {
        offspan_strip *row = factor + offspan_triangle(a);
        EACH_LINE move[a][t] *= row[a][t];
        for (size_t b = 0; b < a; b++) substitute(move[b], row + b, move + a, 1, ones);
        EACH_LINE tile->own[a][t] = tile->sums[0][t] > 0 ? tile->own[a][t] + move[a][t] : 0;
    }
}

VECTORISED void find_losses(const offspan_maco *s, const offspan_tile *tile, size_t line) {
    offspan_strip losses = {0}, ones;
    EACH_LINE ones[t] = 1;
    for (size_t start = 0; start < s->length; start += CHUNK) {
        size_t count = least(CHUNK, s->length - start);
        find_errors(s, tile, line, start, count);
        substitute(losses, tile->errors, tile->errors, count, ones);
    }
    for (size_t t = 0; t < least(TILE, s->lines - line); t++) s->losses[line + t] = -losses[t] / 2;
}

void TILE_FUNCTION(const offspan_maco *s, const offspan_tile *tile, size_t line) {
    size_t rank = s->rank, sums = offspan_tile_sums(rank);
    for (size_t a = 0; a < rank; a++)
        EACH_LINE tile->own[a][t] = s->own[least(line + t, s->lines - 1) * rank + a];

    if (s->task == OFFSPAN_MACO_STEP)
        memcpy(tile->sums, s->sums + line * sums, sums * sizeof(offspan_strip));
    else
        find_sums(s, tile, line);
    if (s->task == OFFSPAN_MACO_SUM) {
        memcpy(s->sums + line * sums, tile->sums, sums * sizeof(offspan_strip));
        return;
    }

    move_lines(s, tile);
    for (size_t t = 0; t < least(TILE, s->lines - line); t++)
        for (size_t a = 0; a < rank; a++) s->own[(line + t) * rank + a] = tile->own[a][t];
    if (s->task == OFFSPAN_MACO_IMPROVE && s->losses) find_losses(s, tile, line);
}
