// SPDX-License-Identifier: GPL-2.0
/* A scan as its caller sees it: set up, start, take rows, finish. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "scan/scan.h"

/* The most that an endless scan's consumer may fall behind */
#define ENDLESS_SPOOL_BYTES	(1024 * 1024 * 1024)

static int describe(struct afe_scan *scan)
{
	const struct afe_settings *settings = &scan->prep.taken.settings;
	const struct afe_format *format = afe_scan_format(scan);
	size_t size;
	FILE *text = open_memstream(&scan->description, &size);

	if (!text)
		return afe_fail_as(scan->dev->afe, AFE_NO_MEMORY, "out of memory");

	print_text(text, "part %s\ninputs", scan->dev->info.part);
	for (unsigned int n = 0; n < format->num_inputs; n++)
		print_text(text, " %s", format->inputs[n].label);
	print_text(text, "\nfirst_pixel %u\ncalibrated %s\n", format->first_pixel,
		   scan->request.calibration ? "yes" : "no");
	if (scan->request.mirror)
		print_text(text, "mirrored yes\n");
	if (scan->request.average > 1)
		print_text(text, "average %u\n", scan->request.average);
	if (scan->request.find_row_distance)
		print_text(text, "row_distance auto\n");
	else if (scan->request.row_distance)
		print_text(text, "row_distance %g\n", scan->request.row_distance);
	for (unsigned int i = 0; i < settings->count; i++)
		print_text(text, "%s %s\n", settings->items[i].name, settings->items[i].value);

	if (fclose(text) || !scan->description)
		return afe_fail_as(scan->dev->afe, AFE_NO_MEMORY, "out of memory");

	return 0;
}

/* Bring the claimed device, its lamp and its sensor into the state for the first line. */
static int make_ready(struct afe_scan *scan, const struct calibration *cal)
{
	if (prepare(&scan->prep, cal))
		return -1;
	if (!cal)
		return settle(&scan->prep, false);

	/* This machine's LEDs are not those of a remote device. */
	if (!scan->info.remote && lamp_hold(&scan->lamp, &cal->lamp))
		return -1;
	scan->checks_lamp = !scan->shading->tracker.follows_lamp;

	return black_restore(&scan->shading->tracker, &scan->prep);
}

/* @cal is NULL for a raw scan. A failure leaves the device as it was. */
static int set_up(struct afe_scan *scan, const struct calibration *cal)
{
	struct afe_device *dev = scan->dev;

	if (stages_build(scan, cal) || device_claim(dev))
		return -1;

	if (make_ready(scan, cal) || describe(scan)) {
		device_restore(dev);
		return -1;
	}

	if (cal && cal->version == 1 && dev->info.masked.length)
		note(dev->afe, "%s is of version 1; a new calibration would also track black",
		     cal->name);

	return 0;
}

struct afe_scan *afe_scan_open(struct afe_device *dev, const struct afe_scan_request *request)
{
	struct afe_scan *scan = zalloc(dev->afe, 1, sizeof(*scan));
	const char *name = request->calibration;
	struct calibration cal = { };

	if (!scan) {
		afe_device_close(dev);
		return NULL;
	}

	scan->afe = dev->afe;
	scan->dev = dev;
	scan->info = dev->info;
	scan->request = *request;
	scan->lamp = (struct lamp) { dev->afe, .fd = -1 };
	scan->prep = (struct preparation) { dev, &scan->request, .layout = &scan->layout };
	scan->pipeline = (struct pipeline) { .pool.afe = dev->afe };

	if ((name && calibration_load(dev->afe, &cal, name)) || set_up(scan, name ? &cal : NULL)) {
		afe_scan_close(scan);
		scan = NULL;
	}
	pool_free(&cal.pool);

	return scan;
}

void afe_scan_close(struct afe_scan *scan)
{
	if (!scan)
		return;

	afe_scan_finish(scan);
	if (scan->spool.size)
		spool_free(&scan->spool);
	pool_free(&scan->pipeline.pool);
	free(scan->description);
	free(scan);
}

const struct afe_format *afe_scan_format(const struct afe_scan *scan)
{
	return &scan->pipeline.format;
}

const char *afe_scan_description(const struct afe_scan *scan)
{
	return scan->description;
}

static int plan_capture(struct afe_scan *scan, const struct afe_encoding *encoding)
{
	const struct afe_scan_request *request = &scan->request;
	struct pipeline *pipeline = &scan->pipeline;
	unsigned long long lines = request->lines;
	unsigned int average = request->average ?: 1;
	double hz;

	if (timer_arm(scan->dev, request->setup.timing.external) ||
	    stream_line_rate(scan->dev, &scan->layout, &hz))
		return -1;
	if (lines)
		lines = sensor_lines(request, lines) + pipeline->delay + request->skip;

	scan->command = (struct scan_command) {
		scan->afe, request->scan_command, scan->info.id, lines, hz, .average = average
	};
	scan->plan = (struct stream_plan) { scan->dev, &scan->layout, .lines = lines };
	scan->spool.afe = scan->afe;
	scan->spool.row_bytes = afe_row_bytes(&pipeline->format, encoding);
	if (!request->live) {
		scan->plan.fixed = request->calibration ? &scan->prep.taken : NULL;
		scan->plan.picture_hz = hz;
		/* Each mean starts with a step, so that the original stands still during it. */
		scan->plan.step_divider = average;
		scan->plan.step_delay = request->skip % average;
		scan->spool.limit = lines ? INT64_MAX : ENDLESS_SPOOL_BYTES;
	}

	/* A stream that will be refused must not start the motor. */
	return serial_check(&scan->plan, hz) ?:
	       encoder_init(&scan->encoder, &pipeline->pool, &pipeline->format, encoding);
}

int afe_scan_start(struct afe_scan *scan, const struct afe_encoding *encoding)
{
	if (scan->started || scan->finished)
		return invalid(scan->afe, "the scan has been started or finished already");
	/* The paper must not start to move for a scan that is not wanted any more. */
	if (afe_cancelled(scan->afe))
		return afe_fail(scan->afe, "interrupted");

	if (plan_capture(scan, encoding) || capture_start(scan)) {
		device_restore(scan->dev);
		afe_scan_finish(scan);
		return -1;
	}
	scan->started = true;

	return 0;
}

double afe_scan_line_rate(const struct afe_scan *scan)
{
	return scan->command.line_rate_hz;
}

int afe_scan_wait(struct afe_scan *scan, unsigned int count, double seconds)
{
	int ret;

	if (!scan->started || !count || count > (scan->request.rows_at_once ?: 1))
		return invalid(scan->afe, "the scan has not started, or has no room for %u rows",
			       count);
	if (afe_aborted(scan->afe) || scan->spool_error)
		return -1;

	ret = spool_wait(&scan->spool, count, seconds);
	if (ret < 0 && ret != -ENODATA)
		scan->spool_error = ret;

	return ret < 0 ? -1 : ret;
}

struct afe_rows afe_scan_peek(struct afe_scan *scan)
{
	return scan->started ? spool_peek(&scan->spool) : (struct afe_rows) { };
}

void afe_scan_take(struct afe_scan *scan, unsigned int count)
{
	spool_take(&scan->spool, count);
}

int afe_scan_ready_fd(const struct afe_scan *scan)
{
	return scan->spool.ready_fd;
}

bool afe_scan_is_behind(const struct afe_scan *scan)
{
	return scan->behind;
}

bool afe_is_capturing(const struct afe *afe)
{
	return afe->captures;
}

const struct afe_ending *afe_scan_finish(struct afe_scan *scan)
{
	if (scan->finished)
		return &scan->ending;
	scan->finished = true;

	if (scan->started) {
		scan->stopping = true;
		spool_close(&scan->spool);
		pthread_join(scan->thread, NULL);
		if (spool_close(&scan->spool) && (scan->spool_error || afe_aborted(scan->afe)))
			ending_drop_rows(scan);
	} else {
		lamp_release(&scan->lamp, scan->faults);
		afe_device_close(scan->dev);
		scan->ending = (struct afe_ending) { AFE_FAULT, .text = "the scan did not start" };
	}

	return &scan->ending;
}
