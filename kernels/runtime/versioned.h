/* A VERSIONED function is compiled for AVX2 as well, and the processor picks at load time. */
#ifndef PIPM_VERSIONED_H
#define PIPM_VERSIONED_H

#include <stdint.h> /* tells whether this is glibc */

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones)
#if defined(__clang__) /* which takes no other attribute beside this one */
#define VERSIONED static __attribute__((target_clones("avx2", "default")))
#else
#define VERSIONED static __attribute__((target_clones("avx2", "default"), unused))
#endif
#endif
#endif
#ifndef VERSIONED
#define VERSIONED static inline
#endif

#endif
