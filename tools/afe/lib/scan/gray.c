// SPDX-License-Identifier: GPL-2.0
/* Make gray from the mean of three colors, as a gray sensor sees a page in white light. */

#include "scan/stage.h"

struct gray {
	struct stage stage;
	unsigned int width;
	uint16_t *out;
};

ROW_LOOP static void mix(uint16_t *restrict out, const uint16_t *restrict row, size_t width)
{
	for (size_t i = 0; i < width; i++)
		out[i] = (1U + row[3 * i] + row[3 * i + 1] + row[3 * i + 2]) / 3;
}

static const uint16_t *push(struct stage *stage, const uint16_t *row)
{
	struct gray *gray = (struct gray *)stage;

	RUN_LOOP(mix(gray->out, row, gray->width));

	return gray->out;
}

int gray_add(struct pipeline *pipeline)
{
	static const struct stage_ops ops = { .push = push };
	struct gray *gray = pipeline_add(pipeline, &ops, sizeof(*gray));

	if (!gray)
		return -1;

	pipeline->format.colors = 1;
	gray->width = pipeline->format.width;
	gray->out = pipeline_lines(pipeline, 1);

	return gray->out ? 0 : -1;
}
