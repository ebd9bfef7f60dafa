// SPDX-License-Identifier: GPL-2.0
/* Choose a scan's stages from its request, its calibration and its device. */

#include <math.h>
#include <string.h>

#include "scan/scan.h"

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

/* Return the request's pixels in the sensor's order. area_add() refuses those that do not fit. */
static struct afe_pixels plan_area(const struct afe_scan_request *request, unsigned int width)
{
	unsigned int left = fmin(request->left, width);
	unsigned int length = fmin(sensor_pixels(request, request->width ?: width), width - left);

	return (struct afe_pixels) { request->mirror ? width - left - length : left, length };
}

/* Leave in the request the row distance that holds for this scan, in the sensor's lines. */
static void plan_row_distance(struct afe_scan *scan)
{
	struct afe_scan_request *request = &scan->request;
	bool color = scan->layout.colors == 3;

	request->find_row_distance &= color;
	/* The live view and a search for the line's length show the stream as it comes. */
	if (!request->set_row_distance && !request->live && !request->line_length)
		request->row_distance = scan->info.row_distance * (request->average ?: 1);
	/* A contact sensor's LEDs take turns only in color. */
	if (request->find_row_distance || !scan->info.color || (!color && scan->info.lights))
		request->row_distance = 0;
}

static const uint16_t *pull_line(struct stage *stage, bool ended)
{
	struct source *source = (struct source *)stage;
	const uint16_t *line;

	while ((line = stream_line(&source->stream)) && source->to_skip)
		source->to_skip--;
	if (!line)
		return NULL;

	if (source->lines++ == sensor_lines(source->request, source->rows))
		source->times_s[source->rows++ % MAX_ROW_DELAY] = source->stream.read_time_s;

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

	scan->pipeline.area = plan_area(&scan->request, layout->width);
	scan->source = pipeline_add(&scan->pipeline, &ops, sizeof(*scan->source));
	if (!scan->source)
		return -1;

	scan->source->request = &scan->request;
	/* Shading needs the masked and white pixels too, and cuts out the row itself. */
	scan->source->start = scan->request.calibration ? 0 : layout->start;

	return 0;
}

/* align_add() delays a gray line by twice its distance. Give it the delay of its own color. */
static double distance_to_align(const struct afe_scan *scan)
{
	double distance = scan->request.row_distance;
	unsigned int color;

	if (scan->layout.colors == 3 || !distance)
		return distance;
	color = input_color(&scan->info, scan->layout.inputs[0]);

	return fabs(distance) * (distance > 0 ? color : 2 - color) / 2;
}

/* Add the stages that follow the shading, in their order. */
static int add_stages(struct afe_scan *scan)
{
	const struct afe_scan_request *request = &scan->request;
	unsigned long long lines = sensor_lines(request, request->lines);
	struct pipeline *pipeline = &scan->pipeline;
	const unsigned int *planes = scan->layout.planes, in_order[] = { 0, 1, 2 };
	/* The tree's distance is a whole number of means, and aligning means holds fewer rows. */
	bool aligns_means = !request->set_row_distance && !request->find_row_distance &&
			    request->average > 1;

	/* At the largest distance the picture takes so many, but triggers may end before. */
	if (lines && !request->setup.timing.external)
		lines += 2 * (DISTANCE_REACH - 1);
	pipeline->row_distance = distance_to_align(scan) / (aligns_means ? request->average : 1);

	if ((memcmp(planes, in_order, sizeof(in_order)) && reorder_add(pipeline, planes, false)) ||
	    (request->find_row_distance && distance_add(pipeline, lines)) ||
	    (pipeline->row_distance && !aligns_means && align_add(pipeline)) ||
	    (scan->layout.colors == 3 && request->mix && gray_add(pipeline)) ||
	    (request->mirror && reorder_add(pipeline, in_order, true)) ||
	    area_add(pipeline, request))
		return -1;

	if (pipeline->row_distance && aligns_means) {
		if (align_add(pipeline))
			return -1;
		pipeline->delay *= request->average;
	}

	return request->lineart.enabled ? lineart_add(pipeline, request) : 0;
}

/* In a measurement, every sample counts. */
static bool is_measurement(const struct afe_scan_request *request, const struct calibration *cal)
{
	return request->scale == AFE_EXACT || request->scale == AFE_HEADROOM || (cal && cal->span);
}

/* @cal is NULL for a raw scan. This changes nothing in the device. */
int stages_build(struct afe_scan *scan, const struct calibration *cal)
{
	const struct afe_scan_request *request = &scan->request;
	struct pipeline *pipeline = &scan->pipeline;

	if (request->average > 1 && (request->mix || request->dpi < request->optical_dpi))
		return invalid(scan->afe,
			       "a scan that averages lines cannot also mix or resample them");
	if (plan_layout(scan) || add_source(scan))
		return -1;

	plan_row_distance(scan);
	if (cal) {
		choose_levels(&pipeline->format, request, cal);
		scan->shading = shading_add(pipeline, cal, scan->dev, &scan->line, &scan->layout,
					    request->live);
		if (!scan->shading)
			return -1;
	}
	if (is_measurement(request, cal) &&
	    clips_add(pipeline, scan->shading, &scan->layout, scan->info.bits))
		return -1;

	return add_stages(scan);
}
