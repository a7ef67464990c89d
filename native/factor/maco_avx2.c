#include "factor/maco_tile.h"

#ifdef OFFSPAN_HAS_AVX2
#define LANES_AVX2
#define TILE_FUNCTION offspan_tile_avx2
#include "factor/maco_body.h"
#endif
