/* The filter for joining: eight consecutive points at once against each point of some runs.
 *
 * Consecutive points have nearly the same neighbouring cells, so one set of runs serves them all. A contact may then
 * be found twice, which does no harm to a union-find. Precision and `borderline` are as in filter.h.
 */
#ifndef CASPA_BLOCK_H
#define CASPA_BLOCK_H

#include "filter.h"

#define LANES 8

typedef struct {
    float x[LANES], y[LANES], z[LANES]; /* nan in a lane with no point */
    int32_t skip[LANES];
    uint8_t alike[LANES]; /* set by the filter: a bit for each lane with the same `skip` */
} Block;

/* Gives the number of points that touch any lane. Their `hit_queries` have a bit for each lane that they touch. */
typedef int32_t (*BlockFilter)(Search *, Block *, const Run *, int32_t);

static inline int32_t block_filter_portable(Search *search, Block *block, const Run *runs, int32_t n_runs)
{
    static const int bits[LANES] = {1, 2, 4, 8, 16, 32, 64, 128};
    const Search s = *search;
    const Block b = *block;
    int32_t n_hits = 0, borderline = 0;
    for (int lane = 0; lane < LANES; lane++) {
        int alike = 0;
        for (int other = 0; other < LANES; other++)
            alike |= -(b.skip[other] == b.skip[lane]) & bits[other];
        block->alike[lane] = (uint8_t)alike;
    }
    for (const Run *run = runs; run < runs + n_runs; run++)
        for (int32_t index = run->first, end = index + run->length; index < end; index++) {
            const float x = s.x[index], y = s.y[index], z = s.z[index];
            const int32_t tag = s.tags[index];
            int lanes = 0; /* those that are near, and above them those that are not surely so */
#pragma GCC unroll 1
            for (int lane = 0; lane < LANES; lane++) {
                float dx = x - b.x[lane], dy = y - b.y[lane], dz = z - b.z[lane];
                float squared = dx * dx + dy * dy + dz * dz;
                int both = bits[lane] | (-(squared >= s.inner) & 1 << LANES);
                lanes |= -((squared <= s.outer) & (tag != b.skip[lane])) & both;
            }
            borderline |= lanes >> LANES;
            s.hit_indices[n_hits] = index;
            s.hit_queries[n_hits] = (uint8_t)lanes;
            n_hits += lanes != 0;
        }
    search->borderline = borderline;
    return n_hits;
}

#ifdef X86_VECTORS

AVX2 static inline int32_t block_filter_avx2(Search *search, Block *block, const Run *runs, int32_t n_runs)
{
    const Search s = *search;
    const __m256 x = _mm256_loadu_ps(block->x), y = _mm256_loadu_ps(block->y), z = _mm256_loadu_ps(block->z);
    const __m256 outer = _mm256_set1_ps(s.outer);
    const __m256i skip = _mm256_loadu_si256((const __m256i *)block->skip);
    __m256 longest = _mm256_setzero_ps();
    uint64_t n_hits = 0;
#define SKIPPED(tag) _mm256_castsi256_ps(_mm256_cmpeq_epi32(skip, _mm256_set1_epi32(tag)))
    for (int lane = 0; lane < LANES; lane++)
        block->alike[lane] = (uint8_t)_mm256_movemask_ps(SKIPPED(block->skip[lane]));
    for (const Run *run = runs; run < runs + n_runs; run++)
        for (int64_t index = run->first, end = index + run->length; index < end; index++) {
            __m256 dx = x - s.x[index], dy = y - s.y[index], dz = z - s.z[index];
            __m256 squared = _mm256_fmadd_ps(dx, dx, _mm256_fmadd_ps(dy, dy, dz * dz));
            __m256 near = _mm256_andnot_ps(SKIPPED(s.tags[index]), _mm256_cmp_ps(squared, outer, _CMP_LE_OQ));
            longest = _mm256_max_ps(longest, _mm256_and_ps(near, squared));
            uint32_t lanes = _mm256_movemask_ps(near);
            s.hit_indices[n_hits] = (int32_t)index;
            s.hit_queries[n_hits] = (uint8_t)lanes;
            n_hits += lanes > 0;
        }
#undef SKIPPED
    search->borderline = _mm256_movemask_ps(_mm256_cmp_ps(longest, _mm256_set1_ps(s.inner), _CMP_GE_OQ));
    return (int32_t)n_hits;
}

#else
#define block_filter_avx2 block_filter_portable
#endif

#endif
