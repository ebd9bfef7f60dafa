/* SPDX-License-Identifier: GPL-2.0 */
/* A first stage for libafe's pipeline, which reads its lines from standard input */
#ifndef INPUT_H
#define INPUT_H

#include "scan/stage.h"

struct input {
	struct stage stage;
	uint16_t *line;
	size_t bytes;
};

static const uint16_t *read_line(struct stage *stage, bool ended)
{
	struct input *input = (struct input *)stage;

	return fread(input->line, input->bytes, 1, stdin) ? input->line : NULL;
}

/* The lines have the pipeline's format. */
static int add_input(struct pipeline *pipeline)
{
	static const struct stage_ops ops = { .pull = read_line };
	struct input *input = pipeline_add(pipeline, &ops, sizeof(*input));

	input->line = pipeline_lines(pipeline, 1);
	input->bytes = pipeline->format.width * pipeline->format.colors * sizeof(*input->line);

	return input->line ? 0 : -1;
}

#endif
