// SPDX-License-Identifier: GPL-2.0
/*
 * Find each input's gain and offset in five captures, and its shading in two.
 *
 * The signal path is linear, so there is no search: three captures at the
 * lowest gain give a model of it, and two near the final gain correct the
 * model for the errors of a real chip.
 */

#include <math.h>

#include "calfile/calfile.h"
#include "calibrate/tune.h"

/* A bound, for a first move that cannot clip. The true step is measured. */
#define MAX_STEP_MV	3.0
#define MIN_STEPS	4

/* Levels */
#define PEDESTAL	0.02
#define SAFE_BLACK	0.10
/* Peaks of flicker, at so many times its rms, stay below this level. */
#define FLICKER_CREST	2.5
#define FLICKER_TOP	0.95
/* Masked pixels that lie no further below the active ones are kept in range. */
#define MASKED_BELOW	0.05
/* How far black may end from its pedestal */
#define BLACK_TOLERANCE	0.015
/* How far the offset may move black to make up for the size of a gain step */
#define BLACK_SLACK	0.007
/* Shares of the target for white */
#define TOLERANCE	0.02
#define TRIM_ABOVE	0.01
/* The pedestal is at least this many times the rms noise. */
#define NOISE_ROOM	8
/* No sensor has so much. */
#define WILD_NOISE	0.01

/* Shares of white that get a warning and a refusal. Masked pixels do sit a little apart. */
#define SOME_STRAY	0.02
#define GROSS_STRAY	0.10
#define SOME_COMPRESSION 0.02
#define GROSS_COMPRESSION 0.05
/* The second exposure, and the longest that still shows whether the first is linear */
#define SHORTER		0.5
#define LEAST_SHORTER	0.8

#define STRAY_TEXT	"%s: there is light in the dark: black is %.0f %% above the masked pixels"
#define SPECTRUM_TEXT	"this looks like a spectrum and not like a white strip%s"

/* One step of the work, for one input */
struct channel_step {
	/* First of all: choose the exposure, if the board has a line timer. */
	bool expose;
	/* Before the capture: choose the settings. */
	int (*prepare)(struct tuner *t, struct channel *ch);
	bool light;
	bool shading;
	bool await_lamp;
	/* It is taken at a shorter exposure, and left out if the board has no line timer. */
	bool shorter;
	/* After it */
	int (*learn)(struct tuner *t, struct channel *ch);
};

static double clamp(double value, double min, double max)
{
	return fmin(fmax(value, min), max);
}

static double black_level(const struct tuner *t, const struct channel *ch)
{
	return t->zero + ch->gain * (ch->base + ch->step * ch->offset);
}

static double white_level(const struct tuner *t, const struct channel *ch)
{
	return black_level(t, ch) + ch->gain * ch->swing;
}

static void learn_black(const struct tuner *t, struct channel *ch, double level)
{
	ch->base = (level - t->zero) / ch->gain - ch->step * ch->offset;
}

static int use_gain(struct tuner *t, struct channel *ch, double gain)
{
	ch->gain = clamp(gain, t->gains.min, t->gains.max);

	return set_gain(t->plan.dev, ch->input, &ch->gain);
}

static int use_offset(struct tuner *t, struct channel *ch, double code)
{
	ch->offset = lround(clamp(code, t->offsets.min, t->offsets.max));

	return set_offset(t->plan.dev, ch->input, ch->offset);
}

/* Bring black as near to @level as the offset DAC can. */
static int move_black(struct tuner *t, struct channel *ch, double level)
{
	return use_offset(t, ch, ((level - t->zero) / ch->gain - ch->base) / ch->step);
}

static int out_of_reach(const struct channel *ch, bool too_high)
{
	return afe_fail(ch->afe, "%s: offset out of reach: black stays too %s; check %s", ch->label,
		    too_high ? "high" : "low",
		    too_high ? "for stray light, and the mode and clamp level" :
			       "the mode and clamp level");
}

/* Whatever the settings were, these keep black in range if any can. */
static int raise_black(struct tuner *t, struct channel *ch)
{
	if (use_gain(t, ch, t->gains.min))
		return -1;

	return use_offset(t, ch, t->up > 0 ? t->offsets.max : t->offsets.min);
}

/* Keep this capture, in the place of the white one, and move black down a safe way. */
static int learn_room(struct tuner *t, struct channel *ch)
{
	struct profile *dark = &ch->dark, *white = &ch->white;
	struct attr_name scale = input_attr(t->plan.dev, ch->input, "scale");
	double mv_per_code, max_step, steps;

	if (get_number(t->plan.dev, scale.text, &mv_per_code))
		return -1;

	max_step = MAX_STEP_MV / fabs(mv_per_code) / ((1U << t->plan.dev->info.bits) - 1);
	steps = floor(profile_quantile(dark, NULL, MAX_DEAD) / max_step);
	if (steps < MIN_STEPS)
		return out_of_reach(ch, false);
	if (profile_quantile(dark, NULL, 0.5) > t->target)
		return out_of_reach(ch, true);

	for (unsigned int x = 0; x < dark->count; x++)
		white->columns[x] = dark->columns[x];

	return use_offset(t, ch, ch->offset - t->up * steps);
}

static int learn_step(struct tuner *t, struct channel *ch)
{
	struct profile *dark = &ch->dark, *before = &ch->white;
	double moved = ch->offset - (t->up > 0 ? t->offsets.max : t->offsets.min);
	double level = profile_quantile(dark, NULL, MAX_DEAD);

	ch->step = profile_quantile(dark, before, 0.5) / moved / ch->gain;
	if (ch->step * t->up <= 0)
		return afe_fail_as(ch->afe, AFE_BAD_BUS,
				   "%s: the samples do not follow the offset DAC%s", ch->label,
				   advice(ch->afe, AFE_CHECK_BUS));

	learn_black(t, ch, level);
	if (move_black(t, ch, PEDESTAL))
		return -1;

	/* What this capture would have shown with the new offset */
	profile_shift(dark, black_level(t, ch) - level);

	return 0;
}

static void allow_for_flicker(struct channel *ch)
{
	double flicker = ch->white.flicker;

	if (flicker > MIN_FLICKER)
		ch->target = fmin(ch->target, FLICKER_TOP / (1 + FLICKER_CREST * flicker));
}

static int learn_swing(struct tuner *t, struct channel *ch)
{
	struct profile *dark = &ch->dark, *white = &ch->white;
	double response = profile_quantile(white, dark, 1 - MAX_DEAD);
	struct summary black, lit;
	double reach;

	if (response < -NO_LIGHT)
		return afe_fail(ch->afe,
				"%s: light lowers the signal; is the board's video polarity right?",
				ch->label);
	if (response < NO_LIGHT)
		return afe_fail(ch->afe, "%s: no light: switching the lamp makes no difference",
				ch->label);

	survey_pixels(&ch->survey, 0);
	allow_for_flicker(ch);
	black = profile_summary(dark, ch->survey.dead);
	lit = profile_summary(white, ch->survey.dead);
	learn_black(t, ch, black.darkest);
	ch->swing = (lit.brightest - black.darkest) / ch->gain;
	ch->pedestal = PEDESTAL;

	if (PEDESTAL + t->gains.min * ch->swing > t->target * (1 + TOLERANCE))
		return afe_fail(ch->afe,
				"%s: saturated at the lowest gain; use less light or less exposure",
				ch->label);
	/* A swing that small clips only on top of a black that would not come down. */
	if (lit.brightest >= 1)
		return out_of_reach(ch, true);

	reach = PEDESTAL + t->gains.max * ch->swing;
	if (reach < ch->target * (1 - TOLERANCE))
		return afe_fail(ch->afe, "%s: too little light: white reaches %.0f %% at most%s",
				ch->label, fmax(floor(100 * reach), 0),
				advice(ch->afe, AFE_LOWER_WHITE));

	/* Last, since in poor light sound pixels look dead too */
	return survey_check(&ch->survey);
}

static int aim_gain(struct tuner *t, struct channel *ch)
{
	return use_gain(t, ch, (ch->target - ch->pedestal) / ch->swing);
}

/* The gain multiplies the model's error too, so leave black plenty of room. */
static int aim_safely(struct tuner *t, struct channel *ch)
{
	if (aim_gain(t, ch))
		return -1;

	return move_black(t, ch, SAFE_BLACK);
}

/* Return how far the masked pixels lie below @black, if that is near enough to allow for. */
static double masked_below(const struct profile *dark, double black)
{
	double below = 0;

	for (unsigned int i = 0; i < dark->num_masked; i++)
		if (black - profile_masked(dark)[i].level < MASKED_BELOW)
			below = fmax(below, black - profile_masked(dark)[i].level);

	return below;
}

static int check_stray_light(const struct tuner *t, struct channel *ch)
{
	ch->stray = fmax(ch->stray,
			 stray_light(&ch->dark) / (t->dark_only ? 1 : ch->gain * ch->swing));

	/* Without white there is no telling what is gross, and a background may be meant. */
	if (t->dark_only || ch->stray < GROSS_STRAY)
		return 0;

	afe_fail(ch->afe, STRAY_TEXT, ch->label, 100 * ch->stray);

	return afe_fail(ch->afe, "close the lid, and check wlf,masked-pixels%s",
			advice(ch->afe, AFE_SETTLE_LAMP));
}

static int learn_dark(struct tuner *t, struct channel *ch)
{
	struct summary black = profile_summary(&ch->dark, ch->survey.dead);

	learn_black(t, ch, black.darkest);
	ch->pedestal = fmax(PEDESTAL, NOISE_ROOM * black.noise + BLACK_SLACK);

	if (ch->pedestal > SAFE_BLACK)
		return afe_fail_as(ch->afe, AFE_BAD_BUS, "%s: too noisy: %.1f %% rms in the dark%s",
				   ch->label, 100 * black.noise, advice(ch->afe, AFE_CHECK_BUS));

	ch->pedestal += fmax(masked_below(&ch->dark, black.darkest) - BLACK_SLACK, 0);

	/* The masked pixels have more room below black now than they will have later. */
	return check_stray_light(t, ch);
}

static int check_black(const struct channel *ch, double error, double tolerance)
{
	return fabs(error) > tolerance ? out_of_reach(ch, error > 0) : 0;
}

static int aim(struct tuner *t, struct channel *ch)
{
	double missing, black;

	if (aim_gain(t, ch))
		return -1;

	missing = ch->target - ch->pedestal - ch->gain * ch->swing;
	black = ch->pedestal + clamp(missing / 2, -BLACK_SLACK, BLACK_SLACK);

	if (move_black(t, ch, black))
		return -1;

	/* A white capture is read against the dark that these settings would give. */
	profile_shift(&ch->dark,
		      black_level(t, ch) - profile_summary(&ch->dark, ch->survey.dead).darkest);

	/* Only at an end of its range can the DAC miss by a whole step. */
	return check_black(ch, black_level(t, ch) - black, fabs(ch->gain * ch->step));
}

static bool has_second_exposure(const struct tuner *t, const struct channel *ch)
{
	double share = exposure_of(&t->exposure, ch - t->channels)->share;

	return share && share <= LEAST_SHORTER;
}

static int refuse_white(const struct channel *ch, const char *sign)
{
	return afe_fail(ch->afe,
			"%s: the sensor saturates on the strip, as %s; use less light or less exposure",
			ch->label, sign);
}

static int check_and_trim(struct tuner *t, struct channel *ch)
{
	struct summary lit = profile_summary(&ch->white, ch->survey.dead);

	ch->swing = (lit.brightest - black_level(t, ch)) / ch->gain;
	if (ch->swing < NO_LIGHT)
		return afe_fail(ch->afe, "%s: no light: the lamp did not come on again", ch->label);

	if (has_second_exposure(t, ch))
		ch->compression = compression(&ch->survey, &ch->shorter,
					      exposure_of(&t->exposure, ch - t->channels)->share,
					      t->lines);
	if (ch->compression > GROSS_COMPRESSION)
		return refuse_white(ch, "a shorter exposure shows");

	allow_for_flicker(ch);

	return fabs(white_level(t, ch) / ch->target - 1) > TRIM_ABOVE ? aim(t, ch) : 0;
}

static int check_clipping(const struct channel *ch, unsigned int pixels, const char *where)
{
	if (!pixels)
		return 0;

	return afe_fail_as(ch->afe, AFE_BAD_BUS, "%s: %u pixels clip in %s from noise%s", ch->label,
			   pixels, where, advice(ch->afe, AFE_CHECK_BUS));
}

static int check_result(struct tuner *t, struct channel *ch)
{
	struct profile *dark = &ch->dark, *white = &ch->white;
	double least = (CAL_MIN_SPAN + 1.0) / ((1U << t->plan.dev->info.bits) - 1);
	/* The mean of a few lines of a flickering lamp is uncertain. */
	double tolerance = TOLERANCE + 2 * white->scatter;
	struct summary black = profile_summary(dark, ch->survey.dead), lit;

	if (check_stray_light(t, ch) ||
	    check_black(ch, black.darkest - ch->pedestal, BLACK_TOLERANCE))
		return -1;

	survey_follow_black(&ch->survey);
	survey_pixels(&ch->survey, least);
	if (survey_check(&ch->survey))
		return -1;
	if (!has_second_exposure(t, ch) && has_plateau(&ch->survey, t->lines))
		return refuse_white(ch, "its brightest pixels are all alike");

	black = profile_summary(dark, ch->survey.dead);
	lit = profile_summary(white, ch->survey.dead);
	if (fabs(lit.brightest / ch->target - 1) > tolerance)
		return afe_fail(ch->afe, "%s: white ended at %.1f %%, not %.3g %%%s", ch->label,
				100 * lit.brightest, 100 * ch->target,
				advice(ch->afe, AFE_SETTLE_LAMP));

	return check_clipping(ch, black.clipped, "black") ?:
	       check_clipping(ch, lit.clipped, "white");
}

static int use_given_gain(struct tuner *t, struct channel *ch)
{
	return use_gain(t, ch, ch->given_gain) ?: move_black(t, ch, SAFE_BLACK);
}

static int learn_dark_alone(struct tuner *t, struct channel *ch)
{
	return survey_dark_pixels(&ch->survey) ?: learn_dark(t, ch);
}

static int aim_black(struct tuner *t, struct channel *ch)
{
	return move_black(t, ch, ch->pedestal);
}

static int check_dark_alone(struct tuner *t, struct channel *ch)
{
	struct summary black;

	if (survey_dark_pixels(&ch->survey) || check_stray_light(t, ch))
		return -1;

	black = profile_summary(&ch->dark, ch->survey.dead);

	return check_black(ch, black.darkest - ch->pedestal, BLACK_TOLERANCE) ?:
	       check_clipping(ch, black.clipped, "black");
}

/* White is last, so that the lamp is on and settled for the scan that follows. */
static const struct channel_step steps[] = {
	{ .prepare = raise_black, .learn = learn_room },
	{ .learn = learn_step },
	{ .expose = true, .light = true, .learn = learn_swing },
	{ .prepare = aim_safely, .learn = learn_dark },
	{ .prepare = aim, .light = true, .await_lamp = true, .shorter = true },
	{ .prepare = aim, .light = true, .await_lamp = true, .learn = check_and_trim },
	{ .shading = true },
	{ .shading = true, .light = true, .await_lamp = true, .learn = check_result },
};

static const struct channel_step dark_steps[] = {
	{ .prepare = raise_black, .learn = learn_room },
	{ .learn = learn_step },
	{ .prepare = use_given_gain, .learn = learn_dark_alone },
	{ .prepare = aim_black, .shading = true, .learn = check_dark_alone },
};

/* A speck may cover a third of the shading's lines, so no white capture can do with fewer. */
static struct measurement plan_capture(struct tuner *t, const struct channel_step *step)
{
	struct measurement m = {
		.plan = &t->plan,
		.lines = step->shading || step->light ? t->lines : fmin(t->lines, DARK_LINES),
		.await_lamp = step->await_lamp,
	};

	for (unsigned int n = 0; n < t->plan.layout->num_inputs; n++) {
		struct channel *ch = &t->channels[n];

		m.dark[n] = &ch->dark;
		if (step->light)
			m.white[n] = step->shorter ? &ch->shorter : &ch->white;
	}

	return m;
}

/* The device is idle between captures, and no lock reaches through iiod, so each has a guard. */
static int capture(struct tuner *t, const struct channel_step *step)
{
	struct measurement m = plan_capture(t, step);
	struct afe_device *dev = t->plan.dev;
	struct snapshot ours;

	m.fixed = &ours;
	if (switch_light(dev, step->light, t->plan.layout, &ours) || measure(&m))
		return -1;

	t->waited_s += m.waited_s;

	/* This cannot wait for the end, since it may be why the calibration fails. */
	if (m.gave_up && step->shading)
		warning(dev->afe, "the lamp was still not steady after %d s", STEADY_LIMIT_S);

	return 0;
}

static int take_step(struct tuner *t, const struct channel_step *step)
{
	unsigned int count = t->plan.layout->num_inputs;
	const struct measurement room = plan_capture(t, step);

	if (step->shorter && !t->plan.dev->info.timer)
		return 0;
	if (step->expose && exposure_find(&t->exposure, &room, t->target - PEDESTAL))
		return -1;

	for (unsigned int n = 0; step->prepare && n < count; n++)
		if (step->prepare(t, &t->channels[n]))
			return -1;

	if ((step->shorter && exposure_shorten(&t->exposure, SHORTER)) || capture(t, step) ||
	    (step->shorter && exposure_shorten(&t->exposure, 1)))
		return -1;

	for (unsigned int n = 0; step->learn && n < count; n++)
		if (step->learn(t, &t->channels[n]))
			return -1;

	return 0;
}

static int learn_device(struct tuner *t)
{
	struct afe_device *dev = t->plan.dev;
	double scale, offset, invert;

	if (get_range(dev, "in_voltage_hardwaregain_available", &t->gains) ||
	    get_range(dev, "in_voltage_calibbias_available", &t->offsets) ||
	    get_number(dev, input_attr(dev, 0, "scale").text, &scale) ||
	    get_number(dev, "in_voltage_offset", &offset) ||
	    get_number(dev, "output_invert", &invert))
		return -1;

	t->plan.falling = scale < 0;
	t->zero = -offset / ((1U << dev->info.bits) - 1);
	if (t->plan.falling)
		t->zero = 1 - t->zero;

	/* The offset DAC adds to the voltage, and so to the code before it is inverted. */
	t->up = t->plan.falling == (invert != 0) ? 1 : -1;

	return 0;
}

static bool sees_spectrum(const struct tuner *t)
{
	bool seen = false;

	for (unsigned int n = 0; !t->dark_only && n < t->plan.layout->num_inputs; n++)
		seen |= survey_sees_spectrum(&t->channels[n].survey);

	return seen;
}

/* Add the likely cause to a failure's message, and return -1. */
static int suggest_cause(const struct tuner *t)
{
	struct afe *afe = t->plan.dev->afe;

	if (afe->error == AFE_BAD_BUS)
		return -1;

	/* A bus that moves low bits to high places fails in many ways, but always looks noisy. */
	for (unsigned int n = 0; n < t->plan.layout->num_inputs; n++) {
		const struct channel *ch = &t->channels[n];

		if (profile_summary(&ch->dark, ch->survey.dead).noise > WILD_NOISE)
			return afe_fail_as(afe, AFE_BAD_BUS, "%s: the samples jump in the dark%s",
					   ch->label, advice(afe, AFE_CHECK_BUS));
	}

	return sees_spectrum(t) ? afe_fail(afe, SPECTRUM_TEXT, advice(afe, AFE_DARK_ONLY)) : -1;
}

/* Leave the device with the new settings, or after a failure with any. */
int tune(struct tuner *t)
{
	const struct channel_step *table = t->dark_only ? dark_steps : steps;
	size_t count = t->dark_only ? ARRAY_SIZE(dark_steps) : ARRAY_SIZE(steps);
	const struct layout *layout = t->plan.layout;
	struct afe_device *dev = t->plan.dev;

	for (unsigned int n = 0; n < layout->num_inputs; n++) {
		struct channel *ch = &t->channels[n];

		ch->afe = dev->afe;
		ch->input = layout->inputs[n];
		ch->label = dev->info.inputs[ch->input].label;
		ch->target = t->target;
		if (profile_init(&ch->dark, &t->pool, &t->plan, n) ||
		    profile_init(&ch->white, &t->pool, &t->plan, n) ||
		    profile_init(&ch->shorter, &t->pool, &t->plan, n) ||
		    survey_init(&ch->survey, &t->pool, ch->label, &ch->dark, &ch->white) ||
		    get_number(dev, input_attr(dev, ch->input, "hardwaregain").text,
			       &ch->given_gain))
			return -1;
		if (!ch->dark.count)
			return invalid(ch->afe, "%s has no active pixel%s", ch->label,
				       advice(ch->afe, AFE_CHOOSE_INPUT));
	}

	t->exposure = (struct exposure_search) { &t->plan, t->timing, .keep = t->dark_only };
	if (learn_device(t) || exposure_begin(&t->exposure))
		return -1;

	for (size_t i = 0; i < count; i++)
		if (take_step(t, &table[i]))
			return suggest_cause(t);

	return 0;
}

/* Warn of what will show in the picture, although the calibration stands. */
void tune_warn(const struct tuner *t)
{
	struct afe *afe = t->plan.dev->afe;

	for (unsigned int n = 0; n < t->plan.layout->num_inputs; n++) {
		const struct channel *ch = &t->channels[n];

		if (!t->dark_only)
			survey_warn(&ch->survey);
		survey_warn_of_masked(&ch->survey);
		if (ch->stray > SOME_STRAY)
			warning(afe, STRAY_TEXT ", so shadows will be too dark", ch->label,
				100 * ch->stray);
		if (ch->compression > SOME_COMPRESSION)
			warning(afe,
				"%s: white is %.0f %% short of linear; use less light or less exposure",
				ch->label, 100 * ch->compression);
	}

	if (sees_spectrum(t))
		warning(afe, SPECTRUM_TEXT, advice(afe, AFE_DARK_ONLY));
}
