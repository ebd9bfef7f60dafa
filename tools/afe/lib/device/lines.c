// SPDX-License-Identifier: GPL-2.0
/* Take a few lines from a stream in the caller's own thread, for a measurement. */

#include <stdlib.h>
#include <string.h>

#include "device/stream.h"

/* Wait for @count lines, and copy them to @dst unless that is NULL. Fewer are a failure. */
int stream_take(struct stream *stream, size_t count, uint16_t *dst)
{
	const struct afe_ending *ending = &stream->ending;

	for (size_t i = 0; i < count;) {
		const uint16_t *line = stream_line(stream);

		if (!line && !stream_fill(stream))
			return afe_fail_as(stream->plan.dev->afe,
					   stream->slipped ? AFE_BAD_BUS : AFE_FAILED, "%s%s",
					   ending->kind == AFE_LOST ? "data was lost: " : "",
					   ending->text);
		if (line && dst)
			memcpy((uint8_t *)dst + i * stream->line_bytes, line, stream->line_bytes);
		i += !!line;
	}

	return 0;
}

/* Stop and close the stream. A failure leaves a message. */
int stream_end(struct stream *stream)
{
	int ret = stream_stop(stream);

	ret = stream_close(stream) ?: ret;

	return ret ? cannot_read(stream->plan.dev, ret) : 0;
}

/* Run a stream for the lines of @plan, and return them. The caller frees them. */
uint16_t *stream_capture(const struct stream_plan *plan)
{
	uint16_t *lines = allocate(plan->dev->afe, plan->lines,
				   plan->layout->line_samples * sizeof(*lines));
	struct stream stream;
	int ret = lines ? stream_start(&stream, plan) : -1;

	if (!ret) {
		ret = stream_take(&stream, plan->lines, lines);
		ret = stream_end(&stream) ?: ret;
	}
	if (!ret)
		return lines;

	free(lines);

	return NULL;
}
