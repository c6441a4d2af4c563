/* What compilers spell differently. */
#ifndef CASPA_PORTABLE_H
#define CASPA_PORTABLE_H

#include <stdint.h>
#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "caspa needs a little-endian processor"
#endif

#ifdef __GNUC__
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define prefetch(address) __builtin_prefetch(address)
#define lowest_bit(bits) __builtin_ctzll(bits)
#else
#include <intrin.h>
#define ALWAYS_INLINE __forceinline
#define prefetch(address) ((void)0)
static inline int lowest_bit(uint64_t bits)
{
    unsigned long place;
    _BitScanForward64(&place, bits);
    return (int)place;
}
#endif

/* Wider vectors are chosen at run time, so that one install serves a cluster of mixed nodes. */
#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>
#define X86_VECTORS
#define AVX2 __attribute__((target("avx2,fma,bmi,bmi2,popcnt")))
#define AVX512 __attribute__((target("avx512f,bmi,bmi2,popcnt")))
#define has_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2"))
#define has_avx512() (has_avx2() && __builtin_cpu_supports("avx512f"))
#else
#define has_avx2() 0
#define has_avx512() 0
#endif

#endif
