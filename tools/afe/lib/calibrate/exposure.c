// SPDX-License-Identifier: GPL-2.0
/*
 * Find the exposure that fills the ADC's range at a low gain. More light adds no
 * noise of the electronics, whereas more gain multiplies it.
 *
 * A weak signal gives the response per second. One exposure somewhat above the
 * wanted one then shows whether the sensor saturates before the ADC does.
 */

#include <math.h>
#include <stdlib.h>

#include "exposure.h"
#include "stream.h"
#include "timer.h"

#define FIRST_S		0.0003
/* Beyond this a calibration takes minutes, so the gain makes up the rest. */
#define LONGEST_S	0.1
/* The share of a given line period that the exposure may take */
#define LINE_SHARE	0.95

/* Shares of the ADC's range that stand out of the noise, and saturate no sensor */
#define WEAK_MIN	0.02
#define WEAK		0.05
#define WEAK_MAX	0.08
#define MAX_FACTOR	8
#define MAX_TRIES	6

/* The bright pixels get this share of the swing, and of the sensor's saturation. */
#define SWING_SHARE	0.85
#define SATURATION_SHARE 0.8
/* A response that reaches this share of the expected one is not saturated. */
#define LINEAR_SHARE	0.9
/* This share of the pixels is not counted as bright. */
#define BRIGHT		0.95

#define SKIPPED_LINES	2
#define PROBE_LINES	6

/* The mean of each sample of a row, as a share of the ADC's range that grows with light */
struct probe {
	double *dark;
	double *lit;
	double *sorted;
	/* Of the bright pixels, for each knob */
	double responses[AFE_MAX_INPUTS];
};

static int set_knob(struct exposure_search *s, unsigned int n, double seconds)
{
	struct knob *knob = &s->knobs[n];

	if (knob->fixed)
		return 0;

	knob->seconds = fmax(fmin(seconds, s->range.max), s->range.min);

	return timer_set_exposure(s->plan->dev, s->plan->layout->inputs[n], &knob->seconds);
}

static int capture(const struct capture_plan *plan, bool light, double *means)
{
	const struct stream_plan wanted = {
		plan->dev, plan->layout, .lines = SKIPPED_LINES + PROBE_LINES
	};
	double top = (1U << plan->dev->info.bits) - 1;
	double scale = (plan->falling ? -1 : 1) / top / PROBE_LINES;
	const struct afe_callbacks *callbacks = &plan->dev->afe->callbacks;
	const uint16_t *row = NULL;
	struct stream stream;

	if (timer_light(plan->dev, light) || callbacks->light(callbacks->user, light) ||
	    stream_start(&stream, &wanted))
		return -1;

	for (unsigned int line = 0; line < wanted.lines && (row = stream_wait_row(&stream)); line++)
		for (unsigned int i = 0; i < plan->layout->samples; i++)
			means[i] = line < SKIPPED_LINES ? 0 : means[i] + row[i] * scale;
	stream_stop(&stream);

	return row ? 0 : -1;
}

static int compare(const void *a, const void *b)
{
	double left = *(const double *)a, right = *(const double *)b;

	return (left > right) - (left < right);
}

/* Where the inputs share one exposure, the brightest of them sets it. */
static int measure_responses(struct exposure_search *s, struct probe *probe)
{
	const struct layout *layout = s->plan->layout;

	if (capture(s->plan, true, probe->lit))
		return -1;

	for (unsigned int n = 0; n < layout->num_inputs; n++) {
		double *response = &probe->responses[n % s->num_knobs];
		unsigned int count = 0;

		for (unsigned int i = layout_first_sample(layout, n); i < layout->samples;
		     i += layout->num_inputs)
			probe->sorted[count++] = probe->lit[i] - probe->dark[i];
		qsort(probe->sorted, count, sizeof(*probe->sorted), compare);

		*response = fmax(n < s->num_knobs ? 0 : *response,
				 probe->sorted[lround(BRIGHT * (count - 1))]);
	}

	return 0;
}

/* End with each response weak, or with its exposure at the end of the range. */
static int find_weak_responses(struct exposure_search *s, struct probe *probe)
{
	for (unsigned int tries = 1; ; tries++) {
		bool moved = false;

		if (measure_responses(s, probe))
			return -1;

		for (unsigned int n = 0; tries < MAX_TRIES && n < s->num_knobs; n++) {
			double response = probe->responses[n], was = s->knobs[n].seconds;
			double factor = WEAK / fmax(response, WEAK / MAX_FACTOR);

			if (response >= WEAK_MIN && response <= WEAK_MAX)
				continue;
			if (set_knob(s, n, was * factor))
				return -1;
			moved |= s->knobs[n].seconds != was;
		}

		if (!moved)
			return 0;
	}
}

static int search(struct exposure_search *s, struct probe *probe, double wanted)
{
	double per_s[AFE_MAX_INPUTS];

	if (capture(s->plan, false, probe->dark) || find_weak_responses(s, probe))
		return -1;

	for (unsigned int n = 0; n < s->num_knobs; n++) {
		per_s[n] = probe->responses[n] / s->knobs[n].seconds;

		/* The tuning that follows will say that there is no light. */
		if (probe->responses[n] < WEAK_MIN)
			s->knobs[n].fixed = true;
		if (set_knob(s, n, wanted / SATURATION_SHARE / per_s[n]))
			return -1;
	}

	if (measure_responses(s, probe))
		return -1;

	for (unsigned int n = 0; n < s->num_knobs; n++) {
		double response = probe->responses[n], level = wanted;

		if (response < LINEAR_SHARE * per_s[n] * s->knobs[n].seconds)
			level = SATURATION_SHARE * response;
		else
			per_s[n] = response / s->knobs[n].seconds;

		if (set_knob(s, n, level / per_s[n]))
			return -1;
	}

	return 0;
}

static bool is_given(const struct exposure_search *s, unsigned int n)
{
	const struct afe_device *dev = s->plan->dev;

	for (unsigned int i = 0; i < s->timing->num_exposures; i++) {
		const char *input = s->timing->exposures[i].input;

		if (!*input || !dev->info.lights ||
		    find_input(dev, input) == (int)s->plan->layout->inputs[n])
			return true;
	}

	return false;
}

/* Start from a short exposure, so that the result does not depend on the last one. */
int exposure_begin(struct exposure_search *s)
{
	struct afe_device *dev = s->plan->dev;
	const struct layout *layout = s->plan->layout;
	double hz = s->timing->set_line_rate ? s->timing->line_rate_hz : 0;
	struct afe_timing_status status;

	if (!dev->info.timer)
		return 0;
	if (afe_device_timing(dev, &status))
		return -1;

	s->num_knobs = dev->info.lights ? layout->num_inputs : 1;
	s->range = status.exposure_range;
	s->range.max = fmin(s->range.max, hz ? LINE_SHARE / hz / s->num_knobs : LONGEST_S);

	for (unsigned int n = 0; n < s->num_knobs; n++) {
		s->knobs[n].fixed = is_given(s, n);
		s->knobs[n].seconds = status.exposures_s[layout->inputs[n]];
		if (set_knob(s, n, FIRST_S))
			return -1;
	}

	if (!s->timing->set_line_rate)
		return 0;

	/* Only now may there be room for the rate. Without a shutter it sets the exposure. */
	if (timer_set_rate(dev, hz, s->timing->num_exposures) || afe_device_timing(dev, &status))
		return -1;
	if (!dev->info.lights && status.exposures_s[0] * hz > LINE_SHARE)
		s->knobs[0] = (struct knob) { true, status.exposures_s[0] };

	return 0;
}

/*
 * The gains are at their lowest and black is in range. @swing is the share of the
 * range that white is to lie above black.
 */
int exposure_find(struct exposure_search *s, double swing)
{
	unsigned int samples = s->plan->layout->samples;
	bool all_fixed = true;
	struct probe probe;
	double *memory;
	int ret;

	for (unsigned int n = 0; n < s->num_knobs; n++)
		all_fixed &= s->knobs[n].fixed;
	if (all_fixed)
		return 0;

	memory = zalloc(s->plan->dev->afe, 3 * samples, sizeof(*memory));
	if (!memory)
		return -1;

	probe = (struct probe) { memory, memory + samples, .sorted = memory + 2 * samples };
	ret = search(s, &probe, SWING_SHARE * swing);
	free(memory);

	return ret;
}
