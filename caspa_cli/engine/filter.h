/* The innermost loop: which points of a few runs of memory lie near one point.
 *
 * It is in C because Cython cannot name vector instructions. Distances are float32, so each filter also reports
 * whether a hit lay between `inner` and `outer`, where the caller must decide in float64.
 */
#ifndef CASPA_FILTER_H
#define CASPA_FILTER_H

#include <stdint.h>

#define FILTER_PADDING 8 /* filters read and write this many elements past the end of their arrays */

typedef struct {
    const float *x, *y, *z;
    const int32_t *tags; /* a point whose tag equals `skip` is no hit */
    int32_t *hits;
    float inner, outer; /* squared */
    int32_t begin[32], end[32];
    int n_runs;
    int doubtful;
} Search;

typedef int32_t (*Filter)(Search *, float, float, float, int32_t);

static inline int32_t filter_portable(Search *search, float x, float y, float z, int32_t skip)
{
    const Search s = *search;
    int32_t n_hits = 0, n_sure = 0;
    for (int run = 0; run < s.n_runs; run++) {
        for (int32_t j = s.begin[run]; j < s.end[run]; j++) {
            float dx = s.x[j] - x, dy = s.y[j] - y, dz = s.z[j] - z;
            float squared = dx * dx + dy * dy + dz * dz;
            int wanted = s.tags[j] != skip;
            s.hits[n_hits] = j;
            n_hits += wanted & (squared <= s.outer);
            n_sure += wanted & (squared < s.inner);
        }
    }
    search->doubtful = n_sure != n_hits;
    return n_hits;
}

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

static uint64_t set_lanes[256]; /* for each mask, the numbers of its set bits, a byte each */

__attribute__((target("avx2,popcnt")))
static int32_t filter_avx2(Search *search, float x, float y, float z, int32_t skip)
{
    const float *xs = search->x, *ys = search->y, *zs = search->z;
    const int32_t *tags = search->tags;
    int32_t *hits = search->hits;
    const __m256 px = _mm256_set1_ps(x), py = _mm256_set1_ps(y), pz = _mm256_set1_ps(z);
    const __m256 inner = _mm256_set1_ps(search->inner), outer = _mm256_set1_ps(search->outer);
    const __m256i skipped = _mm256_set1_epi32(skip), lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    const int n_runs = search->n_runs;
    __m256 doubtful = _mm256_setzero_ps();
    int32_t n_hits = 0;
    for (int run = 0; run < n_runs; run++) {
        int32_t j = search->begin[run];
        const int32_t end = search->end[run];
        do { /* an empty run costs less to test than to branch around */
            __m256 dx = _mm256_loadu_ps(xs + j) - px;
            __m256 dy = _mm256_loadu_ps(ys + j) - py;
            __m256 dz = _mm256_loadu_ps(zs + j) - pz;
            __m256 squared = dx * dx + dy * dy + dz * dz;
            __m256i in_run = _mm256_cmpgt_epi32(_mm256_set1_epi32(end - j), lanes);
            __m256i known = _mm256_cmpeq_epi32(_mm256_loadu_si256((const __m256i *)(tags + j)), skipped);
            __m256 wanted = _mm256_castsi256_ps(_mm256_andnot_si256(known, in_run));
            __m256 hit = _mm256_and_ps(wanted, _mm256_cmp_ps(squared, outer, _CMP_LE_OQ));
            int mask = _mm256_movemask_ps(hit);
            __m256i packed = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)(set_lanes + mask)));
            _mm256_storeu_si256((__m256i *)(hits + n_hits), _mm256_add_epi32(packed, _mm256_set1_epi32(j)));
            n_hits += __builtin_popcount(mask);
            doubtful = _mm256_or_ps(doubtful, _mm256_and_ps(hit, _mm256_cmp_ps(squared, inner, _CMP_GE_OQ)));
            j += 8;
        } while (j < end);
    }
    search->doubtful = _mm256_movemask_ps(doubtful);
    return n_hits;
}

static inline Filter vector_filter(void)
{
    if (!__builtin_cpu_supports("avx2"))
        return NULL;
    for (int mask = 0; mask < 256; mask++) {
        uint64_t packed = 0;
        for (int lane = 7; lane >= 0; lane--)
            if (mask >> lane & 1)
                packed = packed << 8 | (uint64_t)lane;
        set_lanes[mask] = packed;
    }
    return filter_avx2;
}
#else
static inline Filter vector_filter(void) { return NULL; }
#endif

#ifdef __GNUC__
#define prefetch(address) __builtin_prefetch(address)
#else
#define prefetch(address) ((void)0)
#endif

#endif
