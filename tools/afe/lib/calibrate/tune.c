// SPDX-License-Identifier: GPL-2.0
/*
 * The order of a calibration's captures.
 *
 * At the lowest gain, dark captures find black and a white one finds the swing. A dark and
 * a white capture at the gain that this needs then correct the model for the chip's errors.
 * The last dark and white capture have the same settings, and are the shading.
 */

#include <math.h>

#include "calibrate/tune.h"

/* Peaks of flicker, at so many times its rms, stay below this level. */
#define FLICKER_CREST	2.5
#define FLICKER_TOP	0.95
/* The second exposure, as a share of the chosen one */
#define SHORTER		0.5
/* The shading is taken again if white misses its target. */
#define MAX_SHADINGS	3

/* A speck may cover a third of the shading's lines, so no white capture can do with fewer. */
static struct measurement plan_white(struct tuner *t, bool shorter)
{
	struct measurement m = { .plan = &t->plan, .lines = t->lines };

	for (struct channel *ch = t->channels; ch < t->end; ch++) {
		m.dark[ch - t->channels] = &ch->dark;
		m.white[ch - t->channels] = shorter ? &ch->shorter : &ch->white;
	}

	return m;
}

/* Return the level of white, or that of the highest peak above the darkest pixel's black. */
static double measured_white(const struct tuner *t, const struct channel *ch)
{
	if (t->goal == TUNE_PEAK)
		return black_level(t, ch) + survey_peak(&ch->survey);

	return profile_summary(&ch->white, ch->survey.dead).brightest;
}

static void learn_whites(struct tuner *t)
{
	for (struct channel *ch = t->channels; ch < t->end; ch++) {
		double flicker = ch->white.flicker;

		if (flicker > MIN_FLICKER)
			ch->target = fmin(ch->target, FLICKER_TOP / (1 + FLICKER_CREST * flicker));

		learn_white(t, ch, measured_white(t, ch));
	}

	for (struct channel *ch = t->channels; ch < t->end; ch++)
		if (t->goal == TUNE_PEAK &&
		    (!t->leader || survey_peak(&ch->survey) > survey_peak(&t->leader->survey)))
			t->leader = ch;
}

/* Choose the exposure, and measure the swing at the lowest gain. */
static int find_swing(struct tuner *t)
{
	struct measurement m = plan_white(t, false);

	if (exposure_find(&t->exposure, &m, t->target - PEDESTAL) || capture_profiles(t, &m, true))
		return -1;

	for (struct channel *ch = t->channels; ch < t->end; ch++) {
		ch->saturation_mv = exposure_of(&t->exposure, ch - t->channels)->saturation /
				    ch->per_mv;
		if (t->goal == TUNE_STRIP)
			survey_pixels(&ch->survey, 0);
	}
	if (check_light(t))
		return -1;

	learn_whites(t);
	for (struct channel *ch = t->channels; ch < t->end; ch++) {
		if (check_swing(t, ch, GAIN_EXCESS))
			return -1;
		/* This is last, since in poor light sound pixels look dead too. */
		if (t->goal == TUNE_STRIP && survey_check(&ch->survey))
			return -1;
	}

	return 0;
}

/* Capture white under a steady lamp, and correct the model by it. */
static int capture_white(struct tuner *t, bool shading)
{
	struct measurement m = plan_white(t, false);

	/* A few narrow peaks say nothing about the steadiness of their source. */
	m.await_lamp = t->goal == TUNE_STRIP;
	if (capture_profiles(t, &m, true))
		return -1;

	if (m.gave_up && shading && !t->forced &&
	    refuse_levels(t, "the lamp was still not steady after %d s; let it warm up",
			  STEADY_LIMIT_S))
		return -1;

	learn_whites(t);
	for (struct channel *ch = t->channels; ch < t->end; ch++)
		if (sets_gain(t, ch) && ch->swing_mv * ch->per_mv < NO_LIGHT)
			return afe_fail(ch->afe, "%s: no light: the lamp did not come on again",
					ch->label);

	return 0;
}

/* White is last, so that the lamp is on and settled for the scan that follows. */
static int find_shading(struct tuner *t)
{
	struct measurement m = plan_white(t, true);
	bool on_target = false;

	if (capture_white(t, false))
		return -1;

	for (unsigned int tries = 0; !on_target && tries < MAX_SHADINGS; tries++) {
		if (settle_black(t) || capture_white(t, true))
			return -1;

		on_target = true;
		for (struct channel *ch = t->channels; ch < t->end; ch++) {
			if (white_is_near(t, ch))
				continue;
			if (ch->gain == t->gains.max && check_swing(t, ch, 1))
				return -1;
			on_target = false;
		}
	}

	if (t->goal != TUNE_STRIP || !t->plan.dev->info.timer)
		return 0;

	if (exposure_shorten(&t->exposure, SHORTER) || capture_profiles(t, &m, true))
		return -1;

	return exposure_shorten(&t->exposure, 1);
}

static int find_black_and_swing(struct tuner *t)
{
	t->exposure = (struct exposure_search) {
		&t->plan, &t->setup->timing, t->goal == TUNE_BLACK, .peak = t->goal == TUNE_PEAK
	};
	if (exposure_begin(&t->exposure) || find_black(t))
		return -1;

	return t->goal == TUNE_BLACK ? 0 : find_swing(t);
}

/* CDS cancels the signal of a sensor that has no reset level, and so sees no light. */
static int try_single_ended(struct tuner *t)
{
	struct afe_device *dev = t->plan.dev;

	if (!t->no_light || sampling_is_given(t->setup) ||
	    attr_is(dev, "sampling_mode", "cds") <= 0)
		return -1;

	afe_clear_error(dev->afe);
	t->no_light = false;
	t->left_cds = true;

	return use_single_ended(dev) ?: find_black_and_swing(t);
}

static int learn_device(struct tuner *t)
{
	struct afe_device *dev = t->plan.dev;
	double scale, offset, invert;

	if (get_range(dev, "in_voltage_hardwaregain_available", &t->gains) ||
	    get_range(dev, "in_voltage_calibbias_available", &t->offsets) ||
	    get_number(dev, "in_voltage_calibbias_scale", &t->offset_step_mv) ||
	    get_number(dev, input_attr(dev, 0, "scale").text, &scale) ||
	    get_number(dev, "in_voltage_offset", &offset) ||
	    get_number(dev, "output_invert", &invert))
		return -1;

	t->plan.falling = scale < 0;
	t->zero = -offset / ((1U << dev->info.bits) - 1);
	if (t->plan.falling)
		t->zero = 1 - t->zero;

	/* The code rises with the voltage, unless it is inverted. */
	t->up = t->plan.falling == (invert != 0) ? 1 : -1;

	return 0;
}

static int init_channel(struct tuner *t, unsigned int n)
{
	struct channel *ch = &t->channels[n];
	struct afe_device *dev = t->plan.dev;

	ch->afe = dev->afe;
	ch->input = t->plan.layout->inputs[n];
	ch->label = dev->info.inputs[ch->input].label;
	ch->target = t->target;
	if (profile_init(&ch->dark, &t->pool, &t->plan, n) ||
	    profile_init(&ch->white, &t->pool, &t->plan, n) ||
	    profile_init(&ch->shorter, &t->pool, &t->plan, n) ||
	    survey_init(&ch->survey, &t->pool, ch->label, &ch->dark, &ch->white) ||
	    get_number(dev, input_attr(dev, ch->input, "hardwaregain").text, &ch->given_gain))
		return -1;
	if (!ch->dark.count)
		return invalid(ch->afe, "%s has no active pixel%s", ch->label,
			       advice(ch->afe, AFE_CHOOSE_INPUT));

	return 0;
}

/* Leave the device with the new settings, or after a failure with any. */
int tune(struct tuner *t)
{
	t->end = t->channels + t->plan.layout->num_inputs;
	for (unsigned int n = 0; n < t->plan.layout->num_inputs; n++)
		if (init_channel(t, n))
			return -1;
	if (learn_device(t))
		return -1;

	if ((find_black_and_swing(t) && try_single_ended(t)) || raise_gains(t) ||
	    (t->goal == TUNE_BLACK ? settle_black(t) : find_shading(t)))
		return suggest_cause(t);

	for (struct channel *ch = t->channels; ch < t->end; ch++)
		if (check_result(t, ch))
			return suggest_cause(t);

	return 0;
}
