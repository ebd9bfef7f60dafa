/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_ENCODE_H
#define AFE_ENCODE_H

#include "afe-image.h"
#include "base/handle.h"

struct encoder {
	struct afe_encoding encoding;
	/* Of a row that comes out */
	size_t samples;
	/* The bits that a sample lacks of 16, or 0 if it is not to be scaled */
	unsigned int spare;
	bool swap;
	/* For a curve, the byte or word that each of the 65536 values becomes */
	void *table;
	/* Room for a row on its way to three colors */
	uint16_t *tripled;
};

int encoder_init(struct encoder *encoder, struct pool *pool, const struct afe_format *format,
		 const struct afe_encoding *encoding);
/* @dst has afe_row_bytes(), and is aligned for samples of the encoding's size. */
void encode(const struct encoder *encoder, void *dst, const uint16_t *row);

#endif
