// SPDX-License-Identifier: GPL-2.0
/* Pass lines through one stage after another. */

#include "scan/stage.h"

/* Return a new last stage, as @size bytes of zeros that start with a struct stage, or NULL. */
void *pipeline_add(struct pipeline *pipeline, const struct stage_ops *ops, size_t size)
{
	struct stage *stage = pool_alloc(&pipeline->pool, 1, size);

	if (stage) {
		*stage = (struct stage) { ops, .before = pipeline->last };
		pipeline->last = stage;
	}

	return stage;
}

/* Return room for so many lines of the present format, or NULL. */
uint16_t *pipeline_lines(struct pipeline *pipeline, size_t count)
{
	size_t samples = pipeline->format.width * pipeline->format.colors;

	return pool_alloc(&pipeline->pool, count, samples * sizeof(uint16_t));
}

void pipeline_restart(struct pipeline *pipeline)
{
	pipeline->fault = NULL;
	for (struct stage *stage = pipeline->last; stage; stage = stage->before) {
		stage->fault = NULL;
		stage->count = 0;
	}
}

static const uint16_t *next_line(struct pipeline *pipeline, struct stage *stage, bool ended)
{
	const struct stage_ops *ops = stage->ops;

	while (!stage->fault) {
		const uint16_t *line = ops->pull ? ops->pull(stage, false) : NULL;

		if (line || !stage->before)
			return line;

		line = next_line(pipeline, stage->before, ended);
		if (!line && ops->pull && (ended || pipeline->fault))
			return ops->pull(stage, true);
		if (!line)
			return NULL;

		line = ops->push(stage, line);
		stage->count++;
		if (line)
			return line;
	}
	pipeline->fault = stage->fault;

	return NULL;
}

/* Return the next row, or NULL if the first stage has too few lines. If @ended, it gets no more. */
const uint16_t *pipeline_next(struct pipeline *pipeline, bool ended)
{
	return next_line(pipeline, pipeline->last, ended);
}

/* Record a way in which the levels are wrong. The scan goes on. */
void pipeline_wrong(struct pipeline *pipeline, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vadd_line(pipeline->wrong, sizeof(pipeline->wrong), format, args);
	va_end(args);
}

/* Call this once, after the last row. */
void pipeline_judge(struct pipeline *pipeline)
{
	for (struct stage *stage = pipeline->last; stage; stage = stage->before)
		if (stage->ops->judge)
			stage->ops->judge(stage);
}
