/* Short unsigned decimals, eight bytes at a time.
 *
 * Most numbers in a dump have a few digits, and how many differs from one to the next. A loop over them mispredicts
 * its end nearly every time, which costs more than the digits. These functions have no such loop. They read ten bytes
 * from `at`, and give 0 for anything that the general parser must handle.
 */
#ifndef CASPA_DIGITS_H
#define CASPA_DIGITS_H

#include "portable.h"

/* Eight bytes, less '0' each. */
static inline uint64_t load_digits(const uint8_t *at)
{
    uint64_t word;
    memcpy(&word, at, 8);
    return word ^ 0x3030303030303030;
}

/* How many of them are digits, before the first that is not; at most 7. */
static inline int count_digits(uint64_t word)
{
    return lowest_bit((((word + 0x7676767676767676) | word) & 0x8080808080808080) | (uint64_t)1 << 63) >> 3;
}

/* The value of the first `count` digits, 1 to 7: join them in pairs, then fours, then eights. */
static inline int64_t join_digits(uint64_t word, int count)
{
    word <<= 64 - 8 * count;
    word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF;
    word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF;
    return (int64_t)((word * 10000 + (word >> 32)) & 0xFFFFFFFF);
}

/* Both give the length of the number, which a blank or a line end must follow. */
static inline int short_integer(const uint8_t *at, int64_t *value)
{
    uint64_t word = load_digits(at);
    int count = count_digits(word);
    if (count == 0 || at[count] > ' ')
        return 0;
    *value = join_digits(word, count);
    return count;
}

static inline int short_decimal(const uint8_t *at, double *value)
{
    static const double tens[8] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7};
    static const double signs[2] = {1, -1};
    int negative = *at == '-';
    at += negative;
    uint64_t word = load_digits(at);
    int whole = count_digits(word);
    uint64_t before_point = ((uint64_t)1 << 8 * whole) - 1;
    word = (word & before_point) | (load_digits(at + 1) & ~before_point);
    int count = count_digits(word);
    if (at[whole] != '.' || count == 0 || at[count + 1] > ' ')
        return 0;
    *value = signs[negative] * (double)join_digits(word, count) / tens[count - whole];
    return negative + count + 1;
}

#endif
