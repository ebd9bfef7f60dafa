// SPDX-License-Identifier: GPL-2.0
/* Cut a device's stream into whole lines, and pass on only those that the guard has passed. */

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "device/stream.h"

/* A local read waits for this much at most. */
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
/* A silence this long before a cancel may be a broken link, and so a loss. */
#define OVERDUE_S	1.0
/* Through iiod we ask for new triggers at this interval, and at every tenth for all else. */
#define TRIGGER_POLL_S	0.01
#define TRIGGER_POLLS	10
/* The guard checks a backlog of triggered lines at least this often. */
#define BATCH_S		0.25
/* The most triggered lines that are still read before the motor is stopped */
#define SHORT_BACKLOG	16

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

/*
 * The timer counts its own rows, however the stream is cut into lines. Without lights
 * that take turns, each color's line is a row of its own.
 */
static int measure_row(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	int by_line = attr_is(dev, "color_mode", "line-by-line");

	stream->row_bytes = sizeof(uint16_t) * (dev->info.line.length / dev->info.interleave);
	if (dev->info.lights || !by_line)
		stream->row_bytes *= stream->plan.layout->num_inputs;

	return by_line < 0 ? -1 : 0;
}

static int open_buffer(struct stream *stream)
{
	const struct stream_plan *plan = &stream->plan;
	const struct layout *layout = plan->layout;
	struct afe_device *dev = plan->dev;
	unsigned int most, count, mask = 0;
	bool fast;

	if (stream_line_rate(dev, layout, &stream->lines_per_s) ||
	    serial_check(plan, stream->lines_per_s))
		return -1;
	if (plan->picture_hz && stream->lines_per_s != plan->picture_hz)
		return afe_fail(dev->afe,
				"another program changed the line rate (sampling_frequency) at the start");

	stream->timeout_s = dev->timeout_s ?: TIMEOUT_S + TIMEOUT_LINES / stream->lines_per_s;
	fast = dev->info.remote && stream->lines_per_s * stream->line_bytes >= FAST_BYTES_PER_S &&
	       stream->timeout_s >= TIMEOUT_S;
	most = (fast ? FAST_READ_BYTES : BUFFER_BYTES) / stream->line_bytes ?: 1;
	stream->size = most * stream->line_bytes;
	stream->buffer = allocate(dev->afe, 1, stream->size);
	if (!stream->buffer)
		return -1;

	for (unsigned int i = 0; i < layout->num_inputs; i++)
		mask |= 1U << layout->inputs[i];
	if (!dev->info.remote)
		most = WAIT_BYTES / stream->line_bytes ?: 1;
	count = lines_per_read(stream->lines_per_s * (fast ? FAST_READ_S : READ_S),
			       dev->triggered ? 1 : serial_limit_read(plan, most), plan->lines);
	if (device_start(dev, mask, (size_t)count * layout->line_scans, stream->timeout_s))
		return -1;

	/* The first refill runs beside the check of the settings. */
	if (dev->info.remote && !dev->triggered) {
		stream->lines_in_doubt = count - 1;
		link_read_ahead(dev->link);
	}

	return 0;
}

/* A stream that has started needs a stream_stop(), and then a stream_close(). */
int stream_start(struct stream *stream, const struct stream_plan *plan)
{
	struct afe_device *dev = plan->dev;
	bool steps = dev->info.timer && plan->picture_hz;
	int error;

	*stream = (struct stream) {
		.plan = *plan,
		.line_bytes = sizeof(uint16_t) * plan->layout->line_samples,
		.motion.steps = -1,
	};
	*dev->unreadable = '\0';
	if (((steps || dev->triggered) && measure_row(stream)) || (steps && motion_start(stream)) ||
	    guard_start(stream) || open_buffer(stream)) {
		motion_stop(stream);
		free(stream->buffer);
		return -1;
	}
	stream->last_data_s = afe_now_s();
	stream->unread_since_s = stream->last_data_s;

	/* The driver does not count every change of a mode, but allows none from now on. */
	error = plan->fixed ? guard_check_settings(stream) : 0;
	if (error)
		stream_diagnose(stream, error);

	return 0;
}

static unsigned long long lines_read(const struct stream *stream)
{
	return stream->lines + (stream->filled - stream->passed) / stream->line_bytes;
}

/* Return whether a line has been triggered, and has not been read. */
static bool has_trigger(const struct stream *stream)
{
	return lines_of_rows(stream, stream->guard.triggers) > lines_read(stream);
}

static int cancel_fd(const struct stream *stream)
{
	return stream->cancelled ? -1 : stream->plan.dev->afe->cancel_fd;
}

/* Add to the buffer what comes within a short time. Return the bytes, or -errno. */
static ssize_t read_once(struct stream *stream)
{
	const struct afe_device *dev = stream->plan.dev;
	ssize_t len = link_read(dev->link, stream->buffer + stream->filled,
				stream->size - stream->filled, cancel_fd(stream));
	double now_s = afe_now_s();
	struct timespec time;

	if (len <= 0)
		return len;

	clock_gettime(CLOCK_REALTIME, &time);
	stream->read_time_s = time.tv_sec + time.tv_nsec / 1e9;
	stream->last_data_s = now_s;
	stream->filled += len;

	/* Only a local read shows that it has given all. Otherwise the line rate has to tell. */
	stream->behind = stream->filled == stream->size && !dev->info.remote;
	stream->unread_since_s += len / (stream->line_bytes * stream->lines_per_s);
	if (stream->unread_since_s > now_s || !(stream->behind || dev->info.remote))
		stream->unread_since_s = now_s;

	return len;
}

/*
 * A refill cannot take less than it was made for, so each triggered line has its own. One
 * starts only for a line whose trigger was counted, and so never waits for a trigger.
 */
static ssize_t read_triggered(struct stream *stream)
{
	struct afe *afe = stream->plan.dev->afe;
	const struct afe_ending *ending = &stream->ending;
	double until_s = afe_now_s() + BATCH_S;
	ssize_t ret = 0;

	for (unsigned int i = 0; !ret && !has_trigger(stream) && i < TRIGGER_POLLS; i++) {
		afe_sleep(afe, TRIGGER_POLL_S);
		link_renew_timeout(stream->plan.dev->link);
		ret = afe_cancelled(afe) ? 1 : guard_count_triggers(stream);
		stream->last_data_s = afe_now_s();
	}

	while (ret >= 0 && has_trigger(stream) && stream->filled < stream->size &&
	       (!ending->kind || lines_read(stream) < ending->line)) {
		ret = read_once(stream);
		if (!ret || afe_now_s() > until_s || afe_aborted(afe) ||
		    afe_cancelled(afe) != stream->cancelled)
			break;
	}

	return ret;
}

static ssize_t read_more(struct stream *stream)
{
	const struct stream_plan *plan = &stream->plan;
	bool remote = plan->dev->info.remote;
	ssize_t len;

	if (remote && plan->dev->triggered)
		return read_triggered(stream);

	/* A fast stream has no time to stand still for the guard's round trips. */
	len = read_once(stream);
	if (remote && len > WAIT_BYTES && (!plan->lines || lines_read(stream) < plan->lines))
		link_read_ahead(plan->dev->link);

	return len;
}

/* No data has come. Return 0 if that is as it should be, or else -errno. */
static int check_silence(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	char error[AFE_WORD_SIZE];
	int ret;

	if (!dev->triggered || has_trigger(stream))
		return afe_now_s() - stream->last_data_s > stream->timeout_s ? -ETIMEDOUT : 0;

	/* No read and no time-out would show that a stream without triggers has ended. */
	stream->last_data_s = afe_now_s();
	ret = try_get(dev, "stream_error", error) ?: device_is_streaming(dev);
	if (ret <= 0)
		return ret ?: -ESHUTDOWN;

	return strcmp(error, "none") ? -EPIPE : 0;
}

/* A triggered line cannot be had again, so those before a cancel are still read. */
static void take_cancel(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	unsigned long long last = 0;

	stream->cancelled = true;
	if (dev->triggered) {
		int error = guard_check(stream, stream->lines);

		if (error)
			stream_diagnose(stream, error);
		last = lines_of_rows(stream, stream->guard.triggers);
	} else {
		stream->overdue = afe_now_s() - stream->last_data_s > OVERDUE_S;
	}
	stream_end_at(stream, last, AFE_INTERRUPTED, "interrupted");
}

static bool is_at_end(const struct stream *stream)
{
	return stream->ending.kind && stream->ending.line == stream->lines;
}

static void pass_lines(struct stream *stream)
{
	unsigned long long last = lines_read(stream);

	if (stream->ending.kind && stream->ending.line < last)
		last = stream->ending.line;
	stream->passed = (last - stream->lines) * stream->line_bytes;
	stream->lines = last;
}

/*
 * Wait a little for more lines, when stream_line() has none. Return false if the
 * stream has ended, which its ending explains.
 */
bool stream_fill(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	size_t carried = stream->filled - stream->passed;
	int error, guard_error;
	ssize_t len;

	if (is_at_end(stream))
		return false;
	if (afe_cancelled(dev->afe) && !stream->cancelled) {
		take_cancel(stream);
		return true;
	}
	if (afe_aborted(dev->afe)) {
		stream_end_at(stream, 0, AFE_CUT_SHORT, "interrupted");
		return false;
	}

	memmove(stream->buffer, stream->buffer + stream->passed, carried);
	stream->filled = carried;
	stream->passed = 0;
	stream->taken = 0;

	len = read_more(stream);
	if (len >= 0 && stream->filled == carried && link_is_reading(dev->link))
		return true;

	guard_error = guard_check(stream, lines_read(stream));
	if (guard_error)
		stream->filled = carried;
	else
		pass_lines(stream);

	error = len < 0 ? len : guard_error;
	if (!error && stream->filled == carried && !is_at_end(stream))
		error = check_silence(stream);

	/* A call that a cancel has cut short is no loss, except of a triggered line. */
	if (error && (dev->triggered || !afe_cancelled(dev->afe)))
		stream_diagnose(stream, error);

	return true;
}

/*
 * Return true once, when the stream's last line is past the ADC but a backlog of triggered
 * lines is still to be read. The steps are then off, and the settings are free to change.
 */
bool stream_release_motor(struct stream *stream)
{
	double wait_s = ROWS_ON_THE_WAY / stream->lines_per_s + stream->known_s - afe_now_s();
	int error;

	if (!stream->ending.kind || stream->ending.line - stream->lines <= SHORT_BACKLOG ||
	    stream->released || wait_s > BATCH_S)
		return false;

	wait_for(-1, 0, -1, wait_s);
	stream->released = true;
	error = guard_release(stream) ?: motion_stop(stream);
	if (error)
		stream_diagnose(stream, error);

	return !error;
}

/* Return the next line that the guard has passed, or NULL. It lasts until the next fill. */
const uint16_t *stream_line(struct stream *stream)
{
	const uint16_t *line = (const uint16_t *)(stream->buffer + stream->taken);

	if (stream->taken == stream->passed)
		return NULL;

	stream->taken += stream->line_bytes;

	return line;
}

/* Return a read's @error, or 0 if a failure of the stream or a cancel may be its cause. */
static int unexplained(const struct stream *stream, int error)
{
	return stream_has_failed(stream) || afe_cancelled(stream->plan.dev->afe) ? 0 : error;
}

/*
 * Stop the sensor's lines and the steps, without waiting for iiod to close the stream.
 * Return 0, or -errno with no message for a read that failed.
 */
int stream_stop(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	int ret;

	if (dev->info.remote)
		device_cancel_stream(dev);
	else
		link_stop(dev->link);
	ret = motion_stop(stream);

	/* Only an answer from iiod shows that it was the source that was silent. */
	if (stream->overdue && link_is_broken(dev->link))
		stream_diagnose(stream, -EPIPE);

	return unexplained(stream, ret);
}

/*
 * Until iiod has closed the stream, it forbids new modes and takes the next scan's
 * triggers. After a restart, what runs is the stream of another client.
 */
static int wait_for_iiod(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	double since_s = afe_now_s();
	uint32_t count;
	int ret;

	while ((ret = device_is_streaming(dev)) > 0) {
		double limit_s = afe_cancelled(dev->afe) ? IIOD_CLOSE_S : stream->timeout_s;

		ret = try_count(dev, COUNT_STREAMS, &count);
		if (ret || count - stream->guard.before[COUNT_STREAMS] > 1 ||
		    afe_now_s() - since_s >= limit_s)
			break;
		wait_for(-1, 0, -1, IIOD_POLL_S);
	}

	return ret;
}

/* Return 0 or -errno, as stream_stop() does. A link that is broken already gives no error. */
int stream_close(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	bool ask_iiod = dev->info.remote && !link_is_broken(dev->link);

	/* If another client made iiod 1.0 restart the stream, a new read waits for a trigger. */
	if (ask_iiod && dev->triggered)
		device_cancel_stream(dev);
	link_stop(dev->link);
	free(stream->buffer);

	return ask_iiod ? unexplained(stream, wait_for_iiod(stream)) : 0;
}
