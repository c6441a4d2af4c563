/* The innermost loop: which points of many short runs of memory lie near their query points.
 *
 * It is in C because Cython cannot name vector instructions. No branch depends on a distance, and few on the length
 * of a run: on this job a mispredicted branch costs more than a run does. Distances are float32. A filter therefore
 * also says whether any hit lay between `inner` and `outer`, where the caller must decide in float64.
 */
#ifndef CASPA_FILTER_H
#define CASPA_FILTER_H

#include "portable.h"

#define OVERRUN 16 /* filters may read or write this many elements past the end of any array */

typedef struct {
    float x, y, z;
    int32_t skip; /* a point with this tag is no hit */
} Query;

typedef struct {
    int32_t first, length, query;
} Run;

typedef struct {
    int32_t first;
    uint16_t query, length;
} Span;

typedef struct {
    const float *x, *y, *z;
    const int32_t *tags;
    const Query *queries;
    float inner, outer; /* squared */
    Span *spans;        /* these two are work arrays, with a place for each eight points of a run, or fewer */
    uint8_t *masks;
    int32_t *hit_indices; /* the rest is the answer */
    uint8_t *hit_queries;
    int borderline;
} Search;

/* Gives the number of hits, which are in the order of the runs. */
typedef int32_t (*Filter)(Search *, const Run *, int32_t);

/* Cut runs into spans, of which the first eight points count. Two are written whatever the length, each as one
 * integer in the layout of `Span`. */
static inline int32_t cut_runs(const Run *runs, int32_t n_runs, Span *spans)
{
    const uint64_t onward = 8 - ((uint64_t)8 << 48);
    int32_t n_spans = 0;
    for (const Run *run = runs; run < runs + n_runs; run++) {
        Span *span = spans + n_spans;
        uint64_t start = (uint32_t)run->first | (uint64_t)run->query << 32;
        int32_t length = run->length;
        n_spans += (length + 7) >> 3;
        for (; length > 16; length -= 8, start += 8)
            memcpy(span++, &(uint64_t){start | (uint64_t)8 << 48}, 8);
        start |= (uint64_t)length << 48;
        memcpy(span, &start, 8);
        memcpy(span + 1, &(uint64_t){start + onward}, 8);
    }
    return n_spans;
}

/* One hit for each bit of the masks. Eight masks are taken at once, and four hits written whether or not there are
 * so many, which spares most branches. */
static inline int32_t list_hits(const Search s, int32_t n_spans)
{
    int32_t n_hits = 0;
    memset(s.masks + n_spans, 0, 8);
    for (int32_t first = 0; first < n_spans; first += 8) {
        uint64_t bits;
        memcpy(&bits, s.masks + first, 8);
        do {
            for (int k = 0; k < 4; k++) {
                int bit = lowest_bit(bits | (uint64_t)1 << 63);
                const Span span = s.spans[first + (bit >> 3)];
                s.hit_queries[n_hits] = (uint8_t)span.query;
                s.hit_indices[n_hits] = span.first + (bit & 7);
                n_hits += bits != 0;
                bits &= bits - 1;
            }
        } while (bits);
    }
    return n_hits;
}

static inline int32_t filter_portable(Search *search, const Run *runs, int32_t n_runs)
{
    const Search s = *search;
    const int32_t n_spans = cut_runs(runs, n_runs, s.spans);
    int borderline = 0;
    for (int32_t k = 0; k < n_spans; k++) {
        static const int bits[8] = {1, 2, 4, 8, 16, 32, 64, 128};
        const Span span = s.spans[k];
        const Query query = s.queries[span.query];
        const float *x = s.x + span.first, *y = s.y + span.first, *z = s.z + span.first;
        const int32_t *tags = s.tags + span.first;
        int near = 0, sure = 0;
#pragma GCC unroll 1 /* left as a loop, it is vectorised for the baseline processor */
        for (int lane = 0; lane < 8; lane++) {
            float dx = x[lane] - query.x, dy = y[lane] - query.y, dz = z[lane] - query.z;
            float squared = dx * dx + dy * dy + dz * dz;
            near |= -((squared <= s.outer) & (tags[lane] != query.skip)) & bits[lane];
            sure |= -(squared < s.inner) & bits[lane];
        }
        near &= (1 << span.length) - 1;
        borderline |= near & ~sure;
        s.masks[k] = (uint8_t)near;
    }
    search->borderline = borderline;
    return list_hits(s, n_spans);
}

#ifdef X86_VECTORS

AVX2 static inline int32_t filter_avx2(Search *search, const Run *runs, int32_t n_runs)
{
    const Search s = *search;
    const int32_t n_spans = cut_runs(runs, n_runs, s.spans);
    const __m256 inner = _mm256_set1_ps(s.inner), outer = _mm256_set1_ps(s.outer);
    unsigned borderline = 0;
    for (int32_t k = 0; k < n_spans; k++) {
        const Span span = s.spans[k];
        const Query *query = s.queries + span.query;
        __m256 dx = _mm256_loadu_ps(s.x + span.first) - _mm256_broadcast_ss(&query->x);
        __m256 dy = _mm256_loadu_ps(s.y + span.first) - _mm256_broadcast_ss(&query->y);
        __m256 dz = _mm256_loadu_ps(s.z + span.first) - _mm256_broadcast_ss(&query->z);
        __m256 squared = dx * dx + dy * dy + dz * dz;
        __m256i tags = _mm256_loadu_si256((const __m256i *)(s.tags + span.first));
        __m256 known = _mm256_castsi256_ps(_mm256_cmpeq_epi32(tags, _mm256_set1_epi32(query->skip)));
        unsigned near = _mm256_movemask_ps(_mm256_andnot_ps(known, _mm256_cmp_ps(squared, outer, _CMP_LE_OQ)));
        near = _bzhi_u32(near, span.length);
        borderline |= near & _mm256_movemask_ps(_mm256_cmp_ps(squared, inner, _CMP_GE_OQ));
        s.masks[k] = (uint8_t)near;
    }
    search->borderline = (int)borderline;
    return list_hits(s, n_spans);
}

/* Most runs fit in sixteen lanes, and the processor packs the hits itself, so this one needs no spans. */
AVX512 static inline int32_t filter_avx512(Search *search, const Run *runs, int32_t n_runs)
{
    const Search s = *search;
    const __m512i lanes = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    const __m512 outer = _mm512_set1_ps(s.outer);
    __m512 longest = _mm512_set1_ps(-1);
    int64_t n_hits = 0;
    for (const Run *run = runs; run < runs + n_runs; run++) {
        const Query *query = s.queries + run->query;
        const __m128i query_point = _mm_set1_epi8((char)run->query);
        const int32_t end = run->first + run->length;
        int64_t first = run->first;
        do {
            __m512i indices = _mm512_add_epi32(lanes, _mm512_set1_epi32((int32_t)first));
            __m512 dx = _mm512_loadu_ps(s.x + first) - _mm512_set1_ps(query->x);
            __m512 dy = _mm512_loadu_ps(s.y + first) - _mm512_set1_ps(query->y);
            __m512 dz = _mm512_loadu_ps(s.z + first) - _mm512_set1_ps(query->z);
            __m512 squared = _mm512_fmadd_ps(dx, dx, _mm512_fmadd_ps(dy, dy, dz * dz));
            __m512i tags = _mm512_loadu_si512(s.tags + first);
            __mmask16 near = _mm512_cmplt_epi32_mask(indices, _mm512_set1_epi32(end));
            near = _mm512_mask_cmpneq_epi32_mask(near, tags, _mm512_set1_epi32(query->skip));
            near = _mm512_mask_cmp_ps_mask(near, squared, outer, _CMP_LE_OQ);
            longest = _mm512_mask_max_ps(longest, near, longest, squared);
            _mm512_storeu_si512(s.hit_indices + n_hits, _mm512_mask_compress_epi32(indices, near, indices));
            _mm_storeu_si128((__m128i *)(s.hit_queries + n_hits), query_point);
            n_hits += __builtin_popcount(near);
        } while ((first += 16) < end);
    }
    search->borderline = _mm512_cmp_ps_mask(longest, _mm512_set1_ps(s.inner), _CMP_GE_OQ);
    return (int32_t)n_hits;
}

#else
#define filter_avx2 filter_portable
#define filter_avx512 filter_portable
#endif

#endif
