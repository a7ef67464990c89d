/* A vector of doubles and the few operations on it that dense_body.h needs, for AVX2 (where
 * LANES_AVX2 is defined), NEON, or plain C. Loads and stores need no alignment. */
#ifndef OFFSPAN_LANES_H
#define OFFSPAN_LANES_H

#include <math.h>
#include <stddef.h>

#if defined(LANES_AVX2)
#include <immintrin.h>
#define LANES 4
#define LANES_NAME "avx2"
#define VECTORISED static __attribute__((target("avx2,fma")))
typedef __m256d lanes;
#define v_all _mm256_set1_pd
#define v_load _mm256_loadu_pd
#define v_load_singles(p) _mm256_cvtps_pd(_mm_loadu_ps(p))
#define v_store _mm256_storeu_pd
#define v_add _mm256_add_pd
#define v_sub _mm256_sub_pd
#define v_mul _mm256_mul_pd
#define v_max _mm256_max_pd
#define v_min _mm256_min_pd
#define v_abs(a) _mm256_andnot_pd(v_all(-0.0), a)
#define v_add_product(sum, a, b) _mm256_fmadd_pd(a, b, sum)
#define v_sub_product(sum, a, b) _mm256_fnmadd_pd(a, b, sum)
#define v_if_greater(a, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_GT_OQ))
#define v_zero_if_nan(test, a) _mm256_and_pd(a, _mm256_cmp_pd(test, test, _CMP_ORD_Q))
VECTORISED inline double v_total(lanes a) {
    __m128d pair = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_add_sd(pair, _mm_unpackhi_pd(pair, pair)));
}
VECTORISED inline double v_largest(lanes a) {
    __m128d pair = _mm_max_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_max_sd(pair, _mm_unpackhi_pd(pair, pair)));
}

#elif defined(__aarch64__) && !defined(OFFSPAN_PORTABLE)
#include <arm_neon.h>
#define LANES 2
#define LANES_NAME "neon"
#define VECTORISED static
typedef float64x2_t lanes;
#define v_all vdupq_n_f64
#define v_load vld1q_f64
#define v_load_singles(p) vcvt_f64_f32(vld1_f32(p))
#define v_store vst1q_f64
#define v_add vaddq_f64
#define v_sub vsubq_f64
#define v_mul vmulq_f64
#define v_max vmaxq_f64
#define v_min vminq_f64
#define v_abs vabsq_f64
#define v_add_product vfmaq_f64
#define v_sub_product vfmsq_f64
#define v_if_greater(a, b, yes, no) vbslq_f64(vcgtq_f64(a, b), yes, no)
#define v_zero_if_nan(test, a) vbslq_f64(vceqq_f64(test, test), a, v_all(0))
#define v_total vaddvq_f64
#define v_largest vmaxvq_f64

#else
#define LANES 1
#define LANES_NAME "portable"
#define VECTORISED static
typedef double lanes;
#define v_all(a) ((double)(a))
#define v_load(p) (*(p))
#define v_load_singles(p) ((double)*(p))
#define v_store(p, a) (*(p) = (a))
#define v_add(a, b) ((a) + (b))
#define v_sub(a, b) ((a) - (b))
#define v_mul(a, b) ((a) * (b))
static inline double v_max(double a, double b) { return a > b ? a : b; }
static inline double v_min(double a, double b) { return a < b ? a : b; }
#define v_abs fabs
#define v_add_product(sum, a, b) ((sum) + (a) * (b))
#define v_sub_product(sum, a, b) ((sum) - (a) * (b))
#define v_if_greater(a, b, yes, no) ((a) > (b) ? (yes) : (no))
#define v_zero_if_nan(test, a) (isnan(test) ? 0.0 : (a))
#define v_total(a) (a)
#define v_largest(a) (a)
#endif

#endif
