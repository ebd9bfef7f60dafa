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

/* The lines over which a white pixel's excess is averaged */
#define WHITE_MEMORY	8
/* Some white pixels are covered if another exceeds the fit by this share, and by its noise. */
#define COVERED_SHARE	0.01f
#define COVERED_SIGMAS	7
/*
 * The first line's scatter stands in for a white pixel's variance, up to this limit, as paper
 * may be its cause. A few pixels may agree by chance, so they get part of the limit on top.
 */
#define MOST_FIRST_NOISE (0.02f * 0.02f)
/* The most that one line counts for, in variances. With more, paper would pass for noise. */
#define MAX_NOISE_RISE	8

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

static void follow_black(const struct tracker *tracker, struct tracked_input *input,
			 const uint16_t *line)
{
	unsigned int at_end = 0;
	struct black black;
	float noise;

	for (struct probe *p = input->masked; p < input->masked + input->num_masked; p++) {
		p->excess = line[p->sample] - (float)p->dark / FINE;
		at_end += (uint16_t)(line[p->sample] - 1) >= tracker->top - 1;
	}
	input->saturated = 2 * at_end > input->num_masked;

	/* The pixels' scatter within the line gives the error of their mean. */
	black = masked_mean(input, tracker->lines);
	noise = black.variance / (black.counts[0] + black.counts[1]);

	input->shift[0] = follow(&input->common, (black.means[0] + black.means[1]) / 2, noise);
	input->shift[1] = input->shift[0];
	if (black.counts[0] && black.counts[1]) {
		float split = follow(&input->split, (black.means[1] - black.means[0]) / 2, noise);

		input->shift[0] -= split;
		input->shift[1] += split;
	}
}

void tracker_follow_black(struct tracker *tracker, const uint16_t *line)
{
	tracker->clipped = false;

	for (unsigned int n = 0; n < tracker->layout->num_inputs; n++) {
		struct tracked_input *input = &tracker->inputs[n];
		float rise;

		if (!input->num_masked)
			continue;

		follow_black(tracker, input, line);
		rise = input->sign * (input->shift[0] + input->shift[1]) / 2;
		tracker->clipped |= input->saturated ||
				    rise + input->room_below < -CLIP_SLACK * tracker->top;
	}
}

/* Return a white pixel's response, in 1/FINE codes. */
static int64_t response(const struct tracked_input *input, const struct probe *probe,
			const uint16_t *line)
{
	return FINE * line[probe->sample] - probe->dark -
	       (int32_t)(FINE * input->shift[probe->odd]);
}

/* The white pixels of the inputs from @first to before @end, fitted with one factor */
struct lamp_fit {
	unsigned int first;
	unsigned int end;
	unsigned int count;
	double share;
	double rms_span;
};

/*
 * Paper that covers some white pixels pulls the fit down, and so leaves the others above the
 * fit by as much as the picture is too bright. Return whether any pixel is surely above, in
 * this line or in the mean of the last lines.
 */
static bool some_are_covered(struct tracker *tracker, const uint16_t *line,
			     const struct lamp_fit *fit)
{
	unsigned int lines = tracker->lamp_followers[fit->first].in_noise;
	float *noise = &tracker->white_noise[fit->first], weight = 1 / fminf(lines, WHITE_MEMORY);
	float highest = 0, highest_mean = 0, squares = 0, margin;
	float share = fit->share, per_code = 1 / fit->rms_span;

	for (unsigned int n = fit->first; n < fit->end; n++) {
		const struct tracked_input *input = &tracker->inputs[n];

		for (struct probe *p = input->white; p < input->white + input->num_white; p++) {
			float excess = (response(input, p, line) - share * p->span) * per_code *
				       input->sign;
			float change = excess - p->excess;

			p->excess += weight * change;
			squares += change * change;
			highest = excess > highest ? excess : highest;
			highest_mean = p->excess > highest_mean ? p->excess : highest_mean;
		}
	}

	if (lines == 1)
		*noise = fminf(squares / fit->count + MOST_FIRST_NOISE / fit->count / fit->count,
			       MOST_FIRST_NOISE);
	margin = COVERED_SIGMAS * sqrtf(*noise);
	if (lines > 1)
		*noise += (fminf(squares / fit->count, MAX_NOISE_RISE * *noise) - *noise) / lines;

	return fmaxf(highest - margin, highest_mean - margin * sqrtf(weight / 2)) >
	       COVERED_SHARE * share;
}

static void follow_lamp(struct tracker *tracker, const uint16_t *line, unsigned int first,
			unsigned int end)
{
	int64_t spans = 0, products = 0, squares = 0;
	struct lamp_fit fit = { .first = first, .end = end };
	unsigned int at_end = 0;
	const char *why;
	double noise;
	float lamp;

	for (unsigned int n = first; n < end; n++) {
		const struct tracked_input *input = &tracker->inputs[n];

		for (unsigned int i = 0; i < input->num_white; i++, fit.count++) {
			const struct probe *probe = &input->white[i];
			int64_t light = response(input, probe, line);

			at_end += !line[probe->sample] || line[probe->sample] >= tracker->top;
			spans += (int64_t)probe->span * probe->span;
			products += light * probe->span;
			squares += light * light;
		}
	}
	if (!fit.count)
		return;

	fit.share = (double)products / spans;
	fit.rms_span = sqrt((double)spans / fit.count);
	noise = fmax(squares - fit.share * products, 0) / (fit.count - 1 ?: 1) / spans;
	lamp = follow(&tracker->lamp_followers[first], fit.share, noise);
	tracker->lamp[first] = fminf(fmaxf(lamp, MIN_LAMP), MAX_LAMP);
	if (tracker->lost_lamp)
		return;

	if (lamp < MIN_LAMP)
		why = "have under a quarter of their light; has the lamp failed?";
	else if (lamp > MAX_LAMP || 2 * at_end > fit.count)
		why = "have too much light; calibrate again";
	else if (some_are_covered(tracker, line, &fit))
		why = "do not all see white; does the original cover some?";
	else
		return;

	tracker->lost_lamp = true;
	pipeline_wrong(tracker->pipeline, "from the sensor's line %llu on, the white pixels %s",
		       tracker->lines, why);
}

void tracker_follow(struct tracker *tracker, const uint16_t *line)
{
	unsigned int inputs = tracker->layout->num_inputs;
	/* Inputs that take turns see the same light. */
	unsigned int share = inputs / tracker->layout->colors;

	if (tracker->follows_black)
		tracker_follow_black(tracker, line);
	for (unsigned int n = 0; tracker->follows_lamp && n < inputs; n += share)
		follow_lamp(tracker, line, n, n + share);
	tracker->lines++;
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
	tracker->lines = 0;
}

/* Make probes of the pixels of @table that lie @within. Return how many, or -1. */
static int add_probes(struct tracker *tracker, struct probe **probes, const char *name,
		      const struct cal_table *table, unsigned int n, struct afe_pixels within)
{
	struct pool *pool = &tracker->pipeline->pool;
	int count = 0;

	*probes = pool_alloc(pool, table->count, sizeof(**probes));
	if (!*probes)
		return -1;

	for (unsigned int i = 0; i < table->count; i++) {
		const struct cal_pixel *pixel = &table->pixels[i];
		int sample = layout_line_sample(tracker->layout, n, pixel->number);

		if (sample < 0)
			return afe_fail(pool->afe, "%s:%u: this is the other input's pixel",
					name, pixel->line);
		if (fmaxf(pixel->dark, pixel->white) > tracker->top)
			return afe_fail(pool->afe, "%s:%u: a level is beyond the ADC's range",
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

int tracker_init(struct tracker *tracker, struct pipeline *pipeline, const struct calibration *cal,
		 const struct afe_device *dev, const struct layout *layout)
{
	const char *name = cal->name;
	const struct afe_pixels line = { .length = cal->line.length };

	*tracker = (struct tracker) {
		.pipeline = pipeline,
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
		input->scratch = pool_alloc(&pipeline->pool, masked, sizeof(*input->scratch));
		if (white < 0 || !input->scratch)
			return -1;

		input->num_masked = masked;
		input->num_white = white;
		input->offset_step = found->offset_step;
		input->saturation = found->saturation;
		find_room(input, found, tracker->top);
		if (cal->span)
			input->room_above = DARK_ONLY_ROOM * tracker->top;
		tracker->follows_black |= masked > 0;
		tracker->follows_lamp |= white > 0;
	}

	return 0;
}
