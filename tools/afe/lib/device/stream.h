/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_STREAM_H
#define AFE_STREAM_H

#include "timer.h"

/* This ends a message about a failure that a wrong bus would cause. */
#define TRY_CHECK_BUS	"try afe-calibrate --check-bus"

/* What a stream is to deliver */
struct stream_plan {
	struct afe_device *dev;
	const struct layout *layout;
	/* The lines that will be wanted, or 0 if that is not known */
	unsigned long long lines;
	/* If not NULL, the stream ends as soon as the driver counts a change after these. */
	const struct snapshot *fixed;
};

struct stream {
	struct stream_plan plan;
	struct afe_stream_status status;
	double lines_per_s;
	double timeout_s;
	/* The driver counts streams, and had counted so many before this one. */
	bool counted;
	uint32_t streams_before;
	struct triggers triggers_before;
	unsigned long long bytes_read;

	double last_data_s;
	/* A cancel has ended a long wait for data. */
	bool overdue;
	size_t line_bytes;
	/* Rows are taken from one buffer while the other is filled. Each has @size bytes. */
	uint8_t *buffer;
	uint8_t *spare;
	size_t size;
	size_t filled;
	size_t taken;
	/* The bytes of an unfinished line, at the start of @spare */
	size_t carried;
};

int stream_start(struct stream *stream, const struct stream_plan *plan);
bool stream_fill(struct stream *stream);
const uint16_t *stream_row(struct stream *stream);
const uint16_t *stream_wait_row(struct stream *stream);
void stream_note_change(struct stream *stream, const char *name);
int stream_explain(const struct stream *stream);
void stream_stop(struct stream *stream);

#endif
