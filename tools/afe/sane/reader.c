// SPDX-License-Identifier: GPL-2.0
/*
 * Run a scan in a thread, which passes the picture to the application in a spool.
 *
 * So the application sets neither the sensor's pace nor the end of the motor's run.
 * And sane_cancel() may be called from a signal handler, where it can do next to
 * nothing, and may be the application's last call for a long time.
 */

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "reader.h"

#define BUFFER_BYTES	(128 * 1024)
/* simple-scan tries a busy device again at once, and each try disturbs iiod's time-out. */
#define BUSY_PAUSE_S	1.0
/* A program that exits in a scan waits so long for the motor to stop. */
#define EXIT_WAIT_MS	30000

int reader_init(struct reader *reader)
{
	reader->status = SANE_STATUS_INVAL;

	return spool_init(&reader->spool, reader->afe);
}

static void release_device(struct reader *reader)
{
	afe_scan_close(reader->scan);
	afe_device_close(reader->dev);
	afe_encoder_free(reader->encoder);
	reader->scan = NULL;
	reader->dev = NULL;
	reader->encoder = NULL;
}

/* There is room at @dst for the encoder's row, which is longer than one of line art. */
static void encode(struct reader *reader, uint8_t *dst, const uint16_t *row)
{
	const struct job *job = &reader->job;

	afe_encode(reader->encoder, dst, row);
	if (job->lineart)
		afe_threshold(dst, dst, job->request.width, job->white);
}

/* Send all rows but the last few, and leave their bytes in *@filled. */
static int send_rows(struct reader *reader, size_t *filled)
{
	const struct afe_stream_status *stream = afe_scan_status(reader->scan);
	size_t row_bytes = afe_encoder_row_bytes(reader->encoder);
	const uint16_t *row;
	enum afe_read read;

	while ((read = afe_scan_read(reader->scan, &row)) > AFE_READ_END) {
		if (row) {
			encode(reader, reader->buffer + *filled, row);
			*filled += reader->job.parameters.bytes_per_line;
		}
		if (stream->complete || (row && *filled + row_bytes <= reader->size))
			continue;

		if (spool_write(&reader->spool, reader->buffer, *filled))
			return afe_scan_stop(reader->scan) || afe_error(reader->afe) ? -1 : 0;
		*filled = 0;
	}

	return read == AFE_READ_FAILED ? -1 : 0;
}

static SANE_Status capture(struct reader *reader, size_t *rest)
{
	const struct afe_stream_status *stream = afe_scan_status(reader->scan);

	if (send_rows(reader, rest))
		return report(reader->afe);
	if (afe_cancelled(reader->afe))
		return SANE_STATUS_CANCELLED;

	if (!stream->complete || stream->state == AFE_CHANGED) {
		afe_scan_explain(reader->scan);
		return report(reader->afe);
	}
	if (*stream->changed) {
		afe_fail(reader->afe, "another program changed %s during the scan",
			 stream->changed);
		report(reader->afe);
	}

	return SANE_STATUS_EOF;
}

static void *run(void *data)
{
	struct reader *reader = data;
	size_t rest = 0;

	reader->status = capture(reader, &rest);
	release_device(reader);
	reader->capturing = 0;

	/* An application that has every byte may not ask again, so these waited for the verdict. */
	if (reader->status == SANE_STATUS_EOF && spool_write(&reader->spool, reader->buffer, rest))
		reader->status = afe_error(reader->afe) ? report(reader->afe) :
							  SANE_STATUS_CANCELLED;
	spool_end(&reader->spool);

	return NULL;
}

static void finish(struct reader *reader)
{
	if (reader->started)
		pthread_join(reader->thread, NULL);
	reader->started = false;

	spool_close(&reader->spool);
	free(reader->buffer);
	reader->buffer = NULL;
}

static int has_changed(struct reader *reader)
{
	return afe_fail(reader->afe, "the device has changed since it was opened");
}

/* The device is opened for each scan, so that others can use it in between. */
static int prepare(struct reader *reader)
{
	const struct job *job = &reader->job;
	const struct afe_format *format;
	char node[AFE_NODE_SIZE];

	reader->dev = afe_device_open(reader->afe, &reader->address);
	if (!reader->dev || afe_device_node(reader->dev, node))
		return -1;

	if (strcmp(node, reader->node))
		return has_changed(reader);

	reader->scan = afe_scan_open(reader->dev, &job->request);
	if (!reader->scan)
		return -1;

	format = afe_scan_format(reader->scan);
	if (format->colors != (job->parameters.format == SANE_FRAME_RGB ? 3 : 1))
		return has_changed(reader);

	reader->encoder = afe_encoder_new(reader->afe, format, &job->encoding);
	if (!reader->encoder)
		return -1;

	reader->size = BUFFER_BYTES + afe_encoder_row_bytes(reader->encoder);
	reader->buffer = malloc(reader->size);
	if (!reader->buffer)
		return afe_fail_as(reader->afe, AFE_NO_MEMORY, "out of memory");

	return spool_open(&reader->spool,
			  (off_t)job->parameters.lines * job->parameters.bytes_per_line);
}

static int start_thread(struct reader *reader)
{
	sigset_t all, before;
	int error;

	/* An application's handler may close the handle, which waits for this thread. */
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	reader->capturing = getpid();
	error = pthread_create(&reader->thread, NULL, run, reader);
	reader->started = !error;
	if (error)
		reader->capturing = 0;
	pthread_sigmask(SIG_SETMASK, &before, NULL);

	if (error)
		return afe_fail(reader->afe, "cannot start a thread: %s", strerror(error));

	return 0;
}

SANE_Status reader_start(struct reader *reader, const struct options *options)
{
	if (reader_is_busy(reader))
		return SANE_STATUS_DEVICE_BUSY;

	finish(reader);
	afe_clear_error(reader->afe);
	afe_resume(reader->afe);
	reader->non_blocking = false;
	reader->status = SANE_STATUS_INVAL;

	reader->job = options_job(options);
	if (!reader->job.request.width || !reader->job.request.lines) {
		afe_fail_as(reader->afe, AFE_INVALID,
			    "the scan area is less than a pixel wide or high");
		return report(reader->afe);
	}

	if (!prepare(reader) && !afe_scan_start(reader->scan) && !start_thread(reader))
		return SANE_STATUS_GOOD;

	release_device(reader);
	finish(reader);
	reader->status = report(reader->afe);
	if (reader->status == SANE_STATUS_DEVICE_BUSY)
		afe_sleep(reader->afe, BUSY_PAUSE_S);

	return afe_cancelled(reader->afe) ? SANE_STATUS_CANCELLED : reader->status;
}

/* A scan lasts until the application has cancelled it, or has read its end. */
bool reader_is_busy(const struct reader *reader)
{
	return reader->started && !afe_cancelled(reader->afe);
}

SANE_Status reader_read(struct reader *reader, SANE_Byte *data, SANE_Int size, SANE_Int *length)
{
	ssize_t len = 0;

	if (reader_is_busy(reader)) {
		if (!size)
			return SANE_STATUS_GOOD;

		len = spool_read(&reader->spool, data, size, !reader->non_blocking);
	}

	/* This status says that the scan has stopped. */
	if (afe_cancelled(reader->afe)) {
		finish(reader);
		return SANE_STATUS_CANCELLED;
	}
	if (len > 0 || len == -EAGAIN) {
		*length = len > 0 ? len : 0;
		return SANE_STATUS_GOOD;
	}

	if (len) {
		say("cannot read the spool in %s: %s", reader->spool.folder, strerror(-len));
		reader_cancel(reader);
	}
	finish(reader);

	return len ? SANE_STATUS_IO_ERROR : reader->status;
}

/* This is safe in a signal handler. */
void reader_cancel(struct reader *reader)
{
	spool_cancel(&reader->spool);
}

/* Stop a scan and free nothing, as other threads may still use it. A forked child has no scan. */
void reader_abandon(struct reader *reader)
{
	if (reader->capturing != getpid())
		return;

	reader_cancel(reader);
	for (unsigned int ms = 0; reader->capturing && ms < EXIT_WAIT_MS; ms++)
		usleep(1000);
}

void reader_free(struct reader *reader)
{
	reader_cancel(reader);
	finish(reader);
	spool_free(&reader->spool);
}
