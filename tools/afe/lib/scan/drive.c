// SPDX-License-Identifier: GPL-2.0
/*
 * Start the lamp and the motor with a scan's stream, and stop them with its last line.
 *
 * The scan's reader may be blocked in a write by then. So a thread watches the
 * stream whenever the reader is away from it.
 */

#include <limits.h>
#include <math.h>

#include "base/ticker.h"
#include "scan/drive.h"

#define WATCH_S	0.1

static int tell_motor(struct drive *drive, struct afe *afe, bool start)
{
	const struct afe_callbacks *callbacks = &afe->callbacks;

	drive->motion.start = start;

	return callbacks->drive ? callbacks->drive(callbacks->user, &drive->motion) : 0;
}

static int end_stream(struct drive *drive)
{
	struct stream *stream = drive->stream;
	int ret = stream_stop(stream);
	const char *changed = NULL;

	if (stream->motion.steps_known)
		drive->motion.steps = stream->motion.steps;

	/* This comes before the stop command, which is free to change settings. */
	if (!ret && drive->settings && !stream_has_failed(stream))
		ret = stream_check_last_read(stream, snapshot_compare(drive->settings,
								      stream->plan.dev, &changed));
	copy_string(drive->changed, sizeof(drive->changed), changed ?: "");

	return ret;
}

static void watch(void *data)
{
	struct drive *drive = data;
	struct stream *stream = drive->stream;
	struct afe *afe = stream->plan.dev->afe;
	bool ends;

	if (afe_cancelled(afe) || pthread_mutex_trylock(&drive->lock))
		return;

	ends = !stream->stopped && stream_take_rest_if_over(stream);
	if (ends)
		drive->result = end_stream(drive);
	pthread_mutex_unlock(&drive->lock);

	if (ends)
		drive->result = tell_motor(drive, afe, false) ?: drive->result;
}

/* The lamp must be on for the first line, but a motor's first triggers must find a stream. */
int drive_start(struct drive *drive, struct stream *stream, const struct stream_plan *plan,
		const struct snapshot *settings)
{
	struct afe_device *dev = plan->dev;
	struct afe *afe = dev->afe;
	bool streams = dev->triggered;
	int ret;

	*drive = (struct drive) {
		.stream = stream,
		.settings = settings,
		.motion = { .device = dev->info.id, .lines = plan->lines, .steps = -1 },
		.lock = PTHREAD_MUTEX_INITIALIZER,
	};
	if (afe->callbacks.drive &&
	    stream_line_rate(dev, plan->layout, &drive->motion.line_rate_hz))
		return -1;

	if (streams && stream_start(stream, plan))
		return -1;

	ret = tell_motor(drive, afe, true);
	if (!ret && !streams) {
		ret = stream_start(stream, plan);
		streams = !ret;
	}

	if (!ret && afe->callbacks.drive) {
		drive->watcher = ticker_new(afe, WATCH_S, watch, drive);
		ret = drive->watcher ? 0 : -1;
	}
	if (!ret)
		return 0;

	if (streams)
		end_stream(drive);
	tell_motor(drive, afe, false);

	return -1;
}

/* Return what the stop gave, whenever it came. */
int drive_stop(struct drive *drive, bool complete)
{
	struct stream *stream = drive->stream;

	if (drive->watcher)
		ticker_end(drive->watcher, INFINITY, NULL);
	if (stream->stopped)
		return drive->result;

	/* A row distance that was found may need fewer lines than the steps were planned for. */
	if (complete && stream->motion.started && !stream->plan.dev->triggered &&
	    !stream_has_all(stream))
		stream_take_backlog(stream, ULLONG_MAX);
	drive->result = end_stream(drive);

	return tell_motor(drive, stream->plan.dev->afe, false) ?: drive->result;
}
