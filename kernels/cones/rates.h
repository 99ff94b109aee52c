/* The step to the orthant's boundary. Which entries block cannot be guessed, so nothing branches. */
#ifndef PIPM_RATES_H
#define PIPM_RATES_H

#include <stddef.h>

#include "versioned.h"

enum { RATE_BLOCK = 64 }; /* entries that are taken through all the weights together */

/* Raises rates[i] to the largest -(base + weights[i] (trial - base)) / v.
 * Returns 0, or NaN if the trial is not finite. */
VERSIONED double raise_rates(ptrdiff_t size, const double *v, const double *base,
                             const double *trial, int count, const double *weights, double *rates) {
    double first[RATE_BLOCK], change[RATE_BLOCK], poison = 0;
    for (ptrdiff_t begin = 0; begin < size; begin += RATE_BLOCK) {
        int length = size - begin < RATE_BLOCK ? (int)(size - begin) : RATE_BLOCK;
        double highest = 0;
#pragma omp simd reduction(max : highest) reduction(+ : poison)
        for (int k = 0; k < length; k++) {
            double scale = -1 / v[begin + k];
            double from = scale * base[begin + k], to = scale * trial[begin + k];
            double higher = from > to ? from : to;
            first[k] = from, change[k] = to - from;
            highest = higher > highest ? higher : highest;
            poison += 0 * trial[begin + k];
        }
        for (int i = 0; i < count; i++) {
            double most = rates[i];
            if (highest <= most) continue;
#pragma omp simd reduction(max : most)
            for (int k = 0; k < length; k++) {
                double rate = first[k] + weights[i] * change[k];
                most = rate > most ? rate : most;
            }
            rates[i] = most;
        }
    }
    return poison;
}

#endif
