// SPDX-License-Identifier: GPL-2.0
/*
 * The capture thread: from the stream through the stages into the spool. It stops the
 * motor and frees the device at the last line or the first fault, whatever the consumer does.
 */

#include <math.h>

#include "base/worker.h"
#include "scan/scan.h"

static bool is_complete(const struct afe_scan *scan)
{
	return scan->request.lines && scan->rows == scan->request.lines;
}

static void commit_rows(struct afe_scan *scan)
{
	unsigned int count = scan->spool.record ? scan->spool.record->count : 0;

	if (spool_commit(&scan->spool)) {
		scan->rows -= count;
		scan->spool_full = true;
	}
}

static void add_row(struct afe_scan *scan, const uint16_t *row)
{
	double time_s = scan->source->times_s[scan->rows % MAX_ROW_DELAY];
	struct spool *spool = &scan->spool;
	bool live = scan->request.live;

	if (spool->record &&
	    (spool->record->count == spool->record_rows || spool->record->time_s != time_s))
		commit_rows(scan);

	if (!spool->record && !scan->spool_full &&
	    spool_begin(spool, live ? -INFINITY : scan->source->stream.unread_since_s))
		*spool->record = (struct afe_rows) {
			.first = scan->rows, .time_s = time_s, .restarts = scan->restarts
		};

	if (spool->record) {
		encode(&scan->encoder, spool_next_row(spool), row);
		spool->record->count++;
	}
	scan->spool_full = !spool->record && !live;
	scan->rows += !scan->spool_full;
}

static bool wants_rows(const struct afe_scan *scan)
{
	return !is_complete(scan) && !scan->spool_full && !scan->stopping;
}

/* The stop command is free to switch the lamp, so the check ends once it has run. */
static void check_lamp(struct afe_scan *scan, bool at_once)
{
	if (!scan->checks_lamp || scan->source->stream.released ||
	    !lamp_has_changed(&scan->lamp, at_once))
		return;

	scan->checks_lamp = false;
	pipeline_wrong(&scan->pipeline, "another program switched the lamp %s during the scan",
		       scan->lamp.wanted.led);
}

/* The ending of an endless scan may be days away. */
static void warn_of_levels(struct afe_scan *scan)
{
	if (scan->warned || scan->request.lines || scan->request.live || !*scan->pipeline.wrong)
		return;

	scan->warned = true;
	warning(scan->afe, "the scan goes on with wrong levels: %s", scan->pipeline.wrong);
}

/* The record with the last row stays open, as whoever has all rows may not ask for the ending. */
static void take_rows(struct afe_scan *scan)
{
	struct stream *stream = &scan->source->stream;
	const uint16_t *row;

	for (bool more = true; more && wants_rows(scan) && !scan->pipeline.fault;) {
		more = stream_fill(stream);
		scan->behind = stream->behind;
		while (wants_rows(scan) && (row = pipeline_next(&scan->pipeline, !more)))
			add_row(scan, row);
		scan->drained = !more && !scan->stopping;
		if (!is_complete(scan))
			commit_rows(scan);
		check_lamp(scan, !more || !wants_rows(scan));
		warn_of_levels(scan);

		if (stream_release_motor(stream))
			scan_command_stop(&scan->command, stream->motion.steps, scan->faults);
	}
}

/* A row distance that was found may need fewer lines than the steps were planned for. */
static void await_last_step(struct afe_scan *scan)
{
	struct stream *stream = &scan->source->stream;

	while (is_complete(scan) && stream->motion.started && !scan->dev->triggered &&
	       stream->lines < scan->plan.lines && stream_fill(stream))
		;
}

static void add_failed_read(struct afe_scan *scan, int error)
{
	char why[CAUSE_SIZE];

	if (error && !afe_cancelled(scan->afe))
		add_line(scan->faults, sizeof(scan->faults), "%s: %s", scan->info.name,
			 failed_read(scan->dev, error, why));
}

/*
 * A raw scan goes on after a change of a setting, and ends as wrong. Modes can change
 * only before the stream starts, and all else moves a count. Return 0 or -errno.
 */
static int check_raw_settings(struct afe_scan *scan, bool at_start)
{
	const struct snapshot *taken = &scan->prep.taken;
	uint32_t count = 0;
	int error;

	if (scan->request.live || scan->plan.fixed || scan->changed)
		return 0;

	error = at_start ? 0 : try_count(scan->dev, COUNT_LEVELS, &count);
	if (error || (!at_start && count == taken->changes))
		return error;

	return snapshot_compare(taken, scan->dev, &scan->changed);
}

static int start_stream(struct afe_scan *scan)
{
	struct source *source = scan->source;

	pipeline_restart(&scan->pipeline);
	source->to_skip = scan->request.skip;
	source->rows = scan->rows;
	source->lines = sensor_lines(&scan->request, scan->rows);
	scan->streaming = !stream_start(&source->stream, &scan->plan);

	return scan->streaming ? 0 : -1;
}

static void stop_stream(struct afe_scan *scan)
{
	struct stream *stream = &scan->source->stream;
	int error;

	if (!scan->streaming)
		return;
	error = stream_stop(stream);

	/* The stop command is free to change settings, and may have run already. */
	if (!error && !stream_has_failed(stream) && !stream->released)
		error = check_raw_settings(scan, false);
	add_failed_read(scan, error);
}

static void close_stream(struct afe_scan *scan)
{
	if (scan->streaming)
		add_failed_read(scan, stream_close(&scan->source->stream));
	scan->streaming = false;
}

/* The stop command runs before the stream is closed, because iiod may be slow to close it. */
static void stop_motor(struct afe_scan *scan)
{
	stop_stream(scan);
	scan_command_stop(&scan->command, scan->source->stream.motion.steps, scan->faults);
	close_stream(scan);
}

/* A live view outlasts an overflow, such as that of a link that is slower than the sensor. */
static bool restart_live(struct afe_scan *scan)
{
	if (!scan->request.live || !scan->source->stream.overflowed || !wants_rows(scan))
		return false;

	stop_stream(scan);
	close_stream(scan);
	scan->restarts++;

	return !start_stream(scan);
}

static void *run_thread(void *data)
{
	struct afe_scan *scan = data;

	pthread_setname_np(pthread_self(), "afe capture");
	add_failed_read(scan, check_raw_settings(scan, true));
	do
		take_rows(scan);
	while (restart_live(scan));
	await_last_step(scan);
	scan->behind = false;

	stop_motor(scan);
	lamp_release(&scan->lamp, scan->faults);
	afe_device_close(scan->dev);
	scan->dev = NULL;
	scan->afe->captures--;

	if (scan->changed)
		pipeline_wrong(&scan->pipeline, "another program changed %s during the scan",
			       scan->changed);
	pipeline_judge(&scan->pipeline);
	commit_rows(scan);
	ending_describe(scan);
	spool_end(&scan->spool);

	return NULL;
}

/* The lamp must be on for the first line, but a motor's first triggers must find a stream. */
static int start_in_order(struct afe_scan *scan)
{
	bool may_light_lamp = scan->command.text && scan->lamp.fd < 0 && !scan->info.timer;

	if (scan->dev->triggered)
		return start_stream(scan) ?: scan_command_start(&scan->command, scan->faults);

	if (scan_command_start(&scan->command, scan->faults) ||
	    (may_light_lamp && settle(&scan->prep, true)))
		return -1;

	return start_stream(scan);
}

/* The scan has its plan, command and encoder. A failure leaves the motor stopped. */
int capture_start(struct afe_scan *scan)
{
	struct stream *stream = &scan->source->stream;

	stream->motion.steps = -1;
	if (!start_in_order(scan) &&
	    !spool_init(&scan->spool, stream->size / stream->line_bytes,
			scan->request.rows_at_once)) {
		scan->afe->captures++;
		if (!thread_start(scan->afe, &scan->thread, run_thread, scan))
			return 0;
		scan->afe->captures--;
	}
	stop_motor(scan);

	/* A failed stop comes first, as it must not pass for the good end of a batch. */
	if (*scan->faults)
		afe_fail(scan->afe, "%s", scan->faults);
	if (scan->command.no_paper)
		afe_fail_as(scan->afe, AFE_NO_PAPER, "there is no paper");

	return -1;
}
