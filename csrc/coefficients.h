/* Written by coefficients.py. Coefficients run from the constant term up. */
#ifndef BM_COEFFICIENTS_H
#define BM_COEFFICIENTS_H

#include <stdint.h>

/* (e^r - 1 - r) / r^2 for |r| <= ln(2)/16. */
static const double exp_series[6] = {
    0x1.000000000002ep-1, 0x1.555555555556ap-3, 0x1.5555554e93acap-5, 0x1.1111110e10556p-7,
    0x1.6c1b7131a0993p-10, 0x1.a01e2c15a33f3p-13
};

/* The same, to the relative accuracy of e^r - 1. */
static const double expm1_series[7] = {
    0x1.0000000000000p-1, 0x1.555555555559dp-3, 0x1.5555555555572p-5, 0x1.1111110c65418p-7,
    0x1.6c16c1685a1c8p-10, 0x1.a01eddd492b8ep-13, 0x1.a01de4fc5f772p-16
};

/* (e^r - 1 - r) / r^2 for |r| <= ln(2)/2. */
static const double wide_expm1_series[10] = {
    0x1.0000000000001p-1, 0x1.5555555555556p-3, 0x1.5555555553d63p-5, 0x1.11111111109b3p-7,
    0x1.6c16c1788bd90p-10, 0x1.a01a01a7c41d5p-13, 0x1.a019b90d2ae7ap-16, 0x1.71de0dae63bb3p-19,
    0x1.289185613a3d6p-22, 0x1.af38a9b0ec855p-26
};

/* (2 atanh(s) / s - 2) / s^2 in powers of s^2, for |s| <= 3 - 2 sqrt(2). */
static const double atanh_series[8] = {
    0x1.5555555555555p-1, 0x1.9999999999a3ap-2, 0x1.2492492476765p-2, 0x1.c71c7201f207cp-3,
    0x1.745cf8c4c7bcap-3, 0x1.3b1c42e3df02cp-3, 0x1.0fbd2bafa02d6p-3, 0x1.0c1263e1bac13p-3
};

/* (sin r - r) / r^3 in powers of r^2, for |r| <= pi/4. */
static const double sine_series[6] = {
    -0x1.5555555555555p-3, 0x1.1111111110ba5p-7, -0x1.a01a019e80693p-13, 0x1.71de379252004p-19,
    -0x1.ae60069e53ef1p-26, 0x1.5e098556d302ep-33
};

/* (cos r - 1 + r^2 / 2) / r^4, likewise. */
static const double cosine_series[6] = {
    0x1.5555555555555p-5, -0x1.6c16c16c16960p-10, 0x1.a01a019f4d0edp-16, -0x1.27e4fa15bd814p-22,
    0x1.1eeb66b683028p-29, -0x1.907c0e63adbb6p-37
};

/* The bits of 2^(j/8). */
static const uint64_t eighth_roots[8] = {
    0x3ff0000000000000u, 0x3ff172b83c7d517bu, 0x3ff306fe0a31b715u, 0x3ff4bfdad5362a27u,
    0x3ff6a09e667f3bcdu, 0x3ff8ace5422aa0dbu, 0x3ffae89f995ad3adu, 0x3ffd5818dcfba487u
};

/* The same, less j << 49. */
static const uint64_t eighth_roots_less_index[8] = {
    0x3ff0000000000000u, 0x3fef72b83c7d517bu, 0x3fef06fe0a31b715u, 0x3feebfdad5362a27u,
    0x3feea09e667f3bcdu, 0x3feeace5422aa0dbu, 0x3feee89f995ad3adu, 0x3fef5818dcfba487u
};

/* The bits of their relative rounding errors. */
static const uint64_t eighth_root_errors[8] = {
    0x0000000000000000u, 0xbc801b15eaa59348u, 0x3c834d754db0abb6u, 0x3c7690cebb7aafb0u,
    0xbc93b3efbf5e2228u, 0x3c8db72fc1f0eab4u, 0x3c8c1a7792cb3387u, 0x3c74a385a63d07a7u
};

#endif
