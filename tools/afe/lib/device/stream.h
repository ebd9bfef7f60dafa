/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_STREAM_H
#define AFE_STREAM_H

#include "device/settings.h"

/* What a stream is to deliver */
struct stream_plan {
	struct afe_device *dev;
	const struct layout *layout;
	/* The lines that will be wanted, or 0 if that is not known */
	unsigned long long lines;
	/* If not NULL, the stream ends as soon as the driver counts a change after these. */
	const struct snapshot *fixed;
	/* The line timer is to make a step for each of @lines. */
	bool steps;
};

/* A silence this long before a cancel may be a broken link, and so a loss. */
#define OVERDUE_S		1.0
#define NUM_MOTION_SETTINGS	4

/* The line timer's steps in a stream */
struct motion {
	bool started;
	/* Each step gives so many bytes of the stream. A @limit of 0 is none. */
	size_t step_bytes;
	unsigned long long limit;
	/* The settings that shape the motion and the count of changes to them, at the start */
	char settings[NUM_MOTION_SETTINGS][AFE_WORD_SIZE];
	uint32_t changes;
	/* If @steps_known, the stream had made @steps when the timer's count was @last_count. */
	bool steps_known;
	uint32_t last_count;
	unsigned long long steps;
};

struct stream {
	struct stream_plan plan;
	struct afe_stream_status status;
	double lines_per_s;
	/* The driver's count of streams before this one */
	uint32_t streams_before;
	struct triggers triggers_before;
	struct motion motion;
	unsigned long long bytes_read;
	bool stopped;

	double last_data_s;
	/* While nobody reads: the bytes that the sensor has given, and when that last changed */
	unsigned long long given;
	double given_s;
	/* A cancel has ended a long wait for data, or for an answer. */
	bool overdue;
	size_t line_bytes;
	/* Lines are taken from one buffer while the other is filled. Each has @size bytes. */
	uint8_t *buffer;
	uint8_t *spare;
	/* The buffer that a backlog has taken the place of, or NULL */
	uint8_t *retired;
	size_t size;
	size_t filled;
	size_t taken;
	/* The bytes of an unfinished line, at the start of @spare */
	size_t carried;
};

/* This is 0 for an endless stream. */
static inline unsigned long long planned_bytes(const struct stream *stream)
{
	return stream->plan.lines * stream->line_bytes;
}

/* A source that has only fallen silent is no failure. */
static inline bool stream_has_failed(const struct stream *stream)
{
	return stream->status.state != AFE_RUNNING && stream->status.state != AFE_STOPPED;
}

int stream_line_rate(struct afe_device *dev, const struct layout *layout, double *lines_per_s);
int stream_start(struct stream *stream, const struct stream_plan *plan);
int stream_check_restart(struct stream *stream);
bool stream_fill(struct stream *stream);
const uint16_t *stream_line(struct stream *stream);
int stream_take(struct stream *stream, size_t count, uint16_t *dst);
int stream_check_last_read(struct stream *stream, int error);
int stream_stop(struct stream *stream);
void stream_free(struct stream *stream);
uint16_t *stream_capture(const struct stream_plan *plan);

/* backlog.c */
bool stream_has_all(const struct stream *stream);
bool stream_take_backlog(struct stream *stream, unsigned long long until);
bool stream_take_rest_if_over(struct stream *stream);

/* diagnosis.c */
void stream_diagnose(struct stream *stream, int error);
int stream_explain(struct afe *afe, const struct afe_stream_status *status);

/* motion.c */
int motion_start(struct stream *stream);
int motion_check(struct stream *stream);
ssize_t motion_verify(struct stream *stream, ssize_t len);
int motion_stop(struct stream *stream);

#endif
