// SPDX-License-Identifier: GPL-2.0
/* From linear rows to the bytes of a picture: depth, gamma and byte order. */

#include <endian.h>
#include <math.h>
#include <string.h>

#include "image/encode.h"

static void fill_words(struct encoder *encoder, unsigned int in_bits)
{
	unsigned int in_top = (1U << in_bits) - 1, out_top = (1U << encoder->encoding.bits) - 1;
	uint16_t *table = encoder->table;

	for (unsigned int code = 0; code <= in_top; code++) {
		uint16_t value = lround(afe_to_srgb((double)code / in_top) * out_top);

		table[code] = encoder->swap ? __builtin_bswap16(value) : value;
	}
}

static uint8_t srgb_byte(unsigned int code, unsigned int in_top)
{
	return lround(afe_to_srgb((double)code / in_top) * UINT8_MAX);
}

/* Most codes have their neighbor's value, so only the places where it changes are looked for. */
static void fill_bytes(uint8_t *table, unsigned int in_bits)
{
	unsigned int in_top = (1U << in_bits) - 1;

	for (unsigned int code = 0; code <= in_top;) {
		uint8_t value = srgb_byte(code, in_top);
		unsigned int last = code;

		for (unsigned int step = 512; step; step /= 2)
			if (last + step <= in_top && srgb_byte(last + step, in_top) == value)
				last += step;

		memset(table + code, value, last + 1 - code);
		code = last + 1;
	}
}

static size_t count_samples(const struct afe_format *format, const struct afe_encoding *encoding)
{
	return (size_t)format->width * (encoding->triple ? 3 : format->colors) *
	       (1 + format->fractions);
}

size_t afe_row_bytes(const struct afe_format *format, const struct afe_encoding *encoding)
{
	size_t samples = count_samples(format, encoding);

	return encoding->bits == 1 ? (samples + 7) / 8 : samples * (encoding->bits > 8 ? 2 : 1);
}

int encoder_init(struct encoder *encoder, struct pool *pool, const struct afe_format *format,
		 const struct afe_encoding *encoding)
{
	*encoder = (struct encoder) {
		.encoding = *encoding,
		.samples = count_samples(format, encoding),
		.swap = encoding->bits > 8 && encoding->big_endian != (BYTE_ORDER == BIG_ENDIAN),
	};
	if (encoding->bits == 8 || encoding->bits == 16)
		encoder->spare = 16 - format->bits;

	if (encoding->triple && format->colors == 1)
		encoder->tripled = pool_alloc(pool, encoder->samples, sizeof(uint16_t));
	/* The table has all values, since nothing but the driver keeps a sample within its bits. */
	if (encoding->gamma == AFE_SRGB)
		encoder->table = pool_alloc(pool, UINT16_MAX + 1, encoding->bits > 8 ? 2 : 1);
	if (pool->failed)
		return -1;

	if (encoder->table && encoding->bits > 8)
		fill_words(encoder, format->bits);
	else if (encoder->table)
		fill_bytes(encoder->table, format->bits);

	return 0;
}

/*
 * Scale a sample to 16 bits by repeating its top bits below it. The masks tell
 * the compiler that the shifts fit lanes of 16 bits.
 */
static inline uint16_t widen(uint16_t sample, unsigned int spare)
{
	uint16_t high = sample << (spare & 15);

	return high | high >> ((16 - spare) & 15);
}

ROW_LOOP static void to_bytes(uint8_t *restrict dst, const uint16_t *restrict src, size_t count,
			      unsigned int spare)
{
#pragma GCC unroll 2
	for (size_t i = 0; i < count; i++) {
		uint16_t value = widen(src[i], spare);

		/* This is the nearest whole number to value / 257, without a wider type. */
		value = (value < UINT16_MAX - 128 ? value : UINT16_MAX - 128) + 128;
		dst[i] = (uint16_t)(value - (value >> 8)) >> 8;
	}
}

ROW_LOOP static void to_words(uint16_t *restrict dst, const uint16_t *restrict src, size_t count,
			      unsigned int spare, bool swap)
{
	if (spare && swap) {
		for (size_t i = 0; i < count; i++)
			dst[i] = __builtin_bswap16(widen(src[i], spare));
	} else if (spare) {
		for (size_t i = 0; i < count; i++)
			dst[i] = widen(src[i], spare);
	} else if (swap) {
#pragma GCC unroll 4
		for (size_t i = 0; i < count; i++)
			dst[i] = __builtin_bswap16(src[i]);
	} else {
		memcpy(dst, src, count * sizeof(*src));
	}
}

ROW_LOOP static void triple(uint16_t *restrict dst, const uint16_t *restrict src, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		dst[3 * i] = src[i];
		dst[3 * i + 1] = src[i];
		dst[3 * i + 2] = src[i];
	}
}

/* A table is too large for vector registers, but is about as fast as a curve in them. */
static void look_up_bytes(uint8_t *dst, const uint16_t *src, size_t count, const uint8_t *table)
{
	for (; count >= 8; count -= 8, src += 8, dst += 8) {
#pragma GCC unroll 8
		for (size_t i = 0; i < 8; i++)
			dst[i] = table[src[i]];
	}

	for (size_t i = 0; i < count; i++)
		dst[i] = table[src[i]];
}

static void look_up_words(uint16_t *dst, const uint16_t *src, size_t count, const uint16_t *table)
{
#pragma GCC unroll 8
	for (size_t i = 0; i < count; i++)
		dst[i] = table[src[i]];
}

/* Return the byte for up to eight samples of one bit, in which black is set. */
static inline uint8_t pack_bits(const uint16_t *src, size_t count)
{
	unsigned int white = 0;

#pragma GCC unroll 8
	for (size_t i = 0; i < count; i++)
		white = 2 * white + src[i];

	return ~white << (8 - count);
}

static void to_bits(uint8_t *dst, const uint16_t *src, size_t count)
{
	for (; count >= 8; count -= 8, src += 8)
		*dst++ = pack_bits(src, 8);
	if (count)
		*dst = pack_bits(src, count);
}

void encode(const struct encoder *encoder, void *dst, const uint16_t *row)
{
	bool narrow = encoder->encoding.bits == 8;
	size_t count = encoder->samples;

	if (encoder->tripled) {
		RUN_LOOP(triple(encoder->tripled, row, count / 3));
		row = encoder->tripled;
	}

	if (encoder->encoding.bits == 1)
		to_bits(dst, row, count);
	else if (encoder->table && narrow)
		look_up_bytes(dst, row, count, encoder->table);
	else if (encoder->table)
		look_up_words(dst, row, count, encoder->table);
	else if (narrow)
		RUN_LOOP(to_bytes(dst, row, count, encoder->spare));
	else
		RUN_LOOP(to_words(dst, row, count, encoder->spare, encoder->swap));
}
