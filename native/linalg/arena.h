/* Lays a kernel's arrays out in one block that the caller owns.
 *
 * A kernel runs the same layout code twice: on no memory to learn the size, then on the block. */
#ifndef OFFSPAN_ARENA_H
#define OFFSPAN_ARENA_H

#include <stddef.h>
#include <stdint.h>

#define OFFSPAN_CACHE_LINE 64

typedef struct {
    char *memory; /* NULL when only measuring */
    size_t used;  /* SIZE_MAX once the total has overflowed, which no allocator grants */
} offspan_arena;

static inline size_t offspan_round_up(size_t n, size_t unit) {
    return (n + unit - 1) / unit * unit;
}

static inline offspan_arena offspan_arena_on(void *memory) {
    offspan_arena arena = {memory, OFFSPAN_CACHE_LINE};
    if (memory) arena.used = -(uintptr_t)memory % OFFSPAN_CACHE_LINE;
    return arena;
}

/* Room for `count` items of `size` bytes, starting on a cache line. */
static inline void *offspan_arena_take(offspan_arena *arena, size_t count, size_t size) {
    size_t start = arena->used;
    if ((double)start + (double)count * (double)size > (double)(SIZE_MAX / 2)) {
        arena->used = SIZE_MAX;
        return NULL;
    }
    arena->used += offspan_round_up(count * size, OFFSPAN_CACHE_LINE);
    return arena->memory ? arena->memory + start : NULL;
}

#endif
