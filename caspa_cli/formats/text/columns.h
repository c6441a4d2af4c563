/* Even rows of text, read a column at a time with AVX2.
 *
 * `find_entries` lists where each word and each line end of a window is. If every line has the same number of words,
 * a column's entries lie at a fixed stride in that list, and `read_four` converts them side by side.
 */
#ifndef CASPA_COLUMNS_H
#define CASPA_COLUMNS_H

#include "portable.h"

#define WINDOW 8192 /* bytes, so that the text and its entries stay in the first cache */
#define MARGIN 80   /* bytes that may be read past a window */

typedef uint16_t Places[WINDOW + 16];

#ifdef X86_VECTORS

/* Stops before any control character that is no blank or line end. Counts the entries, and the line ends. */
AVX2 static inline int find_entries(const uint8_t *text, int size, uint16_t *entries, int *n_ends)
{
    const __m256i blanks = _mm256_broadcastsi128_si256( /* each at the place that its low four bits give */
        _mm_setr_epi8(' ', 0, 0, 0, 0, 0, 0, 0, 0, '\t', '\n', 0, 0, '\r', 0, 0));
    int n_entries = 0;
    uint64_t in_word = 0;
    for (int at = 0; at < size; at += 64) {
        uint64_t low = 0, blank = 0, newline = 0;
        for (int half = 0; half < 64; half += 32) {
            __m256i bytes = _mm256_loadu_si256((const __m256i *)(text + at + half));
#define WHERE_EQUAL(other) ((uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, other)) << half)
            low |= WHERE_EQUAL(_mm256_min_epu8(bytes, _mm256_set1_epi8(' ')));
            blank |= WHERE_EQUAL(_mm256_shuffle_epi8(blanks, bytes));
            newline |= WHERE_EQUAL(_mm256_set1_epi8('\n'));
#undef WHERE_EQUAL
        }
        if (low != blank)
            break;
        uint64_t bits = (~blank & ~(~blank << 1 | in_word)) | newline;
        in_word = ~blank >> 63;
        uint16_t *entry = entries + n_entries;
        n_entries += __builtin_popcountll(bits);
        *n_ends += __builtin_popcountll(newline);
        do { /* writing too many costs less than a mispredicted end */
            for (int k = 0; k < 16; k++, bits &= bits - 1)
                *entry++ = (uint16_t)(at + _tzcnt_u64(bits));
        } while (bits);
    }
    return n_entries;
}

/* In each word of eight bytes, the digits before the first byte that is none, as a mask. */
AVX2 static inline __m256i leading_digits(__m256i words)
{
    __m256i values = words ^ _mm256_set1_epi8('0');
    __m256i digits = _mm256_cmpeq_epi8(values, _mm256_min_epu8(values, _mm256_set1_epi8(9)));
    return digits & ~(digits + 1);
}

/* Four numbers of up to seven digits, with an optional minus and, unless `whole`, an optional point.
 * Gives a bit for each that is anything else, and so is left to the general parser. */
AVX2 static inline int read_four(const uint8_t *text, const uint16_t *entry, int64_t stride, int whole, double *values)
{
#define TEXT(k) ((const __m128i *)(text + entry[(k) * stride]))
    __m256i even = _mm256_set_m128i(_mm_loadu_si128(TEXT(2)), _mm_loadu_si128(TEXT(0)));
    __m256i odd = _mm256_set_m128i(_mm_loadu_si128(TEXT(3)), _mm_loadu_si128(TEXT(1)));
#undef TEXT
    __m256i head = _mm256_unpacklo_epi64(even, odd), tail = _mm256_unpackhi_epi64(even, odd);
    __m256i negative = (head & 0xFF) == '-', sign_bits = negative & 8;
    __m256i words = _mm256_srlv_epi64(head, sign_bits) | _mm256_sllv_epi64(tail, 64 - sign_bits);
    __m256i before_point = leading_digits(words);
    if (!whole) { /* close the gap of the point with the bytes one further on */
        __m256i further = _mm256_srlv_epi64(head, sign_bits + 8) | _mm256_sllv_epi64(tail, 56 - sign_bits);
        __m256i pointless = (_mm256_cmpeq_epi8(words, _mm256_set1_epi8('.')) & (before_point + 1)) == 0;
        words = _mm256_blendv_epi8(further, words, before_point | pointless);
    }
    __m256i digits = leading_digits(words);
    __m256i blank = _mm256_cmpeq_epi8(words, _mm256_min_epu8(words, _mm256_set1_epi8(' ')));
    __m256i failed = ((blank & (digits + 1)) == 0) | (digits == 0);

    /* The digits, padded with zeros to eight, over a power of ten. Both are exact, so the quotient is rounded once. */
    __m256i pairs = _mm256_maddubs_epi16(words & digits & _mm256_set1_epi8(15), _mm256_set1_epi16(1 << 8 | 10));
    __m256i fours = _mm256_madd_epi16(pairs, _mm256_set1_epi32(1 << 16 | 100));
    __m256i padded = _mm256_mul_epu32(fours, _mm256_set1_epi64x(10000)) + _mm256_srli_epi64(fours, 32);
    __m256i n_whole = _mm256_sad_epu8(before_point & _mm256_set1_epi8(1), _mm256_setzero_si256());
    __m256i tens = _mm256_setr_epi32(100000000, 10000000, 1000000, 100000, 10000, 1000, 100, 10);
    __m256i power = _mm256_permutevar8x32_epi32(tens, n_whole) & 0xFFFFFFFF;
    const __m256d lift = _mm256_set1_pd(0x1p52); /* an integer in the low bits of 2^52 adds to it */
    __m256d quotients = ((__m256d)(padded | (__m256i)lift) - lift) / ((__m256d)(power | (__m256i)lift) - lift);
    _mm256_storeu_pd(values, (__m256d)((__m256i)quotients | _mm256_slli_epi64(negative, 63)));
    return _mm256_movemask_pd((__m256d)failed);
}

/* Reads `n_rows` entries, a multiple of four, as double or as int64_t, to every `step` bytes from `target`.
 * Lists the rows that it could not read, and gives their number. */
AVX2 static inline int read_column(const uint8_t *text, const uint16_t *entry, int64_t stride, int n_rows, int whole,
                            char *target, int64_t step, uint16_t *left)
{
    int n_left = 0;
    for (int row = 0; row < n_rows; row += 4, entry += 4 * stride) {
        double values[4];
        int failed;
        if (whole) {
            failed = read_four(text, entry, stride, 1, values);
            for (int k = 0; k < 4; k++, target += step)
                *(int64_t *)target = (int64_t)values[k];
        } else {
            failed = read_four(text, entry, stride, 0, values);
            for (int k = 0; k < 4; k++, target += step)
                *(double *)target = values[k];
        }
        for (; failed; failed &= failed - 1)
            left[n_left++] = (uint16_t)(row + lowest_bit(failed));
    }
    return n_left;
}

#else
#define find_entries(...) 0
#define read_column(...) 0
#endif

#endif
