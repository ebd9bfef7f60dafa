/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_BASE_UTIL_H
#define AFE_BASE_UTIL_H

#include <stdarg.h>
#include <stdint.h>

#include "afe-util.h"

/*
 * ROW_LOOP marks a function that the compiler vectorizes, and RUN_LOOP() calls one. Every
 * arm64 has NEON. The baseline of x86-64 has only half of today's width, so the loader chooses.
 * The loader's choice would run before ThreadSanitizer is ready.
 */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__SANITIZE_THREAD__)
#define ROW_LOOP	__attribute__((__target_clones__("avx2", "default"), __flatten__))
#define VECTOR_SAMPLES	16
#else
#define ROW_LOOP	__attribute__((__flatten__))
#define VECTOR_SAMPLES	8
#endif

/* That of armhf has no vectors and GCC no clones for it, so a nested function makes one. */
#if defined(__ARM_PCS_VFP) && __ARM_ARCH >= 7 && !defined(__ARM_NEON) && !defined(__clang__)
#include <sys/auxv.h>

#define WITH_NEON	__attribute__((__target__("fpu=neon"), __flatten__))
#define RUN_LOOP(statement) do {				\
	void plain(void) { statement; }				\
	WITH_NEON void with_neon(void) { plain(); }		\
								\
	if (getauxval(AT_HWCAP) & HWCAP_ARM_NEON)		\
		with_neon();					\
	else							\
		plain();					\
} while (0)
#else
#define RUN_LOOP(statement)	(statement)
#endif

#define VECTOR	__attribute__((__vector_size__(16)))

/* This may be laid over a row at any sample. */
#pragma pack(push, 2)
union vector {
	uint8_t VECTOR bytes;
	uint32_t VECTOR sums;
} __attribute__((__may_alias__));
#pragma pack(pop)

/* What escape_text() leaves as it is, besides printable ASCII */
#define KEEP_UTF8	1
#define KEEP_NEWLINES	2

void escape_text(char *dst, size_t size, const char *src, unsigned int keep);
bool copy_string(char *dst, size_t size, const char *src);
void vadd_line(char *dst, size_t size, const char *format, va_list args) AFE_PRINTF(3, 0);
void add_line(char *dst, size_t size, const char *format, ...) AFE_PRINTF(3, 4);

/* pixels.c */
struct pixel_list {
	char text[160];
};

struct pixel_list list_pixels(const bool *marks, unsigned int count, unsigned int first,
			      unsigned int step);
float select_rank(float *values, int count, double share);

/* These are vsnprintf(), snprintf(), fprintf() and strerror() in the C locale. */
int vformat_text(char *dst, size_t size, const char *format, va_list args) AFE_PRINTF(3, 0);
int format_text(char *dst, size_t size, const char *format, ...) AFE_PRINTF(3, 4);
void print_text(FILE *file, const char *format, ...) AFE_PRINTF(2, 3);
const char *error_text(int error);

#endif
