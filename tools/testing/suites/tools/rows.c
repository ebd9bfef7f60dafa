// SPDX-License-Identifier: GPL-2.0
/*
 * Pass lines from standard input through the stages that follow the shading, and the encoder.
 *
 *	rows WIDTH COLORS PLANES DISTANCE MIRROR OPTICAL DPI AVERAGE BLACK WHITE BITS SRGB TRIPLE
 *
 * BITS of 1 make line art.
 */

#include <stdlib.h>
#include <string.h>

#include "image/encode.h"
#include "input.h"

static int add_stages(struct pipeline *pipeline, char **argv)
{
	static const unsigned int in_order[] = { 0, 1, 2 };
	const struct afe_scan_request request = {
		.optical_dpi = atoi(argv[6]),
		.dpi = atoi(argv[7]),
		.average = atoi(argv[8]),
		.lineart = { atoi(argv[11]) == 1, 0.5, .dropped_color = -1 },
	};
	const unsigned int planes[] = { argv[3][0] - '0', argv[3][1] - '0', argv[3][2] - '0' };

	pipeline->format = (struct afe_format) {
		.width = atoi(argv[1]),
		.colors = atoi(argv[2]),
		.bits = 16,
		.black = atoi(argv[9]),
		.white = atoi(argv[10]),
	};
	pipeline->row_distance = atof(argv[4]);

	return add_input(pipeline) ||
	       (strcmp(argv[3], "012") && reorder_add(pipeline, planes, false)) ||
	       (pipeline->row_distance && align_add(pipeline)) ||
	       (atoi(argv[5]) && reorder_add(pipeline, in_order, true)) ||
	       area_add(pipeline, &request) ||
	       (request.lineart.enabled && lineart_add(pipeline, &request));
}

int main(int argc, char **argv)
{
	struct afe *afe = afe_new(NULL);
	struct pipeline pipeline = { .pool.afe = afe };
	struct afe_encoding encoding;
	struct encoder encoder;
	const uint16_t *row;
	size_t row_bytes;
	void *out;

	if (argc != 14 || !afe || add_stages(&pipeline, argv))
		return 1;

	encoding = (struct afe_encoding) {
		.bits = atoi(argv[11]),
		.gamma = atoi(argv[12]) ? AFE_SRGB : AFE_LINEAR,
		.triple = atoi(argv[13]),
		.big_endian = true,
	};
	row_bytes = afe_row_bytes(&pipeline.format, &encoding);
	out = pool_alloc(&pipeline.pool, 1, row_bytes);
	if (encoder_init(&encoder, &pipeline.pool, &pipeline.format, &encoding))
		return 1;

	while ((row = pipeline_next(&pipeline, true))) {
		encode(&encoder, out, row);
		fwrite(out, row_bytes, 1, stdout);
	}

	pool_free(&pipeline.pool);
	afe_free(afe);

	return 0;
}
