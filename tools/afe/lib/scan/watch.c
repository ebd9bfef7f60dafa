// SPDX-License-Identifier: GPL-2.0
/*
 * Notice a calibrated scan that had no light, or much more than the strip. The corrected
 * rows are clipped and cannot show either, so this looks at a few codes of each line.
 */

#include <math.h>

#include "scan/watch.h"

#define SAMPLES_PER_LINE 32

/* There was light if the mean reaches this share of white, or one sample that of the brightest. */
#define LEAST_MEAN	0.003
#define LEAST_PEAK	0.03
/* Paper as white as the strip is no fault. It is told if so many samples are so much brighter. */
#define TOO_BRIGHT	1.05f
#define MUCH		0.1

/* The calibration has been found to fit @layout. One without white has nothing to compare with. */
int watch_init(struct watch *watch, struct pool *pool, const struct calibration *cal,
	       const struct afe_device *dev, const struct layout *layout)
{
	*watch = (struct watch) {
		.afe = dev->afe,
		.samples = cal->span ? 0 : layout->samples,
		/* This visits every input, and odd and even pixels. */
		.step = layout->samples / SAMPLES_PER_LINE / TRACK_PERIOD * TRACK_PERIOD + 1,
		.levels = pool_alloc(pool, layout->samples, sizeof(*watch->levels)),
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

/* Return the light as a share of the strip's, which is 0 for a dead pixel. */
static float look_at(struct watch *watch, const struct tracker *tracker, const uint16_t *row,
		     unsigned int i)
{
	const struct watch_level *level = &watch->levels[i];
	float codes = row[i] - level->dark - tracker_shift(tracker, i % TRACK_PERIOD);
	float light = codes * level->per_code;

	watch->saw_peak |= light > 0 && fabsf(codes) > LEAST_PEAK * watch->widest;

	return light;
}

/* The tracker has followed the line that @row is part of. */
void watch_row(struct watch *watch, const struct tracker *tracker, const uint16_t *row)
{
	/* A short scan must not miss a narrow stripe. */
	for (unsigned int i = 0; !watch->count && !watch->saw_peak && i < watch->samples; i++)
		look_at(watch, tracker, row, i);

	for (unsigned int i = watch->first; i < watch->samples; i += watch->step) {
		float light = look_at(watch, tracker, row, i);
		bool at_end = !row[i] || row[i] >= tracker->top;

		watch->count++;
		watch->sum += light;
		watch->too_bright += light > TOO_BRIGHT * tracker_lamp(tracker, i) ||
				     (at_end && light > 0.5f);
	}
	watch->first = (watch->first + 1) % watch->step;
}

/* Tell of the rows since the last call. */
void watch_warn(struct watch *watch)
{
	double count = watch->count;

	if (count && !watch->saw_peak && watch->sum < LEAST_MEAN * count)
		warning(watch->afe, "the scan saw no light; is the lamp on?");
	if (watch->too_bright > MUCH * count)
		warning(watch->afe,
			"%.0f %% of the scan was brighter than the white strip; clean the strip or use a whiter one, and calibrate again",
			100 * watch->too_bright / count);

	watch->count = 0;
	watch->too_bright = 0;
	watch->sum = 0;
	watch->saw_peak = false;
}
