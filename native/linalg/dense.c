#define DENSE_TABLE offspan_dense_base
#include "linalg/dense_body.h"

const offspan_dense *offspan_dense_best(void) {
#ifdef OFFSPAN_HAS_AVX2
    extern const offspan_dense offspan_dense_avx2;
    if (offspan_runs_avx2()) return &offspan_dense_avx2;
#endif
    return &offspan_dense_base;
}
