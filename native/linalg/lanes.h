/* A vector of doubles and the few operations on it that dense_body.h needs, for AVX2 (where
 * LANES_AVX2 is defined), NEON, or plain C. Loads and stores need no alignment.
 *
 * `singles` is a vector of floats. s_tag gives their magnitudes as integers that sort the same way,
 * with the bits of TAG_MASK replaced by tags, so that a maximum also says where it came from. */
#ifndef OFFSPAN_LANES_H
#define OFFSPAN_LANES_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define TAG_MASK 63
#define MAGNITUDE_MASK (INT32_MAX - TAG_MASK)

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
#define v_div _mm256_div_pd
#define v_keep_in_register(a) __asm__("" : "+x"(a)) /* or gcc loads it again for each use */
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
/* Lane k is the total of a[k]. */
VECTORISED inline lanes v_totals(const lanes *a) {
    lanes low = _mm256_hadd_pd(a[0], a[1]), high = _mm256_hadd_pd(a[2], a[3]);
    return v_add(_mm256_permute2f128_pd(low, high, 0x21), _mm256_blend_pd(low, high, 12));
}
#define v_pick(p, at) _mm256_set_pd((p)[(at)[3]], (p)[(at)[2]], (p)[(at)[1]], (p)[(at)[0]])
#define v_store_singles(p, a) _mm_storeu_ps(p, _mm256_cvtpd_ps(a))
#define SINGLES 8
typedef __m256 singles;
typedef __m256i tagged;
#define s_all _mm256_set1_ps
#define s_load _mm256_loadu_ps
#define s_sub_product(sum, a, b) _mm256_fnmadd_ps(a, b, sum)
#define s_tag(a, tags)                                                                           \
    _mm256_or_si256(_mm256_and_si256(_mm256_castps_si256(a), _mm256_set1_epi32(MAGNITUDE_MASK)), \
                    _mm256_loadu_si256((const __m256i *)(tags)))
#define t_max _mm256_max_epi32
VECTORISED inline int32_t t_largest(tagged a) {
    __m128i four = _mm_max_epi32(_mm256_castsi256_si128(a), _mm256_extracti128_si256(a, 1));
    __m128i two = _mm_max_epi32(four, _mm_shuffle_epi32(four, 0x4e));
    return _mm_cvtsi128_si32(_mm_max_epi32(two, _mm_shuffle_epi32(two, 0xb1)));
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
#define v_div vdivq_f64
#define v_keep_in_register(a) (void)(a)
#define v_max vmaxq_f64
#define v_min vminq_f64
#define v_abs vabsq_f64
#define v_add_product vfmaq_f64
#define v_sub_product vfmsq_f64
#define v_if_greater(a, b, yes, no) vbslq_f64(vcgtq_f64(a, b), yes, no)
#define v_zero_if_nan(test, a) vbslq_f64(vceqq_f64(test, test), a, v_all(0))
#define v_total vaddvq_f64
#define v_largest vmaxvq_f64
#define v_totals(a) vpaddq_f64((a)[0], (a)[1])
#define v_pick(p, at) vcombine_f64(vld1_f64((p) + (at)[0]), vld1_f64((p) + (at)[1]))
#define v_store_singles(p, a) vst1_f32(p, vcvt_f32_f64(a))
#define SINGLES 4
typedef float32x4_t singles;
typedef int32x4_t tagged;
#define s_all vdupq_n_f32
#define s_load vld1q_f32
#define s_sub_product vfmsq_f32
#define s_tag(a, tags) \
    vorrq_s32(vandq_s32(vreinterpretq_s32_f32(a), vdupq_n_s32(MAGNITUDE_MASK)), vld1q_s32(tags))
#define t_max vmaxq_s32
#define t_largest vmaxvq_s32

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
#define v_div(a, b) ((a) / (b))
#define v_keep_in_register(a) (void)(a)
static inline double v_max(double a, double b) { return a > b ? a : b; }
static inline double v_min(double a, double b) { return a < b ? a : b; }
#define v_abs fabs
#define v_add_product(sum, a, b) ((sum) + (a) * (b))
#define v_sub_product(sum, a, b) ((sum) - (a) * (b))
#define v_if_greater(a, b, yes, no) ((a) > (b) ? (yes) : (no))
#define v_zero_if_nan(test, a) (isnan(test) ? 0.0 : (a))
#define v_total(a) (a)
#define v_largest(a) (a)
#define v_totals(a) ((a)[0])
#define v_pick(p, at) ((p)[*(at)])
#define v_store_singles(p, a) (*(p) = (float)(a))
#define SINGLES 1
typedef float singles;
typedef int32_t tagged;
#define s_all(a) (a)
#define s_load(p) (*(p))
#define s_sub_product(sum, a, b) ((sum) - (a) * (b))
static inline int32_t s_tag(float a, const int32_t *tags) {
    int32_t bits;
    memcpy(&bits, &a, sizeof bits);
    return (bits & MAGNITUDE_MASK) | *tags;
}
static inline int32_t t_max(int32_t a, int32_t b) { return a > b ? a : b; }
#define t_largest(a) (a)
#endif

#endif
