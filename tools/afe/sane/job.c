// SPDX-License-Identifier: GPL-2.0
/* The scan that a scanner's options add up to. */

#include <math.h>
#include <string.h>

#include <sane/sane.h>
#include <sane/saneopts.h>

#include "options.h"

/*
 * Return how many of the picture's pixels two corners are apart, in whichever order they are.
 * The area starts at the sensor's pixel *@first, and ends before the sensor's pixel @end.
 */
static unsigned int span(const struct options *options, enum option a, enum option b,
			 unsigned int *first, double end)
{
	double optical = options->place->resolution, pixels_per_mm = optical / MM_PER_INCH;
	double from = SANE_UNFIX(options->values[a]), to = SANE_UNFIX(options->values[b]);
	double length = fabs(to - from) * pixels_per_mm + 0.5;

	*first = lround(fmin(from, to) * pixels_per_mm);

	return fmin(length, end - *first) * options->values[OPT_RESOLUTION] / optical;
}

static void add_level(struct afe_scan_request *request, enum afe_level_kind kind, double value)
{
	request->levels[request->num_levels++] = (struct afe_level) { kind, .value = value };
}

static struct afe_timing timing_request(const struct options *options)
{
	const struct afe_info *info = &options->info;
	bool by_color = info->lights && info->color;
	struct afe_timing timing = {
		.set_line_rate = options->rate_hz >= 0,
		.line_rate_hz = fmax(options->rate_hz, 0),
		.set_trigger = options->values[OPT_TRIGGER],
		.external = options->values[OPT_TRIGGER],
	};

	/* The exposure for all colors has gone into each of these. */
	for (unsigned int i = 0; i < (by_color ? 3 : 1); i++) {
		struct afe_exposure *exposure = &timing.exposures[timing.num_exposures];

		if (options->values[OPT_RED_EXPOSURE + i] < 0)
			continue;

		timing.num_exposures++;
		exposure->seconds = options->values[OPT_RED_EXPOSURE + i] / 1e6;
		if (by_color)
			memcpy(exposure->input, info->inputs[i].id, AFE_WORD_SIZE);
	}

	return timing;
}

static struct afe_lineart lineart_request(const struct options *options)
{
	double threshold = SANE_UNFIX(options->values[OPT_THRESHOLD]) / 100;

	return (struct afe_lineart) {
		.enabled = options_is(options, OPT_MODE, SANE_VALUE_SCAN_MODE_LINEART),
		.threshold = options->values[OPT_GAMMA] == AFE_SRGB ? threshold :
								      afe_to_srgb(threshold),
		.dropped_color = options_filter(options),
	};
}

static struct afe_scan_request scan_request(const struct options *options)
{
	const struct place *place = options->place;
	const SANE_Word *values = options->values;
	int input = options_input(options);
	struct afe_scan_request request = {
		.setup.input = input < 0 ? NULL : options->info.inputs[input].id,
		.setup.timing = timing_request(options),
		.calibration = *place->calibration ? place->calibration : NULL,
		.scan_command = *place->scan_command ? place->scan_command : NULL,
		.gray = !options->info.color,
		.mix = options_is(options, OPT_MODE, SANE_VALUE_SCAN_MODE_GRAY),
		.lineart = lineart_request(options),
		.set_row_distance = place->set_row_distance,
		.row_distance = place->row_distance,
		.find_row_distance = place->find_row_distance,
		.mirror = place->mirror,
		.optical_dpi = place->resolution,
		.dpi = values[OPT_RESOLUTION],
	};

	request.width = span(options, OPT_TL_X, OPT_BR_X, &request.left,
			     options->info.line.active_length);
	request.lines = span(options, OPT_TL_Y, OPT_BR_Y, &request.skip, INFINITY);
	request.skip += place->skip;

	/* Inputs may have levels of their own, which stay unless the user asks for others. */
	if (values[OPT_GAIN] >= 0)
		add_level(&request, AFE_GAIN, SANE_UNFIX(values[OPT_GAIN]));
	if (values[OPT_OFFSET] >= 0)
		add_level(&request, AFE_OFFSET, values[OPT_OFFSET]);

	return request;
}

/* The width or the lines are 0 if the area is empty. @options must outlive the result. */
struct job options_job(const struct options *options)
{
	bool color = options_is(options, OPT_MODE, SANE_VALUE_SCAN_MODE_COLOR);
	const SANE_Word *values = options->values;
	struct job job = { .request = scan_request(options) };
	bool lineart = job.request.lineart.enabled;
	/* The sensor has no faster way to scan, so all that a preview can save is bits. */
	unsigned int depth = lineart ? 1 : values[OPT_PREVIEW] ? 8 : values[OPT_DEPTH];

	job.encoding = (struct afe_encoding) {
		.bits = depth,
		.gamma = lineart ? AFE_LINEAR : values[OPT_GAMMA],
		.big_endian = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__,
	};
	job.parameters = (SANE_Parameters) {
		.format = color ? SANE_FRAME_RGB : SANE_FRAME_GRAY,
		.last_frame = SANE_TRUE,
		.bytes_per_line = (job.request.width * (color ? 3 : 1) * depth + 7) / 8,
		.pixels_per_line = job.request.width,
		.lines = job.request.lines,
		.depth = depth,
	};

	return job;
}
