// SPDX-License-Identifier: GPL-2.0
/* From linear rows to the bytes of a picture: depth, gamma and byte order. */

#include <endian.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "color.h"

struct afe_encoder {
	struct afe_encoding encoding;
	/* Of a row that comes out */
	size_t samples;
	/* The bits that a sample lacks of 16, or 0 if it is not to be scaled */
	unsigned int spare;
	bool swap;
	/* For a curve, what each of the 65536 values becomes */
	uint16_t *table;
	uint16_t *tripled;
};

static int make_table(struct afe_encoder *encoder, struct afe *afe, unsigned int in_bits)
{
	unsigned int in_top = (1U << in_bits) - 1, out_top = (1U << encoder->encoding.bits) - 1;

	/* It is whole, since nothing but the driver keeps a sample within its bits. */
	encoder->table = zalloc(afe, UINT16_MAX + 1, sizeof(*encoder->table));
	if (!encoder->table)
		return -1;

	for (unsigned int code = 0; code <= in_top; code++) {
		uint16_t value = lround(to_srgb((double)code / in_top) * out_top);

		encoder->table[code] = encoder->swap ? __builtin_bswap16(value) : value;
	}

	return 0;
}

struct afe_encoder *afe_encoder_new(struct afe *afe, const struct afe_format *format,
				    const struct afe_encoding *encoding)
{
	struct afe_encoder *encoder = zalloc(afe, 1, sizeof(*encoder));
	bool triple = encoding->triple && format->colors == 1;

	if (!encoder)
		return NULL;

	encoder->encoding = *encoding;
	encoder->samples = (size_t)format->width * (triple ? 3 : format->colors);
	encoder->swap = encoding->bits > 8 && encoding->big_endian != (BYTE_ORDER == BIG_ENDIAN);
	if (encoding->bits == 8 || encoding->bits == 16)
		encoder->spare = 16 - format->bits;

	if (triple) {
		encoder->tripled = zalloc(afe, encoder->samples, sizeof(*encoder->tripled));
		if (!encoder->tripled)
			goto err_free;
	}
	if (encoding->gamma == AFE_SRGB && make_table(encoder, afe, format->bits))
		goto err_free;

	return encoder;

err_free:
	afe_encoder_free(encoder);

	return NULL;
}

void afe_encoder_free(struct afe_encoder *encoder)
{
	if (!encoder)
		return;

	free(encoder->table);
	free(encoder->tripled);
	free(encoder);
}

size_t afe_encoder_row_bytes(const struct afe_encoder *encoder)
{
	return encoder->samples * (encoder->encoding.bits > 8 ? 2 : 1);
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

void afe_encode(struct afe_encoder *encoder, void *dst, const uint16_t *row)
{
	const uint16_t *table = encoder->table;
	bool narrow = encoder->encoding.bits == 8;
	size_t count = encoder->samples;
	uint16_t *words = dst;
	uint8_t *bytes = dst;

	if (encoder->tripled) {
		for (size_t i = 0; i < count; i++)
			encoder->tripled[i] = row[i / 3];
		row = encoder->tripled;
	}

	if (table && narrow) {
		for (size_t i = 0; i < count; i++)
			bytes[i] = table[row[i]];
	} else if (table) {
		for (size_t i = 0; i < count; i++)
			words[i] = table[row[i]];
	} else if (narrow) {
		to_bytes(bytes, row, count, encoder->spare);
	} else {
		to_words(words, row, count, encoder->spare, encoder->swap);
	}
}
