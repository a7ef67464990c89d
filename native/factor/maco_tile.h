/* MACO's arithmetic on one tile of lines, compiled for each instruction set. */
#ifndef OFFSPAN_MACO_TILE_H
#define OFFSPAN_MACO_TILE_H

#include "linalg/dense.h"
#include "factor/maco.h"

#define OFFSPAN_MACO_CHUNK 64 /* entries of each line at a time: the scratch fits a 32 KB cache */

/* One number for each line of a tile. Vectors run across lines, so holes need no branch. */
typedef double offspan_strip[OFFSPAN_MACO_TILE];

typedef struct {
    const double *gram; /* of the whole other factor: the lower triangle, row by row */
    offspan_strip *own; /* rank */
    offspan_strip *sums; /* the count of entries, minus the gradient (rank), the curvature */
    offspan_strip *values, *errors; /* a chunk each */
    double *holed;                  /* a chunk for each column of the other factor */
} offspan_tile;

static inline size_t offspan_triangle(size_t n) { return n * (n + 1) / 2; }
static inline size_t offspan_tile_sums(size_t rank) { return 1 + rank + offspan_triangle(rank); }

void offspan_tile_base(const offspan_maco *sweep, const offspan_tile *tile, size_t first_line);
void offspan_tile_avx2(const offspan_maco *sweep, const offspan_tile *tile, size_t first_line);

#endif
