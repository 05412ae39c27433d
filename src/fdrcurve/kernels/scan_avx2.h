/* AVX2 twins of the passes in scan.h. Each leaves its last few values to the portable one. */
#ifndef FC_SCAN_AVX2_H
#define FC_SCAN_AVX2_H

#include "scan.h"

#ifdef FC_X86

#define FC_AHEAD 4096 /* bytes to prefetch ahead; hardware prefetch stops at page ends */

/* For each set of four lanes, the permutation that packs them to the front. */
static int32_t fc_packing[16][8];

static void fc_prepare_avx2(void) {
    for (int set = 0; set < 16; set++)
        for (int lane = 0, to = 0; lane < 4; lane++)
            if (set >> lane & 1) {
                fc_packing[set][to++] = 2 * lane;
                fc_packing[set][to++] = 2 * lane + 1;
            }
}

FC_AVX2 FC_INLINE void fc_fetch_ahead(const fc_input *x, int single, int64_t k) {
    fc_prefetch((uintptr_t)x->data + (uintptr_t)k * (single ? 4 : 8) + FC_AHEAD);
}

FC_AVX2 FC_INLINE __m256d fc_read4(const fc_input *x, int single, int64_t k) {
    const __m256d raw = single ? _mm256_cvtps_pd(_mm_loadu_ps((const float *)x->data + k))
                               : _mm256_loadu_pd((const double *)x->data + k);
    return _mm256_add_pd(_mm256_mul_pd(raw, _mm256_set1_pd(x->sign)), _mm256_setzero_pd());
}

FC_AVX2 FC_INLINE double fc_greatest4(__m256d v) {
    double lanes[4];
    _mm256_storeu_pd(lanes, v);
    return fc_max(fc_max(lanes[0], lanes[1]), fc_max(lanes[2], lanes[3]));
}

FC_AVX2 FC_INLINE double fc_least4(__m256d v) {
    return -fc_greatest4(_mm256_sub_pd(_mm256_setzero_pd(), v));
}

FC_AVX2 FC_INLINE uint64_t fc_sum4(__m256i v) {
    uint64_t lanes[4];
    _mm256_storeu_si256((__m256i *)lanes, v);
    return lanes[0] + lanes[1] + lanes[2] + lanes[3];
}

FC_AVX2 FC_INLINE int64_t fc_sum8(__m256i v) {
    return (int64_t)fc_sum4(_mm256_add_epi64(_mm256_srli_epi64(v, 32),
                                             _mm256_and_si256(v, _mm256_set1_epi64x(0xFFFFFFFF))));
}

FC_AVX2 FC_INLINE __m256i fc_mix4(__m256i bits) {
    const __m256i salted = _mm256_xor_si256(bits, _mm256_set1_epi64x((long long)FC_SALT));
    return _mm256_add_epi64(bits, _mm256_mul_epu32(salted, _mm256_srli_epi64(salted, 32)));
}

/* min and max return their second operand when the first is NaN, so missing values drop out. */
FC_AVX2 FC_INLINE int64_t fc_select_by(const fc_input x, int single, int sum, int floored,
                                       int64_t k, int64_t stop, double low, double high,
                                       double *out, fc_census *census) {
    const __m256d lows = _mm256_set1_pd(low), highs = _mm256_set1_pd(high);
    __m256d least = _mm256_set1_pd(x.top), greatest = _mm256_set1_pd(x.floor);
    __m256d largest_below = _mm256_set1_pd(census->largest_below);
    __m256i missing = _mm256_setzero_si256(), below = missing, checksum = missing;
    int64_t held = 0;
    for (; k + 4 <= stop; k += 4) {
        const __m256d v = fc_read4(&x, single, k);
        __m256d inside = _mm256_cmp_pd(v, highs, _CMP_LE_OQ);
        if (floored) {
            const __m256d not_below = _mm256_cmp_pd(v, lows, _CMP_NLT_UQ);
            inside = _mm256_and_pd(inside, not_below);
            largest_below = _mm256_max_pd(_mm256_or_pd(v, not_below), largest_below);
            below = _mm256_add_epi64(below, _mm256_castpd_si256(not_below));
            census->below += 4;
        }
        const int set = _mm256_movemask_pd(inside);
        fc_fetch_ahead(&x, single, k);
        least = _mm256_min_pd(v, least);
        greatest = _mm256_max_pd(v, greatest);
        missing = _mm256_sub_epi64(missing, _mm256_castpd_si256(_mm256_cmp_pd(v, v, _CMP_UNORD_Q)));
        if (sum) checksum = _mm256_add_epi64(checksum, fc_mix4(fc_mix4(_mm256_castpd_si256(v))));
        _mm256_storeu_ps(
            (float *)(out + held),
            _mm256_permutevar8x32_ps(_mm256_castpd_ps(v),
                                     _mm256_loadu_si256((const __m256i *)fc_packing[set])));
        held += _mm_popcnt_u32(set);
    }
    census->invalid |= fc_least4(least) < x.floor || fc_greatest4(greatest) > x.top;
    census->missing += (int64_t)fc_sum4(missing);
    census->below += (int64_t)fc_sum4(below); /* minus one for each value that is not below */
    census->largest_below = fc_greatest4(largest_below);
    census->checksum += fc_sum4(checksum);
    return held + fc_select_from(x, k, stop, low, high, sum, out + held, census);
}

FC_AVX2 static int64_t fc_select_avx2(const fc_input *x, int64_t start, int64_t stop, double low,
                                      double high, int sum, double *out, fc_census *census) {
    fc_census c = *census; /* a local copy stays in registers */
    /* Constant flags give each case a loop of its own. No valid value is below the floor. */
#define FC_CASE(single, sum)                                                                       \
    (low > x->floor ? fc_select_by(*x, single, sum, 1, start, stop, low, high, out, &c)            \
                    : fc_select_by(*x, single, sum, 0, start, stop, low, high, out, &c))
    const int64_t held =
        x->single ? (sum ? FC_CASE(1, 1) : FC_CASE(1, 0)) : (sum ? FC_CASE(0, 1) : FC_CASE(0, 0));
#undef FC_CASE
    *census = c;
    return held;
}

FC_AVX2 FC_INLINE double fc_mask_by(const fc_input x, int single, int64_t k, int64_t stop,
                                    double cutoff, uint8_t *mask) {
    const __m256d cutoffs = _mm256_set1_pd(cutoff);
    __m256d largest = _mm256_set1_pd(x.floor);
    for (; k + 4 <= stop; k += 4) {
        const __m256d v = fc_read4(&x, single, k), over = _mm256_cmp_pd(v, cutoffs, _CMP_NLE_UQ);
        /* The product spreads four bits over four bytes. */
        const uint32_t flags = ~((uint32_t)_mm256_movemask_pd(over) * 0x204081u) & 0x01010101u;
        fc_fetch_ahead(&x, single, k);
        largest = _mm256_max_pd(_mm256_or_pd(v, over), largest);
        memcpy(mask + k, &flags, sizeof flags);
    }
    return fc_max(fc_greatest4(largest), fc_mask_portable(&x, k, stop, cutoff, mask));
}

FC_AVX2 static double fc_mask_avx2(const fc_input *x, int64_t start, int64_t stop, double cutoff,
                                   uint8_t *mask) {
    return x->single ? fc_mask_by(*x, 1, start, stop, cutoff, mask)
                     : fc_mask_by(*x, 0, start, stop, cutoff, mask);
}

/* One byte for each of 32 comparisons, in order. */
FC_AVX2 FC_INLINE __m256i fc_flags32(const __m256 *v, float edge) {
    __m256i under[4];
    for (int j = 0; j < 4; j++)
        under[j] = _mm256_castps_si256(_mm256_cmp_ps(v[j], _mm256_set1_ps(edge), _CMP_LE_OQ));
    return _mm256_permutevar8x32_epi32(_mm256_packs_epi16(_mm256_packs_epi32(under[0], under[1]),
                                                          _mm256_packs_epi32(under[2], under[3])),
                                       _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
}

FC_AVX2 FC_INLINE void fc_sweep_by(const fc_input x, int single, int64_t stop, fc_ladder *shared,
                                   uint8_t *mask, fc_census *census) {
    fc_ladder ladder = *shared;
    const __m256 signs = _mm256_set1_ps(x.sign < 0 ? -0.0f : 0.0f);
    /* Extremes of the numbers as given. 0 is in range on every scale. */
    __m256d least = _mm256_setzero_pd(), greatest = least;
    __m256i missing = _mm256_setzero_si256(), counts[FC_RUNGS];
    enum { RUN = 2048 };
    int64_t k = 0, below = 0, noted[RUN + 2];
    int n_noted = 0;
    for (int rung = 0; rung < FC_RUNGS; rung++) counts[rung] = missing;
    for (; k + 32 <= stop; k += 32) {
        __m256 v[4];
        for (int j = 0; j < 4; j++) {
            __m256d first, second;
            fc_fetch_ahead(&x, single, k + 8 * j);
            if (single) {
                v[j] = _mm256_loadu_ps((const float *)x.data + k + 8 * j);
                first = _mm256_cvtps_pd(_mm256_castps256_ps128(v[j]));
                second = _mm256_cvtps_pd(_mm256_extractf128_ps(v[j], 1));
            } else {
                first = _mm256_loadu_pd((const double *)x.data + k + 8 * j);
                second = _mm256_loadu_pd((const double *)x.data + k + 8 * j + 4);
                v[j] = _mm256_set_m128(_mm256_cvtpd_ps(second), _mm256_cvtpd_ps(first));
            }
            least = _mm256_min_pd(second, _mm256_min_pd(first, least));
            greatest = _mm256_max_pd(second, _mm256_max_pd(first, greatest));
            v[j] = _mm256_xor_ps(v[j], signs);
            missing = _mm256_sub_epi32(
                missing, _mm256_castps_si256(_mm256_cmp_ps(v[j], v[j], _CMP_UNORD_Q)));
            for (int rung = 0; rung < FC_RUNGS; rung++) {
                const __m256 under =
                    _mm256_cmp_ps(v[j], _mm256_set1_ps(ladder.rungs[rung]), _CMP_LE_OQ);
                counts[rung] = _mm256_sub_epi32(counts[rung], _mm256_castps_si256(under));
            }
        }
        const __m256i sure = fc_flags32(v, ladder.low);
        const uint32_t sure_bits = (uint32_t)_mm256_movemask_epi8(sure);
        uint32_t inside = (uint32_t)_mm256_movemask_epi8(fc_flags32(v, ladder.high)) & ~sure_bits;
        _mm256_storeu_si256((__m256i *)(mask + k), _mm256_abs_epi8(sure));
        below += _mm_popcnt_u32(sure_bits);
        /* Note two places whether or not they are needed: a branch here would mostly miss. */
        int64_t *note = noted + n_noted;
        n_noted += _mm_popcnt_u32(inside);
        do {
            for (int j = 0; j < 2; j++, inside &= inside - 1) *note++ = k + _tzcnt_u32(inside);
        } while (inside);
        if (k % RUN == RUN - 32 || k + 64 > stop) {
            for (int j = 0; j < n_noted; j++) fc_hold(&ladder, &x, single, noted[j]);
            n_noted = 0;
        }
    }
    const double one_end = fc_least4(least) * x.sign, other_end = fc_greatest4(greatest) * x.sign;
    census->invalid |= fc_min(one_end, other_end) < x.floor || fc_max(one_end, other_end) > x.top;
    census->missing += fc_sum8(missing);
    census->below += below;
    for (int rung = 0; rung < FC_RUNGS; rung++) ladder.counts[rung] += fc_sum8(counts[rung]);
    *shared = ladder;
    fc_sweep_from(&x, k, stop, shared, mask, census);
}

/* Lanes count in 32 bits, so size must be under 2^34. */
FC_AVX2 static void fc_sweep_avx2(const fc_input *x, int64_t size, fc_ladder *ladder, uint8_t *mask,
                                  fc_census *census) {
    if (x->single) fc_sweep_by(*x, 1, size, ladder, mask, census);
    else fc_sweep_by(*x, 0, size, ladder, mask, census);
}

#endif
#endif
