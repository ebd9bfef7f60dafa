// SPDX-License-Identifier: GPL-2.0
/* A scan: set up the device and the stages, start, give rows, and stop. */

#include <stdlib.h>
#include <string.h>

#include "scan/drive.h"
#include "scan/prepare.h"
#include "scan/shading.h"

/* The first stage: the stream's lines, from sample @start on */
struct source {
	struct stage stage;
	struct stream stream;
	unsigned int start;
	unsigned int to_skip;
};

struct afe_scan {
	struct afe_device *dev;
	struct afe_scan_request request;
	struct afe_geometry line;
	struct layout layout;
	struct preparation prep;
	struct pipeline pipeline;
	struct source *source;
	struct shading *shading;
	struct drive drive;
	char *description;

	struct afe_stream_status status;
	bool running;
	/* A start has failed, and has put the earlier settings back. */
	bool undone;
	/* The last read gave no row, so the next one may wait. */
	bool paused;
	/* The stream gives no more lines, but the stages may still hold some. */
	bool drained;
};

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

	return line ? line + source->start : NULL;
}

static int add_source(struct afe_scan *scan)
{
	static const struct stage_ops ops = { .pull = pull_line };
	const struct afe_info *info = &scan->dev->info;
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

/* @cal is NULL for a raw scan. A failure leaves the device as it was, and not claimed. */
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
		device_release(dev);
		return -1;
	}

	if (cal && cal->version == 1 && dev->info.masked.length)
		note(dev->afe, "%s is of version 1; a new calibration would also track black",
		     cal->name);

	return 0;
}

static void free_scan(struct afe_scan *scan)
{
	pool_free(&scan->pipeline.pool);
	free(scan->description);
	free(scan);
}

struct afe_scan *afe_scan_open(struct afe_device *dev, const struct afe_scan_request *request)
{
	struct afe_scan *scan = zalloc(dev->afe, 1, sizeof(*scan));
	const char *name = request->calibration;
	struct calibration cal = { };

	if (!scan)
		return NULL;

	scan->dev = dev;
	scan->request = *request;
	scan->prep = (struct preparation) { dev, &scan->request, .layout = &scan->layout };
	scan->pipeline = (struct pipeline) { .pool.afe = dev->afe, .lines_per_row = 1 };

	if ((name && calibration_load(dev->afe, &cal, name)) || set_up(scan, name ? &cal : NULL)) {
		free_scan(scan);
		scan = NULL;
	}
	pool_free(&cal.pool);

	return scan;
}

void afe_scan_close(struct afe_scan *scan)
{
	if (!scan)
		return;

	afe_scan_stop(scan);
	stream_free(&scan->source->stream);
	device_release(scan->dev);
	free_scan(scan);
}

const struct afe_format *afe_scan_format(const struct afe_scan *scan)
{
	return &scan->pipeline.format;
}

const char *afe_scan_description(const struct afe_scan *scan)
{
	return scan->description;
}

int afe_scan_start(struct afe_scan *scan)
{
	const struct afe_scan_request *request = &scan->request;
	struct stream_plan plan = { .dev = scan->dev, .layout = &scan->layout };
	struct pipeline *pipeline = &scan->pipeline;

	if (scan->running || scan->status.complete || scan->undone)
		return invalid(scan->dev->afe, "the scan is running, is complete or has failed");
	/* The paper must not start to move for a scan that is not wanted any more. */
	if (afe_cancelled(scan->dev->afe))
		return afe_fail(scan->dev->afe, "interrupted");

	if (request->lines)
		plan.lines = (request->lines - scan->status.rows) * pipeline->lines_per_row +
			     pipeline->delay + request->skip;
	if (request->calibration && !request->live)
		plan.fixed = &scan->prep.taken;
	plan.steps = scan->dev->info.timer && !request->live;

	if (timer_arm(scan->dev, request->setup.timing.external) ||
	    drive_start(&scan->drive, &scan->source->stream, &plan,
			request->live ? NULL : &scan->prep.taken)) {
		device_restore(scan->dev);
		scan->undone = true;
		return -1;
	}

	pipeline_restart(pipeline);
	scan->source->to_skip = request->skip;
	scan->status = (struct afe_stream_status) { .rows = scan->status.rows };
	scan->running = true;
	scan->paused = true;
	scan->drained = false;

	return 0;
}

/* Every scan that has started ends here, and nowhere else. */
int afe_scan_stop(struct afe_scan *scan)
{
	const struct afe_stream_status counts = scan->status;
	struct afe_stream_status *status = &scan->status;
	const char *changed = scan->drive.changed;
	int ret;

	if (!scan->running)
		return 0;

	scan->running = false;
	ret = drive_stop(&scan->drive, counts.complete);
	*status = scan->source->stream.status;
	status->rows = counts.rows;
	status->complete = counts.complete;
	status->state = status->state ?: scan->pipeline.state;
	if (scan->shading && !scan->request.live)
		watch_warn(&scan->shading->watch);

	if (*changed)
		copy_string(status->changed, sizeof(status->changed), changed);
	if (*changed && scan->request.calibration)
		status->state = AFE_CHANGED;

	return ret;
}

enum afe_read afe_scan_read(struct afe_scan *scan, const uint16_t **row)
{
	struct afe_stream_status *status = &scan->status;
	bool paused = scan->paused;

	*row = NULL;
	if (!scan->running)
		return invalid(scan->dev->afe, "the scan is not running");

	if (paused && (status->complete || scan->drained || scan->pipeline.state))
		return afe_scan_stop(scan) ? AFE_READ_FAILED : AFE_READ_END;

	pthread_mutex_lock(&scan->drive.lock);
	if (paused)
		scan->drained = !stream_fill(&scan->source->stream);
	if (!status->complete)
		*row = pipeline_next(&scan->pipeline, scan->drained);
	pthread_mutex_unlock(&scan->drive.lock);

	scan->paused = !*row;
	if (!*row)
		return AFE_READ_PAUSE;
	status->complete = ++status->rows == scan->request.lines;

	return AFE_READ_ROW;
}

const struct afe_stream_status *afe_scan_status(const struct afe_scan *scan)
{
	return &scan->status;
}

int afe_scan_explain(struct afe_scan *scan)
{
	return stream_explain(scan->dev->afe, &scan->status);
}
