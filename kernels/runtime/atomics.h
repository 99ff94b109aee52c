/* Counters and flags through which threads wait for each other without the GIL. */
#ifndef PIPM_ATOMICS_H
#define PIPM_ATOMICS_H

#if defined(_WIN32)
#include <windows.h>
#define yield_processor() SwitchToThread()
#else
#include <sched.h>
#define yield_processor() sched_yield()
#endif

/* Leaves the core's units to a thread that shares it. */
#if defined(__GNUC__) && defined(__x86_64__)
#define relax() __builtin_ia32_pause()
#else
#define relax()
#endif

#if defined(__GNUC__)
#define read_shared(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
#define write_shared(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
#define take_ticket(place) __atomic_fetch_add(place, 1, __ATOMIC_ACQ_REL)
#define exchange(place, value) __atomic_exchange_n(place, value, __ATOMIC_ACQ_REL)
#define replace_if(place, old, value) __sync_bool_compare_and_swap(place, old, value)
#else
#define read_shared(place) InterlockedOr((volatile long *)(place), 0)
#define write_shared(place, value) InterlockedExchange((volatile long *)(place), value)
#define take_ticket(place) InterlockedExchangeAdd((volatile long *)(place), 1)
#define exchange(place, value) InterlockedExchange((volatile long *)(place), value)
#define replace_if(place, old, value) \
    (InterlockedCompareExchange((volatile long *)(place), value, old) == (old))
#endif

#endif
