// SPDX-License-Identifier: GPL-2.0
/*
 * Find the exposure that fills the ADC's range at a low gain. More light adds no
 * noise of the electronics, whereas more gain multiplies it.
 *
 * A weak signal gives the response per second. One exposure somewhat above the
 * wanted one then shows whether the sensor saturates before the ADC does.
 */

#include <math.h>

#include "calibrate/measure.h"

#define FIRST_S		0.0003
/* Beyond this a calibration takes minutes, so the gain makes up the rest. */
#define LONGEST_S	0.1
/* A spectrum may be far fainter than a strip, and is worth the wait. */
#define LONGEST_PEAK_S	1.0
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
/* This share of the pixels is not counted as bright. */
#define BRIGHT		0.95

/* A probe takes enough lines to outvote a speck, unless that would last longer than this. */
#define PROBE_S		1.0
#define MIN_PROBE_LINES	8
#define MAX_PROBE_LINES	64

struct probe {
	/* It has the profiles to measure into. */
	const struct measurement *room;
	/* Of the bright pixels, for each control */
	double responses[AFE_MAX_INPUTS];
	/* The ADC, and not the sensor, may have limited a response. */
	bool clipped;
};

static int set_control(struct exposure_search *s, unsigned int n, double seconds)
{
	struct control *control = &s->controls[n];

	if (control->fixed)
		return 0;

	control->seconds = fmax(fmin(seconds, s->range.max), s->range.min);

	return timer_set_exposure(s->plan->dev, s->plan->layout->inputs[n], &control->seconds);
}

static int capture(struct exposure_search *s, const struct probe *probe, bool light)
{
	struct measurement m = *probe->room;
	double line_s = 0;

	for (unsigned int n = 0; n < s->num_controls; n++)
		line_s += s->controls[n].seconds;
	m.lines = light ? fmin(fmax(PROBE_S / line_s, MIN_PROBE_LINES), MAX_PROBE_LINES) :
			  MIN_PROBE_LINES;
	for (unsigned int n = 0; !light && n < AFE_MAX_INPUTS; n++)
		m.white[n] = NULL;

	return switch_light(s->plan->dev, light, NULL, NULL) ?: measure(&m);
}

/* Where the inputs share one exposure, the brightest of them sets it. */
static int measure_responses(struct exposure_search *s, struct probe *probe)
{
	const struct measurement *room = probe->room;
	double rank = s->peak ? 1 : BRIGHT;

	probe->clipped = false;
	if (capture(s, probe, true))
		return -1;

	for (unsigned int n = 0; n < s->plan->layout->num_inputs; n++) {
		double *response = &probe->responses[n % s->num_controls];

		*response = fmax(n < s->num_controls ? 0 : *response,
				 profile_quantile(room->white[n], room->dark[n], rank));
		probe->clipped |= profile_quantile(room->white[n], NULL, rank) > TOP_LEVEL;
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

		for (unsigned int n = 0; tries < MAX_TRIES && n < s->num_controls; n++) {
			double response = probe->responses[n], was = s->controls[n].seconds;
			double factor = WEAK / fmax(response, WEAK / MAX_FACTOR);

			if (response >= WEAK_MIN && response <= WEAK_MAX)
				continue;
			if (set_control(s, n, was * factor))
				return -1;
			moved |= s->controls[n].seconds != was;
		}

		if (!moved)
			return 0;
	}
}

static int search(struct exposure_search *s, struct probe *probe, double wanted)
{
	double per_s[AFE_MAX_INPUTS];

	if (capture(s, probe, false) || find_weak_responses(s, probe))
		return -1;

	for (unsigned int n = 0; n < s->num_controls; n++) {
		per_s[n] = probe->responses[n] / s->controls[n].seconds;

		/* The tuning that follows will say that there is no light. */
		if (probe->responses[n] < WEAK_MIN)
			s->controls[n].fixed = true;
		if (set_control(s, n, wanted / SATURATION_SHARE / per_s[n]))
			return -1;
	}

	if (measure_responses(s, probe))
		return -1;

	for (unsigned int n = 0; n < s->num_controls; n++) {
		double response = probe->responses[n], level = wanted;

		if (response < LINEAR_SHARE * per_s[n] * s->controls[n].seconds) {
			level = SATURATION_SHARE * response;
			s->controls[n].saturation = probe->clipped ? 0 : response;
		} else {
			per_s[n] = response / s->controls[n].seconds;
		}

		if (set_control(s, n, level / per_s[n]))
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
	struct timer_status status;

	if (!dev->info.timer)
		return 0;
	if (timer_read_status(dev, &status))
		return -1;

	s->num_controls = dev->info.lights ? layout->num_inputs : 1;
	s->range = status.exposure_range;
	s->range.max = fmin(s->range.max, hz ? LINE_SHARE / hz / s->num_controls :
			    s->peak ? LONGEST_PEAK_S : LONGEST_S);

	for (unsigned int n = 0; n < s->num_controls; n++) {
		s->controls[n].fixed = s->keep || is_given(s, n);
		s->controls[n].seconds = status.exposures_s[layout->inputs[n]];
		if (set_control(s, n, FIRST_S))
			return -1;
	}

	if (!s->timing->set_line_rate)
		return 0;

	/* Only now may there be room for the rate. Without a shutter it sets the exposure. */
	if (timer_set_rate(dev, hz, s->timing->num_exposures) || timer_read_status(dev, &status))
		return -1;
	if (!dev->info.lights && status.exposures_s[0] * hz > LINE_SHARE)
		s->controls[0] = (struct control) { true, .seconds = status.exposures_s[0] };

	return 0;
}

/*
 * The gains are at their lowest and black is in range. @swing is the share of the
 * range that white is to lie above black. This measures into the profiles of @room.
 */
int exposure_find(struct exposure_search *s, const struct measurement *room, double swing)
{
	struct probe probe = { .room = room };
	bool all_fixed = true;

	for (unsigned int n = 0; n < s->num_controls; n++)
		all_fixed &= s->controls[n].fixed;

	return all_fixed ? 0 : search(s, &probe, SWING_SHARE * swing);
}

/* Expose for @share of the chosen time, as far as the sensor can. A @share of 1 undoes that. */
int exposure_shorten(struct exposure_search *s, double share)
{
	for (unsigned int n = 0; n < s->num_controls; n++) {
		struct control *control = &s->controls[n];
		double seconds = fmax(share * control->seconds, s->range.min);

		if (timer_set_exposure(s->plan->dev, s->plan->layout->inputs[n], &seconds))
			return -1;
		if (share < 1)
			control->share = seconds / control->seconds;
	}

	return 0;
}
