/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_UTIL_H
#define AFE_UTIL_H

#include <stdarg.h>
#include <stdio.h>

#include "afe.h"

#define ARRAY_SIZE(a)	(sizeof(a) / sizeof(*(a)))

/*
 * For a loop over a row that the compiler vectorizes. Every arm64 has NEON, but
 * the baseline of x86-64 has only half of today's width, so the loader chooses.
 */
#if defined(__x86_64__) && defined(__GLIBC__)
#define ROW_LOOP	__attribute__((__target_clones__("avx2", "default")))
#else
#define ROW_LOOP
#endif

bool copy_string(char *dst, size_t size, const char *src);

/* These are vsnprintf(), snprintf(), fprintf() and strerror() in the C locale. */
int vformat_text(char *dst, size_t size, const char *format, va_list args) AFE_PRINTF(3, 0);
int format_text(char *dst, size_t size, const char *format, ...) AFE_PRINTF(3, 4);
void print_text(FILE *file, const char *format, ...) AFE_PRINTF(2, 3);
const char *error_text(int error);

#endif
