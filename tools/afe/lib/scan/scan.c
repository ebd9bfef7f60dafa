// SPDX-License-Identifier: GPL-2.0
/* A scan: the stream's rows, passed through one small stage after another. */

#include <stdlib.h>

#include "area.h"
#include "black.h"
#include "distance.h"
#include "prepare.h"
#include "rows.h"
#include "shading.h"
#include "stream.h"
#include "timer.h"

struct afe_scan {
	struct afe_device *dev;
	struct afe_scan_request request;
	struct afe_geometry line;
	struct layout layout;
	struct preparation prep;
	char *description;
	struct stream stream;
	bool started;

	/* The stages, in their order */
	unsigned int to_skip;
	struct shading shading;
	/* NULL if the inputs are wired in the order of the picture's colors */
	uint16_t *sorted;
	/* It has room for rows only if the distance is to be found. */
	struct finder finder;
	struct rows rows;
	uint16_t *mirrored;
	struct area area;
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

static int plan_alignment(struct afe_scan *scan)
{
	const struct afe_scan_request *request = &scan->request;
	unsigned long long lines = (unsigned long long)request->lines * (request->bin ?: 1);
	double distance = request->find_row_distance ? FINDER_REACH : request->row_distance;
	unsigned int width = scan->layout.width;

	/* At the largest distance the picture takes so many, but triggers may end before. */
	if (lines && !request->setup.timing.external)
		lines += 2 * (FINDER_REACH - 1);

	if (request->find_row_distance && finder_init(&scan->finder, scan->dev->afe, width, lines))
		return -1;

	return distance ? rows_init(&scan->rows, scan->dev->afe, width, distance) : 0;
}

static int plan_stages(struct afe_scan *scan)
{
	const struct afe_scan_request *request = &scan->request;
	const struct afe_info *info = &scan->dev->info;
	const struct layout *layout = &scan->layout;
	struct afe *afe = scan->dev->afe;
	struct afe_format format = {
		.width = layout->width,
		.colors = layout->colors,
		.bits = request->calibration ? 16 : info->bits,
		.first_pixel = layout->first_pixel,
		.pixel_step = layout->pixel_step,
		.num_inputs = layout->num_inputs,
	};

	for (unsigned int n = 0; n < layout->num_inputs; n++) {
		format.inputs[n].label = info->inputs[layout->inputs[layout->planes[n]]].label;
		format.inputs[n].first_sample = layout_first_sample(layout, n);
	}

	if (layout->planes[0] != 0 || layout->planes[1] != 1) {
		scan->sorted = zalloc(afe, layout->samples, sizeof(*scan->sorted));
		if (!scan->sorted)
			return -1;
	}

	if (request->mirror) {
		scan->mirrored = zalloc(afe, layout->samples, sizeof(*scan->mirrored));
		if (!scan->mirrored)
			return -1;
	}

	/* One input alone has nothing to be aligned with. */
	if (layout->colors == 3 && plan_alignment(scan))
		return -1;

	return area_init(&scan->area, afe, &format, request);
}

static int prepare_device(struct afe_scan *scan)
{
	const char *name = scan->request.calibration;
	struct calibration cal;
	int ret;

	scan->prep.dev = scan->dev;
	scan->prep.request = &scan->request;
	scan->prep.layout = &scan->layout;
	if (!name)
		return prepare(&scan->prep, NULL);

	if (calibration_load(scan->dev->afe, &cal, name))
		return -1;

	ret = shading_init(&scan->shading, &cal, name, scan->dev, &scan->line, &scan->layout);
	if (!ret)
		ret = prepare(&scan->prep, &cal.settings);
	if (!ret && cal.version == 1 && scan->dev->info.masked.length)
		note(scan->dev->afe, "%s is of version 1; a new calibration would also track black",
		     name);
	calibration_free(&cal);

	if (!ret && black_restore(&scan->shading.tracker, &scan->prep)) {
		prepare_undo(&scan->prep);
		return -1;
	}

	return ret;
}

static int describe(struct afe_scan *scan)
{
	const struct afe_settings *settings = &scan->prep.taken.settings;
	const struct afe_format *format = afe_scan_format(scan);
	size_t size;
	FILE *text = open_memstream(&scan->description, &size);

	if (!text)
		return fail_as(scan->dev->afe, AFE_NO_MEMORY, "out of memory");

	print_text(text, "part %s\ninputs", scan->dev->info.part);
	for (unsigned int n = 0; n < format->num_inputs; n++)
		print_text(text, " %s", format->inputs[n].label);
	print_text(text, "\nfirst_pixel %u\ncalibrated %s\n", format->first_pixel,
		   scan->request.calibration ? "yes" : "no");
	if (scan->mirrored)
		print_text(text, "mirrored yes\n");
	if (scan->finder.room)
		print_text(text, "row_distance auto\n");
	else if (scan->rows.delay)
		print_text(text, "row_distance %g\n", scan->request.row_distance);
	for (unsigned int i = 0; i < settings->count; i++)
		print_text(text, "%s %s\n", settings->items[i].name, settings->items[i].value);

	if (fclose(text) || !scan->description)
		return fail_as(scan->dev->afe, AFE_NO_MEMORY, "out of memory");

	return 0;
}

struct afe_scan *afe_scan_open(struct afe_device *dev, const struct afe_scan_request *request)
{
	struct afe_scan *scan = zalloc(dev->afe, 1, sizeof(*scan));

	if (!scan)
		return NULL;

	scan->dev = dev;
	scan->request = *request;
	if (plan_layout(scan) || plan_stages(scan) || device_claim(dev) || prepare_device(scan))
		goto err_close;

	if (describe(scan)) {
		prepare_undo(&scan->prep);
		goto err_close;
	}

	return scan;

err_close:
	afe_scan_close(scan);

	return NULL;
}

void afe_scan_close(struct afe_scan *scan)
{
	if (!scan)
		return;

	afe_scan_stop(scan);
	shading_free(&scan->shading);
	free(scan->sorted);
	finder_free(&scan->finder);
	free(scan->mirrored);
	rows_free(&scan->rows);
	area_free(&scan->area);
	free(scan->description);
	free(scan);
}

const struct afe_format *afe_scan_format(const struct afe_scan *scan)
{
	return &scan->area.format;
}

const char *afe_scan_description(const struct afe_scan *scan)
{
	return scan->description;
}

static int drive(struct afe_scan *scan, bool start)
{
	const struct afe_callbacks *callbacks = &scan->dev->afe->callbacks;

	return callbacks->drive ? callbacks->drive(callbacks->user, start) : 0;
}

/* The lamp must be on for the first line, but a motor's first triggers must find a stream. */
static int start_moving(struct afe_scan *scan, const struct stream_plan *plan)
{
	bool triggered = scan->request.setup.timing.external;

	if (triggered && stream_start(&scan->stream, plan))
		return -1;
	if (!drive(scan, true) && (triggered || !stream_start(&scan->stream, plan)))
		return 0;

	if (triggered)
		stream_stop(&scan->stream);
	drive(scan, false);

	return -1;
}

int afe_scan_start(struct afe_scan *scan)
{
	const struct afe_scan_request *request = &scan->request;
	struct stream_plan plan = { .dev = scan->dev, .layout = &scan->layout };

	if (request->lines)
		plan.lines = (unsigned long long)request->lines * scan->area.bin + request->skip +
			     scan->rows.delay;
	if (request->calibration && !request->live)
		plan.fixed = &scan->prep.taken;

	scan->to_skip = request->skip;
	scan->rows.count = 0;
	tracker_restart(&scan->shading.tracker);
	area_restart(&scan->area);

	/* The paper must not start to move for a scan that is not wanted any more. */
	if (afe_cancelled(scan->dev->afe))
		return afe_fail(scan->dev->afe, "interrupted");

	if (timer_arm(scan->dev, request->setup.timing.external, !request->live)) {
		prepare_undo(&scan->prep);
		return -1;
	}

	if (start_moving(scan, &plan)) {
		prepare_undo(&scan->prep);
		return -1;
	}
	scan->started = true;

	return 0;
}

/* Let the rows go that were held back. Return false if there are none. */
static bool release_rows(struct afe_scan *scan)
{
	if (!finder_is_holding(&scan->finder) || !scan->finder.count)
		return false;

	rows_set_distance(&scan->rows, finder_decide(&scan->finder));

	return true;
}

bool afe_scan_wait(struct afe_scan *scan)
{
	return stream_fill(&scan->stream) || release_rows(scan);
}

static const uint16_t *sort_colors(struct afe_scan *scan, const uint16_t *row)
{
	const struct layout *layout = &scan->layout;

	for (unsigned int i = 0; i < layout->samples; i += 3)
		for (unsigned int color = 0; color < 3; color++)
			scan->sorted[i + color] = row[i + layout->planes[color]];

	return scan->sorted;
}

static const uint16_t *mirror(struct afe_scan *scan, const uint16_t *row)
{
	unsigned int samples = scan->layout.samples, colors = scan->layout.colors;

	for (unsigned int color = 0; color < colors; color++)
		for (unsigned int i = color; i < samples; i += colors)
			scan->mirrored[i] = row[samples - colors - i + 2 * color];

	return scan->mirrored;
}

/* Return the stream's next row, after the stages that need no other row. */
static const uint16_t *corrected_row(struct afe_scan *scan)
{
	struct afe_stream_status *status = &scan->stream.status;
	const uint16_t *row;

	if (status->state == AFE_CLIPPED)
		return NULL;

	while ((row = stream_row(&scan->stream)) && scan->to_skip)
		scan->to_skip--;

	if (row && scan->request.calibration)
		row = shading_correct(&scan->shading, row);
	if (row && scan->shading.tracker.clipped && !scan->request.live) {
		status->state = AFE_CLIPPED;
		return NULL;
	}

	return row && scan->sorted ? sort_colors(scan, row) : row;
}

/* The same, but the first rows come only when they have given the row distance. */
static const uint16_t *next_row(struct afe_scan *scan)
{
	while (finder_is_holding(&scan->finder)) {
		const uint16_t *row = corrected_row(scan);

		if (!row)
			return NULL;
		if (finder_hold(&scan->finder, row))
			release_rows(scan);
	}

	return finder_next(&scan->finder) ?: corrected_row(scan);
}

const uint16_t *afe_scan_row(struct afe_scan *scan)
{
	const uint16_t *row;

	while ((row = next_row(scan))) {
		if (scan->rows.delay)
			row = rows_align(&scan->rows, row);
		if (row && scan->mirrored)
			row = mirror(scan, row);
		if (row)
			row = area_add(&scan->area, row);
		if (row)
			break;
	}

	return row;
}

int afe_scan_stop(struct afe_scan *scan)
{
	enum afe_state state;

	if (!scan->started)
		return 0;

	scan->started = false;
	stream_stop(&scan->stream);
	state = scan->stream.status.state;

	/* This comes before the stop command, which is free to change settings. */
	if (!scan->request.live && state != AFE_LOST && state != AFE_CHANGED) {
		const char *changed = snapshot_changed(&scan->prep.taken, scan->dev);

		if (changed)
			stream_note_change(&scan->stream, changed);
	}

	return drive(scan, false);
}

const struct afe_stream_status *afe_scan_status(const struct afe_scan *scan)
{
	return &scan->stream.status;
}

int afe_scan_explain(struct afe_scan *scan)
{
	return stream_explain(&scan->stream);
}
