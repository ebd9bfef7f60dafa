// SPDX-License-Identifier: GPL-2.0
/*
 * What a stream's reader has left unread. Moving that from the driver's ring into
 * memory lets the stream, and so the lamp and the motor, end before the reader is back.
 */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "device/stream.h"

bool stream_has_all(const struct stream *stream)
{
	return stream->plan.lines && stream->bytes_read >= planned_bytes(stream);
}

/* This may count too few, by the bytes of a read that is on its way. */
static void count_given(struct stream *stream)
{
	size_t scan_bytes = sizeof(uint16_t) * stream->plan.layout->num_inputs;
	unsigned long long given = stream->bytes_read +
				   link_unread_bytes(stream->plan.dev->link, scan_bytes);

	if (given != stream->given)
		stream->given_s = afe_now_s();
	stream->given = given;
}

static bool is_silent(const struct stream *stream)
{
	return !stream->plan.dev->triggered &&
	       afe_now_s() - fmax(stream->given_s, stream->last_data_s) > stream->status.timeout_s;
}

/* Return whether the sensor has given the last line or fallen silent, or the stream has failed. */
static bool is_over(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	char error[AFE_WORD_SIZE];
	int ret = motion_check(stream);

	if (stream->status.state != AFE_RUNNING)
		return true;

	count_given(stream);
	if (!ret && ((stream->plan.lines && stream->given >= planned_bytes(stream)) ||
		     is_silent(stream)))
		return true;

	ret = ret ?: try_get(dev, "stream_error", error) ?: stream_check_restart(stream);
	if (ret && !afe_cancelled(dev->afe))
		stream_diagnose(stream, ret);

	return ret || strcmp(error, "none");
}

static size_t take_lines(struct stream *stream, uint8_t *dst)
{
	const uint16_t *line;
	size_t len = 0;

	for (; (line = stream_line(stream)); len += stream->line_bytes)
		memcpy(dst + len, line, stream->line_bytes);

	return len;
}

/*
 * Read until the stream has all its lines, has ended, or is past byte @until. Return
 * whether it needs no more reads. stream_line() then gives what was read, and the
 * line that it gave last stays valid. This works once in a stream.
 */
bool stream_take_backlog(struct stream *stream, unsigned long long until)
{
	uint8_t *backlog, *fresh;
	bool goes_on = true;
	size_t len;

	if (stream->retired)
		return false;
	if (stream->plan.lines && until > planned_bytes(stream))
		until = planned_bytes(stream);
	if (until < stream->bytes_read)
		until = stream->bytes_read;

	/* The present buffer may be unread, and the last read may fill another. */
	len = until - stream->bytes_read + 3 * stream->size;
	backlog = malloc(len);
	fresh = malloc(stream->size);
	if (!backlog || !fresh) {
		free(backlog);
		free(fresh);
		return false;
	}

	len = take_lines(stream, backlog);
	stream->retired = stream->buffer;
	stream->buffer = fresh;

	while (goes_on && !stream_has_all(stream) && stream->bytes_read <= until) {
		goes_on = stream_fill(stream);
		len += take_lines(stream, backlog + len);
	}

	free(stream->buffer);
	stream->buffer = backlog;
	stream->filled = len;
	stream->taken = 0;

	return !goes_on || stream_has_all(stream);
}

/* Take the backlog if no more lines will come. Return whether the stream may then be stopped. */
bool stream_take_rest_if_over(struct stream *stream)
{
	double began_s = afe_now_s();
	bool over = is_over(stream);

	if (afe_cancelled(stream->plan.dev->afe) && afe_now_s() - began_s > OVERDUE_S)
		stream->overdue = true;
	if (!over)
		return false;

	count_given(stream);

	return stream_take_backlog(stream, stream->given + stream->size);
}
