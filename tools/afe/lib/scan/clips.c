// SPDX-License-Identifier: GPL-2.0
/*
 * Find the pixels of a measurement in which any sample clips in the ADC or saturates the
 * sensor. A mean would hide one such sample, so this looks at every sample of every line.
 */

#include <math.h>

#include "scan/shading.h"

/* The recorded saturation is that of one pixel, and others may saturate a little sooner. */
#define SATURATED	0.95
/* The limits for saturation are set anew when black has moved by this share of the ADC's range. */
#define BLACK_STEP	0.005f

struct clips {
	struct stage stage;
	struct pipeline *pipeline;
	const struct layout *layout;
	/* NULL in a raw scan */
	const struct shading *shading;
	uint16_t top;
	/* The shift of black that the limits allow for */
	float shifts[TRACK_PERIOD];
	/* For each sample of a row: the first wrong code at each end, and whether one has come */
	uint16_t *lowest;
	uint16_t *highest;
	uint16_t *marks;
	/* For each pixel of the scan's area, for the message */
	bool *pixels;
};

static void set_limits(struct clips *clips)
{
	const struct shading *shading = clips->shading;

	for (unsigned int i = 0; shading && i < TRACK_PERIOD; i++)
		clips->shifts[i] = tracker_shift(&shading->tracker, i);

	for (unsigned int i = 0; i < clips->layout->samples; i++) {
		const struct tracked_input *input = shading ? tracker_input(&shading->tracker, i) :
							      NULL;
		double limit;

		clips->highest[i] = clips->top;
		if (!input || !input->saturation)
			continue;

		limit = shading->watch.levels[i].dark + clips->shifts[i % TRACK_PERIOD] +
			input->sign * SATURATED * input->saturation;
		(input->sign > 0 ? clips->highest : clips->lowest)[i] =
			fmin(fmax(limit, 0), clips->top);
	}
}

static bool black_has_moved(const struct clips *clips)
{
	const struct tracker *tracker = &clips->shading->tracker;

	for (unsigned int i = 0; i < TRACK_PERIOD; i++)
		if (tracker_input(tracker, i)->saturation &&
		    fabsf(tracker_shift(tracker, i) - clips->shifts[i]) > BLACK_STEP * clips->top)
			return true;

	return false;
}

/* A corrected sample that is at the top of its own range is as wrong as a clipped code. */
ROW_LOOP static void mark_row(uint16_t *restrict marks, const uint16_t *codes, const uint16_t *row,
			      const uint16_t *lowest, const uint16_t *highest, size_t count)
{
	for (size_t i = 0; i < count; i++)
		marks[i] |= (codes[i] <= lowest[i]) | (codes[i] >= highest[i]) |
			    (row[i] == UINT16_MAX);
}

static const uint16_t *push(struct stage *stage, const uint16_t *row)
{
	struct clips *clips = (struct clips *)stage;
	const uint16_t *codes = clips->shading ? clips->shading->codes : row;

	if (!stage->count || (clips->shading && black_has_moved(clips)))
		set_limits(clips);
	RUN_LOOP(mark_row(clips->marks, codes, row, clips->lowest, clips->highest,
			  clips->layout->samples));

	return row;
}

static void judge(struct stage *stage)
{
	struct clips *clips = (struct clips *)stage;
	const struct afe_pixels *area = &clips->pipeline->area;
	const struct layout *layout = clips->layout;
	unsigned int first = area->start * layout->colors;
	struct pixel_list list;

	for (unsigned int i = 0; i < area->length * layout->colors; i++)
		clips->pixels[i / layout->colors] |=
			clips->marks[first + i] &&
			!(clips->shading && clips->shading->dead[first + i]);

	list = list_pixels(clips->pixels, area->length, layout_pixel(layout, first),
			   layout->pixel_step);
	if (*list.text)
		pipeline_wrong(clips->pipeline, "the signal clips or saturates at pixels %s; %s",
			       list.text,
			       clips->shading ? "use less light, or calibrate for this light" :
						"change the gain or the offset");
}

/* The stage comes right after @shading, or after the first stage if that is NULL. */
int clips_add(struct pipeline *pipeline, const struct shading *shading,
	      const struct layout *layout, unsigned int adc_bits)
{
	static const struct stage_ops ops = { .push = push, .judge = judge };
	struct clips *clips = pipeline_add(pipeline, &ops, sizeof(*clips));

	if (!clips)
		return -1;

	clips->pipeline = pipeline;
	clips->layout = layout;
	clips->shading = shading;
	clips->top = (1U << adc_bits) - 1;
	clips->lowest = pipeline_lines(pipeline, 1);
	clips->highest = pipeline_lines(pipeline, 1);
	clips->marks = pipeline_lines(pipeline, 1);
	clips->pixels = pool_alloc(&pipeline->pool, layout->width, sizeof(*clips->pixels));

	return pipeline->pool.failed ? -1 : 0;
}
