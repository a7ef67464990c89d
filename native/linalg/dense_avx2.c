#include "linalg/dense.h"

#ifdef OFFSPAN_HAS_AVX2
#define LANES_AVX2
#define DENSE_TABLE offspan_dense_avx2
#include "linalg/dense_body.h"
#endif
