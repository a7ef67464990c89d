#include "factor/maco.h"

#include <pthread.h>

#include "linalg/arena.h"

#define TILE_FUNCTION offspan_tile_base
#include "factor/maco_body.h"

/* One thread's part of a sweep: a run of whole tiles. */
typedef struct {
    const offspan_maco *sweep;
    offspan_tile tile;
    size_t first_line, end_line;
    pthread_t thread;
    int started;
} share;

static double *lay_out(offspan_arena *arena, share *shares, size_t rank, size_t threads) {
    double *gram = offspan_arena_take(arena, rank, rank * sizeof(double));
    for (size_t k = 0; k < threads; k++) {
        offspan_tile *tile = &shares[k].tile;
        tile->gram = gram;
        tile->own = offspan_arena_take(arena, rank, sizeof(offspan_strip));
        tile->sums = offspan_arena_take(arena, offspan_tile_sums(rank), sizeof(offspan_strip));
        tile->values = offspan_arena_take(arena, CHUNK, sizeof(offspan_strip));
        tile->errors = offspan_arena_take(arena, CHUNK, sizeof(offspan_strip));
        tile->holed = offspan_arena_take(arena, CHUNK, rank * sizeof(double));
    }
    return gram;
}

static size_t usable(size_t threads) {
    return threads ? least(threads, OFFSPAN_MACO_MOST_THREADS) : 1;
}

size_t offspan_maco_sums_size(size_t lines, size_t rank) {
    return offspan_round_up(lines, TILE) * offspan_tile_sums(rank);
}

size_t offspan_maco_bytes(size_t rank, size_t threads) {
    share shares[OFFSPAN_MACO_MOST_THREADS];
    offspan_arena arena = offspan_arena_on(NULL);
    lay_out(&arena, shares, rank, usable(threads));
    return arena.used;
}

static void find_gram(double *restrict gram, const offspan_maco *sweep) {
    memset(gram, 0, offspan_triangle(sweep->rank) * sizeof(double));
    for (size_t j = 0; j < sweep->length; j++) {
        const double *restrict row = sweep->other + j * sweep->rank;
        for (size_t a = 0, k = 0; a < sweep->rank; k += ++a)
            for (size_t b = 0; b <= a; b++) gram[k + b] += row[a] * row[b];
    }
}

static void *work(void *argument) {
    const share *own = argument;
    void (*do_tile)(const offspan_maco *, const offspan_tile *, size_t) = offspan_tile_base;
#ifdef OFFSPAN_HAS_AVX2
    if (offspan_runs_avx2()) do_tile = offspan_tile_avx2;
#endif
    /* It is read in whole vectors, past the last entry written. */
    memset(own->tile.holed, 0, CHUNK * own->sweep->rank * sizeof(double));
    for (size_t line = own->first_line; line < own->end_line; line += TILE)
        do_tile(own->sweep, &own->tile, line);
    return NULL;
}

void offspan_maco_sweep(const offspan_maco *sweep, void *memory, size_t threads) {
    share shares[OFFSPAN_MACO_MOST_THREADS];
    offspan_arena arena = offspan_arena_on(memory);
    size_t tiles = (sweep->lines + TILE - 1) / TILE;
    threads = usable(least(threads, tiles));
    double *gram = lay_out(&arena, shares, sweep->rank, threads);
    if (sweep->task != OFFSPAN_MACO_STEP) find_gram(gram, sweep);
    for (size_t k = 0; k < threads; k++) {
        share *part = &shares[k];
        part->sweep = sweep;
        part->first_line = tiles * k / threads * TILE;
        part->end_line = tiles * (k + 1) / threads * TILE;
        part->started = k > 0 && pthread_create(&part->thread, NULL, work, part) == 0;
    }
    for (size_t k = 0; k < threads; k++) {
        if (shares[k].started) pthread_join(shares[k].thread, NULL);
        else work(&shares[k]);
    }
}
