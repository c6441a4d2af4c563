/* What compilers spell differently. */
#ifndef CASPA_PORTABLE_H
#define CASPA_PORTABLE_H

#include <stdint.h>
#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "caspa needs a little-endian processor"
#endif

#ifdef __GNUC__
#define prefetch(address) __builtin_prefetch(address)
#define lowest_bit(bits) __builtin_ctzll(bits)
#else
#include <intrin.h>
#define prefetch(address) ((void)0)
static inline int lowest_bit(uint64_t bits)
{
    unsigned long place;
    _BitScanForward64(&place, bits);
    return (int)place;
}
#endif

#endif
