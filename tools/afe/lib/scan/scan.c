// SPDX-License-Identifier: GPL-2.0
/* A scan as its caller sees it: set up the device and the stages, start, take rows, finish. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "scan/scan.h"

/* The most that an endless scan's consumer may fall behind */
#define ENDLESS_SPOOL_BYTES	(1024 * 1024 * 1024)

static int plan_layout(struct afe_scan *scan)
{
	const struct afe_scan_request *request = &scan->request;
	struct afe_geometry *line = &scan->line;

	*line = scan->dev->info.line;
	if (request->line_length)
		line->length = request->line_length;
	if (request->line_length || request->all_pixels) {
		line->active_start = 0;
		line->active_length = line->length;
	}

	return layout_init(&scan->layout, scan->dev, line, request->setup.input, request->gray);
}

static const uint16_t *pull_line(struct stage *stage, bool ended)
{
	struct source *source = (struct source *)stage;
	const uint16_t *line;

	while ((line = stream_line(&source->stream)) && source->to_skip)
		source->to_skip--;
	if (!line)
		return NULL;

	if (!(source->lines % source->lines_per_row))
		source->times_s[source->lines / source->lines_per_row % MAX_ROW_DELAY] =
			source->stream.read_time_s;
	source->lines++;

	return line + source->start;
}

static int add_source(struct afe_scan *scan)
{
	static const struct stage_ops ops = { .pull = pull_line };
	const struct afe_info *info = &scan->info;
	const struct layout *layout = &scan->layout;
	struct afe_format *format = &scan->pipeline.format;

	*format = (struct afe_format) {
		.width = layout->width,
		.colors = layout->colors,
		.bits = info->bits,
		.first_pixel = layout->first_pixel,
		.pixel_step = layout->pixel_step,
		.num_inputs = layout->num_inputs,
	};
	for (unsigned int n = 0; n < layout->num_inputs; n++) {
		format->inputs[n].label = info->inputs[layout->inputs[layout->planes[n]]].label;
		format->inputs[n].first_sample = layout_first_sample(layout, n);
	}

	scan->source = pipeline_add(&scan->pipeline, &ops, sizeof(*scan->source));
	if (!scan->source)
		return -1;

	/* Shading needs the masked and white pixels too, and cuts out the row itself. */
	scan->source->start = scan->request.calibration ? 0 : layout->start;

	return 0;
}

/* Add the stages that follow the shading, in their order. */
static int add_stages(struct afe_scan *scan)
{
	const struct afe_scan_request *request = &scan->request;
	unsigned long long lines = (unsigned long long)request->lines * (request->bin ?: 1) *
				   (request->average ?: 1);
	struct pipeline *pipeline = &scan->pipeline;
	const unsigned int *planes = scan->layout.planes, in_order[] = { 0, 1, 2 };
	bool color = scan->layout.colors == 3;

	/* At the largest distance the picture takes so many, but triggers may end before. */
	if (lines && !request->setup.timing.external)
		lines += 2 * (DISTANCE_REACH - 1);
	pipeline->row_distance = color ? request->row_distance : 0;

	if ((memcmp(planes, in_order, sizeof(in_order)) && reorder_add(pipeline, planes, false)) ||
	    (color && request->find_row_distance && distance_add(pipeline, lines)) ||
	    (pipeline->row_distance && align_add(pipeline)) ||
	    (color && request->mix && gray_add(pipeline)) ||
	    (request->mirror && reorder_add(pipeline, in_order, true)))
		return -1;

	return area_add(pipeline, request);
}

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
	if (scan->request.find_row_distance && scan->pipeline.delay)
		print_text(text, "row_distance auto\n");
	else if (scan->pipeline.delay)
		print_text(text, "row_distance %g\n", scan->request.row_distance);
	for (unsigned int i = 0; i < settings->count; i++)
		print_text(text, "%s %s\n", settings->items[i].name, settings->items[i].value);

	if (fclose(text) || !scan->description)
		return afe_fail_as(scan->dev->afe, AFE_NO_MEMORY, "out of memory");

	return 0;
}

/* @cal is NULL for a raw scan. A failure leaves the device as it was. */
static int set_up(struct afe_scan *scan, const struct calibration *cal)
{
	struct afe_device *dev = scan->dev;
	struct shading *shading = NULL;

	if (plan_layout(scan) || add_source(scan))
		return -1;
	if (cal) {
		choose_levels(&scan->pipeline.format, &scan->request, cal);
		shading = shading_add(&scan->pipeline, cal, dev, &scan->line, &scan->layout,
				      scan->request.live);
	}
	if ((cal && !shading) || add_stages(scan) || device_claim(dev))
		return -1;

	scan->shading = shading;
	if (prepare(&scan->prep, cal) ||
	    (shading && black_restore(&shading->tracker, &scan->prep)) || describe(scan)) {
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
	scan->prep = (struct preparation) { dev, &scan->request, .layout = &scan->layout };
	scan->pipeline = (struct pipeline) { .pool.afe = dev->afe, .lines_per_row = 1 };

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
	double hz;

	if (timer_arm(scan->dev, request->setup.timing.external) ||
	    stream_line_rate(scan->dev, &scan->layout, &hz))
		return -1;
	if (lines)
		lines = lines * pipeline->lines_per_row + pipeline->delay + request->skip;

	scan->source->lines_per_row = pipeline->lines_per_row;
	scan->command = (struct scan_command) {
		scan->afe, request->scan_command, scan->info.id, lines, .line_rate_hz = hz
	};
	scan->plan = (struct stream_plan) { scan->dev, &scan->layout, .lines = lines };
	scan->spool.afe = scan->afe;
	scan->spool.row_bytes = afe_row_bytes(&pipeline->format, encoding);
	if (!request->live) {
		scan->plan.fixed = request->calibration ? &scan->prep.taken : NULL;
		scan->plan.picture_hz = hz;
		scan->spool.limit = lines ? INT64_MAX : ENDLESS_SPOOL_BYTES;
	}

	return encoder_init(&scan->encoder, &pipeline->pool, &pipeline->format, encoding);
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
		afe_device_close(scan->dev);
		scan->ending = (struct afe_ending) { AFE_FAULT, .text = "the scan did not start" };
	}

	return &scan->ending;
}
