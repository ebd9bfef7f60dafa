// SPDX-License-Identifier: GPL-2.0
/* Cut a device's stream into whole lines, and pass on only those that are known to be good. */

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "device/stream.h"

/* A local read waits for this much at most. libiio asks the driver to hold four times as much. */
#define WAIT_BYTES	(256 * 1024)
/*
 * While we keep up, only that much of a buffer is used, and it stays in the cache.
 * When we are behind, larger reads make system calls cheaper.
 */
#define BUFFER_BYTES	(2 * 1024 * 1024)
/* Through iiod each read takes a round trip, and may wait for a whole buffer. */
#define READ_S		0.04
/* A stream this fast cannot spare so many round trips, and gets longer reads. */
#define FAST_BYTES_PER_S (24 * 1024 * 1024)
#define FAST_READ_S	0.16
#define FAST_READ_BYTES	(6 * 1024 * 1024)
/* A source has stopped when it is silent for this long plus so many lines. */
#define TIMEOUT_S	2
#define TIMEOUT_LINES	3
/* A trigger may take any time. This is the longest that libiio can wait, 11 days. */
#define TRIGGER_WAIT_S	1e6

int stream_line_rate(struct afe_device *dev, const struct layout *layout, double *lines_per_s)
{
	int by_line;
	double hz;

	if (dev->info.timer)
		return get_number(dev, TIMER_ATTR("sampling_frequency"), lines_per_s);

	if (get_number(dev, "sampling_frequency", &hz))
		return -1;
	if (hz <= 0)
		return afe_fail(dev->afe, "%s: its clock gives no pixels", dev->info.name);

	by_line = attr_is(dev, "color_mode", "line-by-line");
	if (by_line < 0)
		return -1;
	*lines_per_s = hz / layout->line_scans / (by_line ? layout->colors : 1);

	return 0;
}

/*
 * iiod drops a read that the stream does not fill. So keep reads short, and
 * if possible let one end with the last of @lines, as the source may stop there.
 */
static unsigned int lines_per_read(double wanted, unsigned int most, unsigned long long lines)
{
	unsigned int best = fmin(ceil(wanted), most);

	if (lines && lines < best)
		return lines;

	for (unsigned int count = best; lines && count > best / 2; count--)
		if (!(lines % count))
			return count;

	return best;
}

static int read_counts_before(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	int ret = device_count(dev, COUNT_STREAMS, &stream->streams_before);

	if (!ret && dev->triggered)
		ret = timer_triggers(dev, &stream->triggers_before);

	return ret ? cannot_read(dev, ret) : 0;
}

/* @stream is all zeros, or has stopped. Call stream_free() in the end, also after a failure. */
int stream_start(struct stream *stream, const struct stream_plan *plan)
{
	const struct layout *layout = plan->layout;
	size_t line_bytes = sizeof(uint16_t) * layout->line_samples;
	struct afe_device *dev = plan->dev;
	unsigned int most, count, mask = 0;
	double lines_per_s = 0, timeout_s;
	bool fast;

	if (stream_line_rate(dev, layout, &lines_per_s))
		return -1;

	timeout_s = dev->timeout_s ?: TIMEOUT_S + TIMEOUT_LINES / lines_per_s;
	fast = dev->info.remote && lines_per_s * line_bytes >= FAST_BYTES_PER_S &&
	       timeout_s >= TIMEOUT_S;
	most = (fast ? FAST_READ_BYTES : BUFFER_BYTES) / line_bytes ?: 1;

	stream_free(stream);
	*stream = (struct stream) {
		.plan = *plan,
		.lines_per_s = lines_per_s,
		.status.timeout_s = timeout_s,
		.buffer = allocate(dev->afe, most, line_bytes),
		.spare = allocate(dev->afe, most, line_bytes),
		.line_bytes = line_bytes,
		.size = most * line_bytes,
	};
	if (!stream->buffer || !stream->spare)
		return -1;

	for (unsigned int i = 0; i < layout->num_inputs; i++)
		mask |= 1U << layout->inputs[i];
	if (!dev->info.remote)
		most = WAIT_BYTES / line_bytes ?: 1;
	count = lines_per_read(lines_per_s * (fast ? FAST_READ_S : READ_S), most, plan->lines);
	if (dev->triggered)
		count = 1;

	*dev->unreadable = '\0';
	if (read_counts_before(stream) || (plan->steps && motion_start(stream)) ||
	    device_start(dev, mask, (size_t)count * layout->line_scans,
			 dev->triggered ? TRIGGER_WAIT_S : stream->status.timeout_s)) {
		motion_stop(stream);
		return -1;
	}

	if (link_reads_whole_buffers(dev->link))
		stream->status.lines_in_doubt = count - 1;
	stream->last_data_s = afe_now_s();

	return 0;
}

/* Return -ESTALE if the driver has counted a stream since this one. */
int stream_check_restart(struct stream *stream)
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
static int verify_read(struct stream *stream)
{
	const struct snapshot *fixed = stream->plan.fixed;
	struct afe_device *dev = stream->plan.dev;
	int ret = stream_check_restart(stream);
	const char *changed;
	uint32_t count;

	if (ret || !fixed)
		return ret;

	ret = device_count(dev, COUNT_CHANGES, &count);
	if (ret || count == fixed->changes)
		return ret;

	ret = snapshot_compare(fixed, dev, &changed);
	if (ret)
		return ret;

	copy_string(stream->status.changed, AFE_WORD_SIZE, changed ?: unnamed_setting(dev));
	stream->status.state = AFE_CHANGED;

	return 0;
}

/* Return whether the next read is to start while the @len bytes of this one are dealt with. */
static bool should_read_ahead(const struct stream *stream, size_t len)
{
	const struct stream_plan *plan = &stream->plan;

	/* A full buffer means that we are behind, which is when a second core helps. */
	if (!link_reads_whole_buffers(plan->dev->link))
		return stream->carried + len == stream->size;

	/* A fast stream has no time to stand still for the round trips that verify a read. */
	return len > WAIT_BYTES && !plan->dev->triggered &&
	       (!plan->lines || stream->bytes_read + len < planned_bytes(stream));
}

/* Make the buffer that has just got @len bytes the present one, and return what it holds. */
static size_t turn_buffers(struct stream *stream, size_t len)
{
	size_t filled = stream->carried + len;
	bool ahead = should_read_ahead(stream, len);
	uint8_t *fresh = stream->spare;

	stream->spare = stream->buffer;
	stream->buffer = fresh;
	stream->filled = 0;
	stream->taken = 0;

	stream->carried = filled % stream->line_bytes;
	memcpy(stream->spare, fresh + filled - stream->carried, stream->carried);

	if (ahead)
		link_read_ahead(stream->plan.dev->link, stream->spare, stream->size);

	return filled;
}

/* A missed trigger leaves a gap in the picture. No data is expected until a trigger has come. */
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
 * Wait a little for more data, when stream_line() has no more lines. Return false
 * if the stream has ended or is cancelled.
 */
bool stream_fill(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	size_t filled = 0;
	ssize_t len, good;
	int error;

	if (afe_cancelled(dev->afe))
		return false;
	/* A backlog comes before whatever has ended the stream. */
	if (stream->filled - stream->taken >= stream->line_bytes)
		return true;
	if (stream->stopped || stream->status.state != AFE_RUNNING)
		return false;

	len = link_read(dev->link, stream->spare + stream->carried, stream->size - stream->carried);
	if (len > 0)
		filled = turn_buffers(stream, len);

	error = len > 0 ? verify_read(stream) : len;
	if (!error && dev->triggered)
		error = check_triggers(stream);
	if (!error && !len && afe_now_s() - stream->last_data_s > stream->status.timeout_s)
		error = -ETIMEDOUT;

	good = motion_verify(stream, error ?: len);
	if (good < 0)
		error = good;

	/* A cancel cuts calls short. That is no loss, as all before them is good. */
	if (afe_cancelled(dev->afe))
		stream->overdue = (error || !len) && afe_now_s() - stream->last_data_s > OVERDUE_S;
	else if (error && stream->status.state != AFE_STRETCHED)
		stream_diagnose(stream, error);
	if (error || (!good && stream->status.state != AFE_RUNNING))
		return false;

	if (good) {
		stream->filled = filled - (len - good);
		stream->bytes_read += good;
		stream->last_data_s = afe_now_s();
	}

	return true;
}

/* Return the next line that has been read, or NULL. It lasts until the next fill. */
const uint16_t *stream_line(struct stream *stream)
{
	const uint16_t *line = (const uint16_t *)(stream->buffer + stream->taken);

	if (stream->filled - stream->taken < stream->line_bytes)
		return NULL;

	stream->taken += stream->line_bytes;

	return line;
}

/*
 * Until iiod has ended the stream, it forbids new modes and takes the next scan's
 * triggers. After a restart, what runs is the stream of another client.
 */
static int wait_for_iiod(struct stream *stream)
{
	struct afe *afe = stream->plan.dev->afe;
	double since_s = afe_now_s(), timeout_s = stream->status.timeout_s;
	int ret;

	while ((ret = device_is_streaming(stream->plan.dev)) > 0) {
		ret = stream_check_restart(stream);
		if (ret || afe_now_s() - since_s >= (afe_cancelled(afe) ? IIOD_CLOSE_S : timeout_s))
			break;
		afe_sleep(afe, IIOD_POLL_S);
	}

	return ret == -ESTALE ? 0 : ret;
}

/*
 * Fail for the @error of a read after the stream's end. A stream that has failed has
 * its own message, and a cancel cuts reads short.
 */
int stream_check_last_read(struct stream *stream, int error)
{
	struct afe_device *dev = stream->plan.dev;

	if (!error || stream_has_failed(stream) || afe_cancelled(dev->afe))
		return 0;

	return cannot_read(dev, error);
}

/* The status and the last line stay valid. */
int stream_stop(struct stream *stream)
{
	struct link *link = stream->plan.dev->link;
	char text[AFE_WORD_SIZE];
	int ret;

	stream->stopped = true;
	link_stop(link);
	ret = motion_stop(stream);
	if (stream->plan.dev->info.remote)
		ret = wait_for_iiod(stream) ?: ret;

	/* Only an answer from iiod shows that it was the source that was silent. */
	if (stream->overdue && link_get(link, "stream_error", text) && link_is_broken(link))
		stream_diagnose(stream, -EPIPE);

	return stream_check_last_read(stream, ret);
}

void stream_free(struct stream *stream)
{
	free(stream->buffer);
	free(stream->spare);
	free(stream->retired);
}

/* Wait for so many lines, and copy them to @dst unless that is NULL. Fewer are a failure. */
int stream_take(struct stream *stream, size_t count, uint16_t *dst)
{
	for (size_t i = 0; i < count;) {
		const uint16_t *line = stream_line(stream);

		if (!line && !stream_fill(stream))
			return stream_explain(stream->plan.dev->afe, &stream->status);
		if (line && dst)
			memcpy((uint8_t *)dst + i * stream->line_bytes, line, stream->line_bytes);
		i += !!line;
	}

	return 0;
}

/* Run a stream for the lines of @plan, and return them. The caller frees them. */
uint16_t *stream_capture(const struct stream_plan *plan)
{
	uint16_t *lines = allocate(plan->dev->afe, plan->lines,
				   plan->layout->line_samples * sizeof(*lines));
	struct stream stream = { };
	int ret = lines ? stream_start(&stream, plan) : -1;

	if (!ret) {
		ret = stream_take(&stream, plan->lines, lines);
		ret = stream_stop(&stream) ?: ret;
	}
	stream_free(&stream);
	if (!ret)
		return lines;

	free(lines);

	return NULL;
}
