// SPDX-License-Identifier: GPL-2.0
/*
 * The sink for SANE: pass a scan's rows to the application, in pieces of any size.
 *
 * sane_cancel() may come from a signal handler, and may be the application's last call
 * for a long time. So it only aborts the handle, and the capture thread does the rest.
 */

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "reader.h"

/* simple-scan tries a busy device again at once, and each try disturbs iiod's time-out. */
#define BUSY_PAUSE_S	1.0
/* The longest that a program's exit waits for a scan to leave the device tidy */
#define EXIT_WAIT_MS	1500

static const SANE_Status statuses[AFE_NUM_ENDS] = {
	[AFE_COMPLETE]		= SANE_STATUS_EOF,
	[AFE_INTERRUPTED]	= SANE_STATUS_CANCELLED,
	[AFE_SILENT]		= SANE_STATUS_IO_ERROR,
	[AFE_WRONG_LEVELS]	= SANE_STATUS_IO_ERROR,
	[AFE_CUT_SHORT]		= SANE_STATUS_IO_ERROR,
	[AFE_LOST]		= SANE_STATUS_IO_ERROR,
	[AFE_FAULT]		= SANE_STATUS_IO_ERROR,
};

/* End the scan, if there is one. A cancel is no failure, but a failure before it is still told. */
static SANE_Status close_scan(struct reader *reader)
{
	struct afe_scan *scan = reader->scan;

	if (scan) {
		const struct afe_ending *ending = afe_scan_finish(scan);

		reader->status = statuses[ending->kind];
		if (ending->kind >= AFE_LOST || !afe_cancelled(reader->afe))
			say_lines(ending->text);
		reader->scan = NULL;
		afe_scan_close(scan);
	}

	return afe_cancelled(reader->afe) ? SANE_STATUS_CANCELLED : reader->status;
}

static int has_changed(struct reader *reader)
{
	return afe_fail(reader->afe, "the device has changed since it was opened");
}

/* The device is opened for each scan, so that others can use it in between. */
static struct afe_scan *open_scan(struct reader *reader)
{
	struct afe_device *dev = afe_device_open(reader->afe, &reader->address);
	char node[AFE_NODE_SIZE];

	if (dev && !afe_device_node(dev, node)) {
		if (!strcmp(node, reader->node))
			return afe_scan_open(dev, &reader->job.request);
		has_changed(reader);
	}
	afe_device_close(dev);

	return NULL;
}

static int start_scan(struct reader *reader, struct afe_scan *scan)
{
	const struct job *job = &reader->job;
	int fd;

	if (afe_scan_format(scan)->colors != (job->parameters.format == SANE_FRAME_RGB ? 3 : 1))
		return has_changed(reader);
	if (afe_scan_start(scan, &job->encoding))
		return -1;

	if (reader->select_fd < 0)
		fd = fcntl(afe_scan_ready_fd(scan), F_DUPFD_CLOEXEC, 0);
	else
		fd = dup3(afe_scan_ready_fd(scan), reader->select_fd, O_CLOEXEC);
	if (fd < 0)
		return afe_fail(reader->afe, "cannot make a descriptor: %s", strerror(errno));
	reader->select_fd = fd;

	return 0;
}

SANE_Status reader_start(struct reader *reader, const struct options *options)
{
	struct afe_scan *scan;

	if (reader_is_busy(reader))
		return SANE_STATUS_DEVICE_BUSY;

	/* The last scan's stop may take long, and a cancel in that time is meant for this scan. */
	afe_resume(reader->afe);
	afe_scan_close(reader->scan);
	reader->scan = NULL;
	afe_clear_error(reader->afe);
	reader->non_blocking = false;
	reader->offset = 0;
	reader->status = SANE_STATUS_INVAL;

	reader->job = options_job(options);
	if (!reader->job.request.width || !reader->job.request.lines) {
		afe_fail_as(reader->afe, AFE_INVALID,
			    "the scan area is less than a pixel wide or high");
		return report(reader->afe);
	}

	scan = open_scan(reader);
	if (scan && !start_scan(reader, scan)) {
		reader->scan = scan;
		return SANE_STATUS_GOOD;
	}

	afe_scan_close(scan);
	reader->status = report(reader->afe);
	if (reader->status == SANE_STATUS_DEVICE_BUSY)
		afe_sleep(reader->afe, BUSY_PAUSE_S);

	return close_scan(reader);
}

/* A scan lasts until the application has cancelled it, or has read its end. */
bool reader_is_busy(const struct reader *reader)
{
	return reader->scan && !afe_cancelled(reader->afe);
}

SANE_Status reader_read(struct reader *reader, SANE_Byte *data, SANE_Int size, SANE_Int *length)
{
	size_t row_bytes = reader->job.parameters.bytes_per_line;
	struct afe_scan *scan = reader->scan;
	struct afe_rows rows;
	int ready;

	if (!reader_is_busy(reader))
		return close_scan(reader);
	if (!size)
		return SANE_STATUS_GOOD;

	ready = afe_scan_wait(scan, 1, reader->non_blocking ? 0 : INFINITY);
	if (ready < 0 || afe_cancelled(reader->afe))
		return close_scan(reader);
	if (!ready)
		return SANE_STATUS_GOOD;

	/* An application that has every byte may not ask again, so a failure must come first. */
	rows = afe_scan_peek(scan);
	if (rows.first + rows.count == reader->job.request.lines &&
	    afe_scan_finish(scan)->kind != AFE_COMPLETE)
		return close_scan(reader);

	*length = MIN((size_t)size, rows.count * row_bytes - reader->offset);
	memcpy(data, rows.data + reader->offset, *length);
	reader->offset += *length;
	afe_scan_take(scan, reader->offset / row_bytes);
	reader->offset %= row_bytes;

	return SANE_STATUS_GOOD;
}

/* Stop a scan and free nothing, as other threads may still use it. */
void reader_abandon(struct reader *reader)
{
	afe_abort(reader->afe);
	for (unsigned int ms = 0; ms < EXIT_WAIT_MS; ms++) {
		if (!afe_is_capturing(reader->afe))
			break;
		usleep(1000);
	}
}

/* The child of a fork() has no capture thread, and must not keep the parent's device. */
void reader_forked(struct reader *reader)
{
	afe_forked(reader->afe);
	if (reader->scan)
		reader->status = SANE_STATUS_IO_ERROR;
	reader->scan = NULL;
}

void reader_free(struct reader *reader)
{
	afe_abort(reader->afe);
	close_scan(reader);
	if (reader->select_fd >= 0)
		close(reader->select_fd);
}
