/* The innermost loop: which points of many short runs of memory lie near their query points.
 *
 * It is in C because Cython cannot name vector instructions. The work comes as one flat list of spans, each of up to
 * eight slots, so that no branch depends on a distance: on this job a mispredicted branch costs more than a span.
 * Distances are float32. A filter therefore also says whether any hit lay between `inner` and `outer`, where the
 * caller must decide in float64.
 */
#ifndef CASPA_FILTER_H
#define CASPA_FILTER_H

#include "portable.h"

#define SPAN 8 /* filters may read this many elements past the end of the coordinates and tags */

typedef struct {
    float x, y, z;
    int32_t skip; /* a slot with this tag is no hit */
} Query;

typedef struct {
    int32_t first;
    uint16_t query, length;
} Span;

typedef struct {
    int32_t query, slot;
} Hit;

typedef struct {
    const float *x, *y, *z;
    const int32_t *tags;
    const Query *queries;
    float inner, outer; /* squared */
    int doubtful;
} Search;

/* Writes a byte for each span, with a bit for each hit. */
typedef void (*Filter)(Search *, const Span *, int32_t, uint8_t *);

static inline void filter_portable(Search *search, const Span *spans, int32_t n_spans, uint8_t *masks)
{
    const Search s = *search;
    int doubtful = 0;
    for (int32_t k = 0; k < n_spans; k++) {
        static const int bits[SPAN] = {1, 2, 4, 8, 16, 32, 64, 128};
        const Span span = spans[k];
        const Query query = s.queries[span.query];
        const float *x = s.x + span.first, *y = s.y + span.first, *z = s.z + span.first;
        const int32_t *tags = s.tags + span.first;
        int near = 0, sure = 0;
#pragma GCC unroll 1 /* left as a loop, it is vectorised for the baseline processor */
        for (int lane = 0; lane < SPAN; lane++) {
            float dx = x[lane] - query.x, dy = y[lane] - query.y, dz = z[lane] - query.z;
            float squared = dx * dx + dy * dy + dz * dz;
            near |= -((squared <= s.outer) & (tags[lane] != query.skip)) & bits[lane];
            sure |= -(squared < s.inner) & bits[lane];
        }
        near &= (1 << span.length) - 1;
        doubtful |= near & ~sure;
        masks[k] = (uint8_t)near;
    }
    search->doubtful = doubtful;
}

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

__attribute__((target("avx2,bmi2")))
static void filter_avx2(Search *search, const Span *spans, int32_t n_spans, uint8_t *masks)
{
    const Search s = *search;
    const __m256 inner = _mm256_set1_ps(s.inner), outer = _mm256_set1_ps(s.outer);
    unsigned doubtful = 0;
    for (int32_t k = 0; k < n_spans; k++) {
        const Span span = spans[k];
        const Query *query = s.queries + span.query;
        __m256 dx = _mm256_loadu_ps(s.x + span.first) - _mm256_broadcast_ss(&query->x);
        __m256 dy = _mm256_loadu_ps(s.y + span.first) - _mm256_broadcast_ss(&query->y);
        __m256 dz = _mm256_loadu_ps(s.z + span.first) - _mm256_broadcast_ss(&query->z);
        __m256 squared = dx * dx + dy * dy + dz * dz;
        __m256i tags = _mm256_loadu_si256((const __m256i *)(s.tags + span.first));
        __m256 known = _mm256_castsi256_ps(_mm256_cmpeq_epi32(tags, _mm256_set1_epi32(query->skip)));
        unsigned near = _mm256_movemask_ps(_mm256_andnot_ps(known, _mm256_cmp_ps(squared, outer, _CMP_LE_OQ)));
        near = _bzhi_u32(near, span.length);
        doubtful |= near & _mm256_movemask_ps(_mm256_cmp_ps(squared, inner, _CMP_GE_OQ));
        masks[k] = (uint8_t)near;
    }
    search->doubtful = (int)doubtful;
}

static inline Filter vector_filter(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") ? filter_avx2 : NULL;
}
#else
static inline Filter vector_filter(void) { return NULL; }
#endif

/* One hit for each bit of the masks. Eight masks are taken at once, and four hits written whether or not there are
 * so many, which spares most branches. All three arrays need room for eight more entries. */
static inline int32_t list_hits(const Span *spans, int32_t n_spans, uint8_t *masks, Hit *hits)
{
    int32_t n_hits = 0;
    for (int k = 0; k < 8; k++)
        masks[n_spans + k] = 0;
    for (int32_t first = 0; first < n_spans; first += 8) {
        uint64_t bits;
        memcpy(&bits, masks + first, 8);
        do {
            for (int k = 0; k < 4; k++) {
                int bit = lowest_bit(bits | (uint64_t)1 << 63);
                const Span span = spans[first + (bit >> 3)];
                hits[n_hits].query = span.query;
                hits[n_hits].slot = span.first + (bit & 7);
                n_hits += bits != 0;
                bits &= bits - 1;
            }
        } while (bits);
    }
    return n_hits;
}

#endif
