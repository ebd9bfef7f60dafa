// SPDX-License-Identifier: GPL-2.0
/* Cut a device's stream into rows, and find out why it ended. */

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "stream.h"

/* A read waits for this much at most. libiio asks the driver to hold four times as much. */
#define WAIT_BYTES	(256 * 1024)
/*
 * While we keep up, only that much of a buffer is used, and it stays in the cache.
 * When we are behind, larger reads make system calls cheaper.
 */
#define BUFFER_BYTES	(2 * 1024 * 1024)
/* Through iiod each read takes a round trip. */
#define READS_PER_S	25
/* A source has stopped when it is silent for this long plus so many lines. */
#define TIMEOUT_S	2
#define TIMEOUT_LINES	3
/* The user will miss lines that did not come for this long before a cancel. */
#define OVERDUE_S	1.0
/* A trigger may take any time. This is the longest that libiio can wait, 11 days. */
#define TRIGGER_WAIT_S	1e6

static int get_line_rate(struct afe_device *dev, const struct layout *layout, double *lines_per_s)
{
	char text[AFE_WORD_SIZE];
	double hz;

	if (dev->info.timer)
		return get_number(dev, TIMER_ATTR("sampling_frequency"), lines_per_s);

	if (get_number(dev, "sampling_frequency", &hz))
		return -1;
	if (hz <= 0)
		return afe_fail(dev->afe, "%s: its clock gives no pixels", dev->info.id);

	*lines_per_s = hz / layout->line_scans;
	if (!link_get(dev->link, "color_mode", text) && !strcmp(text, "line-by-line"))
		*lines_per_s /= layout->colors;

	return 0;
}

/*
 * iiod drops a read that the stream does not fill. So keep reads short, and
 * if possible let one end with the last of @lines, as the source may stop there.
 */
static unsigned int lines_per_read(double lines_per_s, unsigned int most, unsigned long long lines)
{
	unsigned int best = fmin(ceil(lines_per_s / READS_PER_S), most);

	if (lines && lines < best)
		return lines;

	for (unsigned int count = best; lines && count > best / 2; count--)
		if (!(lines % count))
			return count;

	return best;
}

static int count_old_triggers(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	int ret = dev->triggered ? timer_triggers(dev, &stream->triggers_before) : 0;

	if (ret)
		return afe_fail(dev->afe, "%s: cannot read the count of triggers: %s", dev->info.id,
				error_text(-ret));

	return 0;
}

int stream_start(struct stream *stream, const struct stream_plan *plan)
{
	const struct layout *layout = plan->layout;
	size_t line_bytes = sizeof(uint16_t) * layout->line_scans * layout->num_inputs;
	unsigned int most = BUFFER_BYTES / line_bytes ?: 1;
	struct afe_device *dev = plan->dev;
	unsigned int count, mask = 0;
	double lines_per_s = 0;

	if (get_line_rate(dev, layout, &lines_per_s))
		return -1;

	*stream = (struct stream) {
		.plan = *plan,
		.lines_per_s = lines_per_s,
		.timeout_s = dev->timeout_s ?: TIMEOUT_S + TIMEOUT_LINES / lines_per_s,
		.buffer = allocate(dev->afe, most, line_bytes),
		.spare = allocate(dev->afe, most, line_bytes),
		.line_bytes = line_bytes,
		.size = most * line_bytes,
	};
	if (!stream->buffer || !stream->spare)
		goto err_free;

	for (unsigned int i = 0; i < layout->num_inputs; i++)
		mask |= 1U << layout->inputs[i];
	count = lines_per_read(lines_per_s, WAIT_BYTES / line_bytes ?: 1, plan->lines);
	if (dev->triggered)
		count = 1;

	stream->counted = !device_count(dev, COUNT_STREAMS, &stream->streams_before);
	if (count_old_triggers(stream) ||
	    device_start(dev, mask, (size_t)count * layout->line_scans,
			 dev->triggered ? TRIGGER_WAIT_S : stream->timeout_s))
		goto err_free;

	if (link_reads_whole_buffers(dev->link))
		stream->status.lines_in_doubt = count - 1;
	stream->last_data_s = afe_now_s();

	return 0;

err_free:
	free(stream->buffer);
	free(stream->spare);

	return -1;
}

static const char *explain(const char *stream_error)
{
	static const char meanings[][2][AFE_WORD_SIZE] = {
		{ "overflow", "the lines came faster than they were read and stored" },
		{ "dma-error", "the DMA engine reported an error" },
		{ "short-block", "the DMA engine ended a transfer early" },
		{ "no-descriptor", "the DMA engine took no more transfers" },
		{ "overrun", "the capture hardware's FIFO ran over" },
		{ "bus-slip", "a beat of the bus was missed or doubled" },
		{ "late-line", "the color was switched too late for a line" },
		{ "lost-position", "the driver could not look at the DMA ring for a whole lap" },
		{ "suspend", "the system went to sleep" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(meanings); i++)
		if (!strcmp(stream_error, meanings[i][0]))
			return meanings[i][1];

	return "the driver ended the stream";
}

static const char *find_cause(struct stream *stream, int error, char name[AFE_WORD_SIZE])
{
	struct afe_device *dev = stream->plan.dev;
	int ret = link_get(dev->link, "stream_error", name);

	if (!ret && strcmp(name, "none"))
		return explain(name);
	name[0] = '\0';

	if (error == -ENODEV || ret == -ENOENT || ret == -ENODEV)
		return "the device has gone";
	if (ret && dev->info.remote)
		return "the connection to iiod broke";
	if (error == -EBUSY)
		return "another client of iiod asked for other inputs";
	if (error == -ESTALE)
		return "another program restarted the stream";
	if (error == -EALREADY)
		return "a trigger came too early for a line; trigger less often or expose less";
	if (error != -ETIMEDOUT)
		return error_text(-error);
	if (afe_now_s() - stream->last_data_s < 0.9 * stream->timeout_s ||
	    (dev->triggered && dev->info.remote))
		return "another client of iiod shortened its time-out";
	if (!dev->info.remote && !device_is_streaming(dev))
		return "another program switched the stream off";
	if (dev->triggered)
		return "a triggered line did not arrive; the DMA engine may need wlf,packet-bytes";

	return NULL;
}

static void end_with(struct stream *stream, int error)
{
	struct afe_stream_status *status = &stream->status;
	char name[AFE_WORD_SIZE];
	const char *why = find_cause(stream, error, name);

	status->state = why ? AFE_LOST : AFE_STOPPED;
	status->overflowed = !strcmp(name, "overflow");
	status->cut_line = stream->carried;
	status->slipped = !strcmp(name, "bus-slip");

	if (*name)
		format_text(status->why, sizeof(status->why), "%s (%s)", why, name);
	else if (why)
		copy_string(status->why, sizeof(status->why), why);
}

/* @name is the setting that another program has changed. */
void stream_note_change(struct stream *stream, const char *name)
{
	copy_string(stream->status.changed, sizeof(stream->status.changed), name);
	if (stream->plan.fixed)
		stream->status.state = AFE_CHANGED;
}

/* Return -ESTALE if the driver has counted a stream since this one. */
static int check_restart(struct stream *stream)
{
	uint32_t count;
	int ret = device_count(stream->plan.dev, COUNT_STREAMS, &count);

	if (ret)
		return ret;

	return count - stream->streams_before > 1 ? -ESTALE : 0;
}

/*
 * The driver counts a restart or a change before it gives any data from after
 * it. So what was just read is good if neither count has moved since.
 */
static int vouch(struct stream *stream)
{
	const struct snapshot *fixed = stream->plan.fixed;
	struct afe_device *dev = stream->plan.dev;
	uint32_t count;
	int ret;

	if (stream->counted) {
		ret = check_restart(stream);
		if (ret)
			return ret;
	}

	if (fixed && fixed->counted) {
		ret = device_count(dev, COUNT_CHANGES, &count);
		if (ret)
			return ret;
		if (count != fixed->changes)
			stream_note_change(stream,
					   snapshot_changed(fixed, dev) ?: unnamed_setting(dev));
	}

	return 0;
}

/* Make the buffer that has just got @len bytes the present one, and return what it holds. */
static size_t turn_buffers(struct stream *stream, size_t len)
{
	size_t filled = stream->carried + len;
	uint8_t *fresh = stream->spare;

	stream->spare = stream->buffer;
	stream->buffer = fresh;
	stream->filled = 0;
	stream->taken = 0;

	stream->carried = filled % stream->line_bytes;
	memcpy(stream->spare, fresh + filled - stream->carried, stream->carried);

	/* A full buffer means that we are behind, which is when a second core helps. */
	if (filled == stream->size)
		link_read_ahead(stream->plan.dev->link, stream->spare, stream->size);

	return filled;
}

/* A missed trigger leaves a gap in the picture. While none is owed a line, silence is right. */
static int check_triggers(struct stream *stream)
{
	const struct triggers *before = &stream->triggers_before;
	uint32_t lines = stream->bytes_read / stream->line_bytes;
	struct triggers now;
	int ret = timer_triggers(stream->plan.dev, &now);

	if (ret)
		return ret;
	if (now.missed != before->missed)
		return -EALREADY;
	if (now.taken - before->taken == lines)
		stream->last_data_s = afe_now_s();

	return 0;
}

/*
 * Wait a little for more data, when stream_row() has no more rows. Return false
 * if the stream has ended or is cancelled.
 */
bool stream_fill(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	size_t filled = 0;
	ssize_t len;
	int error;

	if (afe_cancelled(dev->afe) || stream->status.state != AFE_RUNNING)
		return false;

	len = link_read(dev->link, stream->spare + stream->carried, stream->size - stream->carried);
	if (len > 0)
		filled = turn_buffers(stream, len);

	error = len > 0 ? vouch(stream) : len;
	if (!error && dev->triggered)
		error = check_triggers(stream);
	if (!error && !len && afe_now_s() - stream->last_data_s > stream->timeout_s)
		error = -ETIMEDOUT;

	/* A cancel cuts calls short. That is no loss, as all before them is good. */
	if (afe_cancelled(dev->afe))
		stream->overdue = (error || !len) && afe_now_s() - stream->last_data_s > OVERDUE_S;
	else if (error)
		end_with(stream, error);
	if (error || stream->status.state != AFE_RUNNING)
		return false;

	if (len) {
		stream->filled = filled;
		stream->bytes_read += len;
		stream->last_data_s = afe_now_s();
	}

	return true;
}

/* Return the next row that has been read, or NULL. It lasts until the next fill. */
const uint16_t *stream_row(struct stream *stream)
{
	const uint16_t *line = (const uint16_t *)(stream->buffer + stream->taken);

	if (stream->filled - stream->taken < stream->line_bytes)
		return NULL;

	stream->taken += stream->line_bytes;

	return line + stream->plan.layout->start;
}

/* Say why a stream that should have gone on has ended, and return -1. */
int stream_explain(const struct stream *stream)
{
	const struct afe_stream_status *status = &stream->status;
	struct afe *afe = stream->plan.dev->afe;

	switch (status->state) {
	case AFE_LOST:
		return afe_fail(afe, "data was lost: %s%s", status->why,
				status->slipped ? "; " TRY_CHECK_BUS : "");
	case AFE_CHANGED:
		return afe_fail(afe, "another program changed %s meanwhile", status->changed);
	case AFE_CLIPPED:
		return afe_fail(afe, "black drifted out of the ADC's range during the scan");
	case AFE_STOPPED:
		return afe_fail(afe,
				"no data for %.1f s; are MCLK, VSMP and the capture hardware running?",
				stream->timeout_s);
	default:
		return afe_fail(afe, "interrupted");
	}
}

/* This is for those who cannot do without the row: it is a failure if there is none. */
const uint16_t *stream_wait_row(struct stream *stream)
{
	do {
		const uint16_t *row = stream_row(stream);

		if (row)
			return row;
	} while (stream_fill(stream));

	stream_explain(stream);

	return NULL;
}

/*
 * Until iiod has ended the stream, it forbids new modes and takes the next scan's
 * triggers. After a restart, what runs is the stream of another client.
 */
static void wait_for_iiod(struct stream *stream)
{
	struct afe *afe = stream->plan.dev->afe;
	double since_s = afe_now_s();

	while (device_is_streaming(stream->plan.dev) && !check_restart(stream) &&
	       afe_now_s() - since_s < (afe_cancelled(afe) ? IIOD_CLOSE_S : stream->timeout_s))
		afe_sleep(afe, IIOD_POLL_S);
}

/* The status stays valid. */
void stream_stop(struct stream *stream)
{
	struct link *link = stream->plan.dev->link;
	char text[AFE_WORD_SIZE];

	link_stop(link);
	if (stream->plan.dev->info.remote && stream->counted)
		wait_for_iiod(stream);

	/* Only an answer from iiod shows that it was the source that was silent. */
	if (stream->overdue && link_get(link, "stream_error", text) && link_is_broken(link))
		end_with(stream, -EPIPE);

	free(stream->buffer);
	free(stream->spare);
}
