// SPDX-License-Identifier: GPL-2.0
/* Follow black by the masked pixels, and the lamp by the white ones, from line to line. */

#include <math.h>

#include "scan/track.h"

#define FINE		16

/* A follower remembers about so many values. */
#define MEMORY		32
/* In variances of the noise: a change that is surely real, and the most that one counts for */
#define SURE		20
#define MAX_SURPRISE	100
/* The spread must exceed the noise by this factor, since both are estimates. */
#define MARGIN		1.3f

/* The darkest pixel's black may be this share of the range outside it. */
#define CLIP_SLACK	0.001f
/* Where no white was measured, black may rise by this share of the range. */
#define DARK_ONLY_ROOM	0.1f
#define MIN_LAMP	0.25f
#define MAX_LAMP	1.9f

/*
 * Return the best guess at what @value would be without its error, whose variance
 * is about @noise. This is a Wiener filter: of a change from the recent mean it
 * passes the share that noise does not explain.
 */
static float follow(struct follower *f, float value, float noise)
{
	float change = value - f->mean, square = change * change;

	f->in_noise += f->in_noise < MEMORY;
	f->noise += (noise - f->noise) / f->in_noise;
	if (square > MAX_SURPRISE * f->noise)
		square = MAX_SURPRISE * f->noise;
	if (f->in_mean)
		f->spread += (square - f->spread) / f->in_noise;
	if (square >= SURE * f->noise)
		f->in_mean = 0;

	f->in_mean += f->in_mean < MEMORY;
	f->mean += change / f->in_mean;
	if (f->spread <= MARGIN * f->noise)
		return f->mean;

	return value - (value - f->mean) * MARGIN * f->noise / f->spread;
}

static void follow_black(struct tracked_input *input, const uint16_t *line, uint16_t top)
{
	int64_t total = 0, odd_total = 0, squares = 0, sums[2];
	unsigned int odds = 0, at_end = 0, groups, counts[2];
	float means[2], noise;

	for (unsigned int i = 0; i < input->num_masked; i++) {
		const struct probe *probe = &input->masked[i];
		int64_t change = FINE * line[probe->sample] - probe->dark;

		at_end += (uint16_t)(line[probe->sample] - 1) >= top - 1;
		odds += probe->odd;
		odd_total += probe->odd * change;
		total += change;
		squares += change * change;
	}
	counts[0] = input->num_masked - odds;
	counts[1] = odds;
	sums[0] = total - odd_total;
	sums[1] = odd_total;
	input->saturated = 2 * at_end > input->num_masked;

	for (unsigned int odd = 0; odd < 2; odd++) {
		unsigned int from = counts[odd] ? odd : !odd;

		means[odd] = (float)sums[from] / (FINE * counts[from]);
		if (counts[odd])
			squares -= (int64_t)((double)sums[odd] * sums[odd] / counts[odd]);
	}

	/* The pixels' scatter within the line gives the error of their mean. */
	groups = !!counts[0] + !!counts[1];
	noise = (squares > 0 ? squares : 0) /
		((float)FINE * FINE * (input->num_masked - groups ?: 1) * input->num_masked);

	input->shift[0] = follow(&input->common, (means[0] + means[1]) / 2, noise);
	input->shift[1] = input->shift[0];
	if (groups == 2) {
		float split = follow(&input->split, (means[1] - means[0]) / 2, noise);

		input->shift[0] -= split;
		input->shift[1] += split;
	}
}

void tracker_follow_black(struct tracker *tracker, const uint16_t *line)
{
	tracker->clipped = false;
	tracker->white_clips = false;

	for (unsigned int n = 0; n < tracker->layout->num_inputs; n++) {
		struct tracked_input *input = &tracker->inputs[n];
		float rise;

		if (!input->num_masked)
			continue;

		follow_black(input, line, tracker->top);
		rise = input->sign * (input->shift[0] + input->shift[1]) / 2;
		tracker->clipped |= input->saturated ||
				    rise + input->room_below < -CLIP_SLACK * tracker->top;
		tracker->white_clips |= rise > input->room_above;
	}
}

/* Fit the white pixels of the inputs from @first to before @end with one factor. */
static void follow_lamp(struct tracker *tracker, const uint16_t *line, unsigned int first,
			unsigned int end)
{
	int64_t spans = 0, products = 0, squares = 0;
	unsigned int count = 0, at_end = 0;
	double share, noise;
	float lamp;

	for (unsigned int n = first; n < end; n++) {
		const struct tracked_input *input = &tracker->inputs[n];
		const int32_t shifts[] = { FINE * input->shift[0], FINE * input->shift[1] };

		for (unsigned int i = 0; i < input->num_white; i++, count++) {
			const struct probe *probe = &input->white[i];
			int64_t light = FINE * line[probe->sample] - probe->dark -
					shifts[probe->odd];

			at_end += !line[probe->sample] || line[probe->sample] >= tracker->top;
			spans += (int64_t)probe->span * probe->span;
			products += light * probe->span;
			squares += light * light;
		}
	}
	if (!count)
		return;

	share = (double)products / spans;
	noise = fmax(squares - share * products, 0) / (count - 1 ?: 1) / spans;
	lamp = follow(&tracker->lamp_followers[first], share, noise);
	tracker->lamp[first] = fminf(fmaxf(lamp, MIN_LAMP), MAX_LAMP);

	if (tracker->warned || (tracker->lamp[first] == lamp && 2 * at_end <= count))
		return;
	tracker->warned = true;
	warning(tracker->afe, "the white pixels %s, so the lamp cannot be followed in full",
		lamp < MIN_LAMP ? "have under a quarter of their light" : "have too much light");
}

void tracker_follow(struct tracker *tracker, const uint16_t *line)
{
	unsigned int share;

	if (tracker->follows_black)
		tracker_follow_black(tracker, line);
	if (tracker->white_clips && !tracker->warned_of_white) {
		tracker->warned_of_white = true;
		warning(tracker->afe, "black has risen so far that white clips; calibrate again");
	}
	if (!tracker->follows_lamp)
		return;

	/* Inputs that take turns see the same light. */
	share = tracker->layout->num_inputs / tracker->layout->colors;
	for (unsigned int n = 0; n < tracker->layout->num_inputs; n += share)
		follow_lamp(tracker, line, n, n + share);
}

float tracker_lamp(const struct tracker *tracker, unsigned int sample)
{
	return tracker->lamp[sample % tracker->layout->colors];
}

/* Forget the lines so far. */
void tracker_restart(struct tracker *tracker)
{
	for (unsigned int n = 0; n < AFE_MAX_INPUTS; n++) {
		tracker->inputs[n].common = (struct follower) { };
		tracker->inputs[n].split = (struct follower) { };
		tracker->lamp_followers[n] = (struct follower) { };
		tracker->lamp[n] = 1;
	}
	tracker->clipped = false;
}

/* Make probes of the pixels of @table that lie @within. Return how many, or -1. */
static int add_probes(struct tracker *tracker, struct probe **probes, const char *name,
		      const struct cal_table *table, unsigned int n, struct afe_pixels within)
{
	int count = 0;

	*probes = pool_alloc(tracker->pool, table->count, sizeof(**probes));
	if (!*probes)
		return -1;

	for (unsigned int i = 0; i < table->count; i++) {
		const struct cal_pixel *pixel = &table->pixels[i];
		int sample = layout_line_sample(tracker->layout, n, pixel->number);

		if (sample < 0)
			return afe_fail(tracker->afe, "%s:%u: this is the other input's pixel",
					name, pixel->line);
		if (fmaxf(pixel->dark, pixel->white) > tracker->top)
			return afe_fail(tracker->afe, "%s:%u: a level is beyond the ADC's range",
					name, pixel->line);
		if (pixel->number - within.start < within.length)
			(*probes)[count++] = (struct probe) {
				.sample = sample,
				.odd = pixel->number % 2,
				.dark = lrintf(FINE * pixel->dark),
				.span = lrintf(FINE * (pixel->white - pixel->dark)),
			};
	}

	return count;
}

static void find_room(struct tracked_input *input, const struct cal_input *levels, float top)
{
	const struct cal_table *table = &levels->active;

	input->room_below = top;
	input->room_above = top;

	for (unsigned int i = 0; i < table->count; i++) {
		const struct cal_pixel *pixel = &table->pixels[i];
		bool rises = pixel->white > pixel->dark;

		if (pixel->dead)
			continue;
		input->sign = rises ? 1 : -1;
		input->room_below = fminf(input->room_below,
					  rises ? pixel->dark : top - pixel->dark);
		input->room_above = fminf(input->room_above,
					  rises ? top - pixel->white : pixel->white);
	}

	for (unsigned int i = 0; i < input->num_masked; i++) {
		float dark = (float)input->masked[i].dark / FINE;

		input->room_below = fminf(input->room_below, input->sign > 0 ? dark : top - dark);
	}
}

int tracker_init(struct tracker *tracker, struct pool *pool, const struct calibration *cal,
		 const struct afe_device *dev, const struct layout *layout)
{
	const char *name = cal->name;
	const struct afe_pixels line = { .length = cal->line.length };

	*tracker = (struct tracker) {
		.afe = dev->afe,
		.pool = pool,
		.layout = layout,
		.top = (1U << dev->info.bits) - 1,
	};
	tracker_restart(tracker);
	for (unsigned int i = 0; i < TRACK_PERIOD; i++) {
		tracker->input_at[i] = (layout->start + i) % layout->num_inputs;
		tracker->odd_at[i] = layout_pixel(layout, i) % 2;
	}

	for (unsigned int n = 0; n < layout->num_inputs; n++) {
		const char *id = dev->info.inputs[layout->inputs[n]].id;
		const struct cal_input *found = calibration_input(cal, id);
		struct tracked_input *input = &tracker->inputs[n];
		int masked, white;

		if (!found)
			continue;

		/* The tree has the last word on which pixels are masked. */
		masked = add_probes(tracker, &input->masked, name, &found->masked, n,
				    dev->info.masked);
		if (masked < 0)
			return -1;
		white = add_probes(tracker, &input->white, name, &found->white, n, line);
		if (white < 0)
			return -1;

		input->num_masked = masked;
		input->num_white = white;
		input->offset_step = found->offset_step;
		find_room(input, found, tracker->top);
		if (cal->span)
			input->room_above = DARK_ONLY_ROOM * tracker->top;
		tracker->follows_black |= masked > 0;
		tracker->follows_lamp |= white > 0;
	}

	return 0;
}
