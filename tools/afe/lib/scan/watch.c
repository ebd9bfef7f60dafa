// SPDX-License-Identifier: GPL-2.0
/*
 * Notice a calibrated scan that had no light, or whose levels lie far outside black and white.
 * The corrected rows are clipped and hide such levels, so the watch reads a few codes of each line.
 */

#include <math.h>

#include "scan/watch.h"

#define SAMPLES_PER_LINE 32

/* One corrected sample proves light with this share of white, which no pixel's noise reaches. */
#define LIT_SHARE	0.25
/* One code proves light if it lies this many times the rms noise above dark. */
#define PEAK_SIGMAS	10
/*
 * The mean proves light if it exceeds the sum of three errors, each a multiple of the rms
 * noise: the calibration's error, the error of each line's black, and each sample's error.
 */
#define DARK_SIGMAS	0.15
#define LINE_SIGMAS	1.0
#define SAMPLE_SIGMAS	4.0

/* As shares of white: far above white, and far below black */
#define TOO_BRIGHT	1.2f
#define TOO_DARK	0.015f
/* The levels are wrong if this share of one color is too bright, or of all samples too dark. */
#define MUCH		0.25
/* The levels are also wrong if the share SOME of the samples clips below NEARLY_WHITE. */
#define SOME		0.01
#define NEARLY_WHITE	0.97f

/* The calibration has been found to fit the tracker's layout. */
int watch_init(struct watch *watch, const struct tracker *tracker, const struct calibration *cal,
	       const struct afe_device *dev)
{
	const struct layout *layout = tracker->layout;
	struct pipeline *pipeline = tracker->pipeline;
	unsigned int black = pipeline->format.black, white = pipeline->format.white ?: UINT16_MAX;
	unsigned int samples = pipeline->area.length * layout->colors;

	*watch = (struct watch) {
		.tracker = tracker,
		.levels = pool_alloc(&pipeline->pool, layout->samples, sizeof(*watch->levels)),
		.has_white = !cal->span,
		.lit_value = black + LIT_SHARE * (white - black),
		/* This visits every input, and odd and even pixels. */
		.step = samples / SAMPLES_PER_LINE / TRACK_PERIOD * TRACK_PERIOD + 1,
		/* A spectrum may well be dark, and white pixels tell of the lamp by themselves. */
		.saw_light = cal->span || tracker->follows_lamp,
	};
	if (!watch->levels)
		return -1;

	for (unsigned int n = 0; n < layout->num_inputs; n++) {
		const char *id = dev->info.inputs[layout->inputs[n]].id;
		const struct cal_pixel *pixel = calibration_input(cal, id)->active.pixels;

		for (unsigned int i = layout_first_sample(layout, n); i < layout->samples;
		     i += layout->num_inputs, pixel++) {
			if (pixel->dead)
				continue;
			watch->levels[i].dark = pixel->dark;
			watch->levels[i].per_code = 1 / (pixel->white - pixel->dark);
			watch->widest = fmaxf(watch->widest, fabsf(pixel->white - pixel->dark));
		}
	}

	return 0;
}

/* Return the codes by which sample @i lies above dark, towards white. The pixel is not dead. */
static float above_dark(const struct watch *watch, const uint16_t *codes, unsigned int i)
{
	const struct watch_level *level = &watch->levels[i];
	float change = codes[i] - level->dark - tracker_shift(watch->tracker, i % TRACK_PERIOD);

	return level->per_code > 0 ? change : -change;
}

ROW_LOOP static uint16_t highest_of(const uint16_t *row, size_t count)
{
	uint16_t highest = 0;

	for (size_t i = 0; i < count; i++)
		highest = row[i] > highest ? row[i] : highest;

	return highest;
}

/* A small bright spot would slip between the few samples that watch_row() looks at. */
static void look_for_light(struct watch *watch, const uint16_t *codes, const uint16_t *corrected)
{
	unsigned int samples = watch->tracker->layout->samples;

	RUN_LOOP(watch->saw_light = highest_of(corrected, samples) > watch->lit_value);
	for (unsigned int i = 0; !watch->lines && i < samples; i++)
		if (watch->levels[i].per_code)
			watch->peak = fmaxf(watch->peak, above_dark(watch, codes, i));
}

/* The tracker has followed the line of which @codes is the row. */
void watch_row(struct watch *watch, const uint16_t *codes, const uint16_t *corrected)
{
	const struct tracker *tracker = watch->tracker;
	const struct afe_pixels *area = &tracker->pipeline->area;
	unsigned int colors = tracker->layout->colors, end = (area->start + area->length) * colors;

	if (!watch->saw_light)
		look_for_light(watch, codes, corrected);

	for (unsigned int i = area->start * colors + watch->phase; i < end; i += watch->step) {
		float per_code = watch->levels[i].per_code, signal = above_dark(watch, codes, i);
		float light = signal * fabsf(per_code);

		if (!per_code)
			continue;

		watch->count++;
		watch->too_dark += signal < -TOO_DARK * watch->widest;
		if (codes[i] == (per_code > 0 ? tracker->top : 0)) {
			watch->too_bright[i % colors]++;
			watch->clipped_early += light < NEARLY_WHITE * tracker_lamp(tracker, i);
		} else if (light > TOO_BRIGHT * tracker_lamp(tracker, i)) {
			watch->too_bright[i % colors]++;
		}
		if (watch->saw_light)
			continue;

		watch->sum += signal;
		watch->peak = fmaxf(watch->peak, signal);
		watch->squares_below += signal < 0 ? signal * signal : 0;
	}
	watch->phase = (watch->phase + 1) % watch->step;
	watch->lines++;
}

/* Light only adds, so the samples below dark show the noise. Rounding adds a variance of 1/12. */
static bool differs_from_dark(const struct watch *watch)
{
	double count = watch->count, noise = sqrt(2 * watch->squares_below / count + 1.0 / 12);
	double sigmas = DARK_SIGMAS + LINE_SIGMAS / sqrt(watch->lines) +
			SAMPLE_SIGMAS / sqrt(count);

	return watch->peak > PEAK_SIGMAS * noise || watch->sum / count > sigmas * noise;
}

void watch_judge(const struct watch *watch)
{
	struct pipeline *pipeline = watch->tracker->pipeline;
	unsigned int colors = watch->tracker->layout->colors;
	double count = watch->count, too_bright = 0;

	for (unsigned int color = 0; color < colors; color++)
		too_bright = fmax(too_bright, colors * watch->too_bright[color]);

	if (watch->too_dark > MUCH * count)
		pipeline_wrong(pipeline,
			       "%.0f %% of the scan lies far below black; calibrate again, in the dark",
			       100 * watch->too_dark / count);
	if (!count || !watch->has_white)
		return;

	if (!watch->saw_light && !differs_from_dark(watch))
		pipeline_wrong(pipeline, "the scan saw no light; is the lamp on?");
	if (watch->clipped_early > SOME * count)
		pipeline_wrong(pipeline,
			       "%.0f %% of the picture clips below white, as black or the lamp has risen; calibrate again",
			       100 * watch->clipped_early / count);
	else if (too_bright > MUCH * count)
		pipeline_wrong(pipeline,
			       "the picture is washed out: %.0f %% of it is far brighter than the white strip; clean the strip or use a whiter one, and calibrate again",
			       fmin(100 * too_bright / count, 100));
}
