// SPDX-License-Identifier: GPL-2.0
/* The checks that a calibration must pass, and the words for each failure and warning. */

#include <math.h>

#include "calfile/calfile.h"
#include "calibrate/tune.h"

/* No sensor has so much noise. */
#define WILD_NOISE	0.01

/*
 * Masked pixels may sit a little apart from the others. So as a share of white, a gap between
 * them means light if it is wide, or if it is narrow and the dark also has the pattern of white.
 */
#define WIDE_GAP	0.04
#define NARROW_GAP	0.02
#define LIKELY_SIGMAS	2
/* The pattern alone proves light if it surely is this share of white. */
#define LEAST_IMPRINT	0.01
#define SURE_SIGMAS	4.5
/* The share by which white may fall short of linear */
#define MAX_COMPRESSION	0.02
/* The longest second exposure that still shows whether the first is linear */
#define LEAST_SHORTER	0.8

#define SATURATES_TEXT	"%s: the sensor saturates, or the input is at its limit, %.2f V from black"
#define NO_LIGHT_TEXT	"check the lamp, and that a sensor behind capacitors is clamped"
#define SPECTRUM_TEXT	"this looks like a spectrum and not like a white strip%s"

/*
 * Black misses its pedestal with the offset DAC at its end. If black has @clipped, its
 * true distance from the reference is greater than the model's.
 */
int refuse_black(const struct tuner *t, const struct channel *ch, bool too_high, bool clipped)
{
	double reach_v = t->offset_step_mv * (t->offsets.max - t->offsets.min) / 2000;
	/* How far black lies above its reference. A black that is too low also needs a pedestal. */
	double excess_v = -t->up * missing_mv(t, ch, too_high || clipped ? 0 : ch->pedestal) / 1000;
	const char *about = clipped ? "at least" : "about";
	const struct clamp *clamp = &t->clamp;
	bool above = excess_v > 0;

	afe_fail(ch->afe,
		 "%s: offset out of reach: black stays too %s, as it is %s %.2f V %s the %s level and the offset DAC makes up %.2f V",
		 ch->label, too_high ? "high" : "low", about, fabs(excess_v),
		 above ? "above" : "below", t->follows_clamp ? "clamp" : "reset", reach_v);

	if (!t->follows_clamp)
		return afe_fail(ch->afe,
				"%s the sensor's black against its reset level; check reset_sample_position%s",
				above ? "lower" : "raise", too_high ? ", and for stray light" : "");
	if (clamp->adjustable)
		return afe_fail(ch->afe,
				"the clamp DAC comes no nearer than %.2f V, so %s the sensor's output by %s %.2f V",
				clamp->mv / 1000, above ? "lower" : "raise", about, fabs(excess_v));
	if (!clamp->mv)
		return afe_fail(ch->afe, "%s vrlc-supply by %s %.2f V", above ? "raise" : "lower",
				about, fabs(excess_v));

	return afe_fail(ch->afe, "%s %s from %.2f V to %s %.2f V%s", above ? "raise" : "lower",
			clamp->external ? "vrlc-supply" : "the clamp level", clamp->mv / 1000,
			clipped && !above ? "at most" : about, clamp->mv / 1000 + excess_v,
			clamp->external ? "" : advice(ch->afe, AFE_FREE_CLAMP));
}

/* The strip must reach every input, and a peak at least one. This sets @t->no_light. */
int check_light(struct tuner *t)
{
	double rank = t->goal == TUNE_PEAK ? 1 : 1 - MAX_DEAD;
	const struct channel *unlit = NULL;
	bool any_lit = false;

	for (const struct channel *ch = t->channels; ch < t->end; ch++) {
		if (profile_quantile(&ch->white, &ch->dark, rank) >= NO_LIGHT)
			any_lit = true;
		else if (profile_quantile(&ch->white, &ch->dark, 1 - rank) < -NO_LIGHT)
			return afe_fail(ch->afe,
					"%s: light lowers the signal; is the board's video polarity right?",
					ch->label);
		else
			unlit = unlit ?: ch;
	}

	if (!unlit || (t->goal == TUNE_PEAK && any_lit))
		return 0;
	t->no_light = !any_lit;

	return afe_fail(unlit->afe,
			"%s: no light: switching the lamp moves the signal by less than %.2f V; %s",
			unlit->label, NO_LIGHT / unlit->per_mv / 1000, NO_LIGHT_TEXT);
}

/* The file would give wrong levels. Fail, or with @t->force only warn and return 0. */
int refuse_levels(struct tuner *t, const char *format, ...)
{
	struct afe *afe = t->plan.dev->afe;
	char text[512];
	va_list args;

	va_start(args, format);
	vformat_text(text, sizeof(text), format, args);
	va_end(args);

	if (!t->force)
		return afe_fail(afe, "%s\nthe file would give wrong levels%s", text,
				advice(afe, AFE_FORCE));

	t->forced = true;
	warning(afe, "%s", text);

	return 0;
}

/* @sign names the evidence of the saturation, for the message. */
static int refuse_white(struct tuner *t, const struct channel *ch, const char *sign)
{
	char room[128] = "";

	if (!t->follows_clamp && !t->clamp.adjustable && t->clamp.mv)
		format_text(room, sizeof(room),
			    "\nbehind capacitors, %s %s from %.2f V to leave more room",
			    t->up > 0 ? "lower" : "raise",
			    t->clamp.external ? "vrlc-supply" : "the clamp level",
			    t->clamp.mv / 1000);

	return refuse_levels(t, SATURATES_TEXT ", as %s; use less light or less exposure%s",
			     ch->label, ch->swing_mv / 1000, sign, room);
}

/* Fail unless a gain fits the swing. The highest gain may be @excess times the model's. */
int check_swing(const struct tuner *t, const struct channel *ch, double excess)
{
	double least_per_mv = ch->unit_per_mv * t->gains.min;
	double most_per_mv = ch->per_mv * t->gains.max / ch->gain;
	double black = ch->gain == t->gains.max ? black_level(t, ch) : PEDESTAL;

	if (!sets_gain(t, ch))
		return 0;

	if (PEDESTAL + least_per_mv * ch->swing_mv > t->target * (1 + WHITE_TOLERANCE))
		return afe_fail(ch->afe,
				"%s: saturated at the lowest gain: white is %.2f V or more from black, and %.2f V fit; use less light or less exposure",
				ch->label, ch->swing_mv / 1000,
				(t->target - PEDESTAL) / least_per_mv / 1000);
	/* A swing that small clips only on top of a black that would not come down. */
	if (ch->gain == t->gains.min &&
	    profile_summary(&ch->white, ch->survey.dead).brightest > TOP_LEVEL)
		return refuse_black(t, ch, true, false);
	if (t->goal == TUNE_PEAK && ch->saturation_mv &&
	    ch->swing_mv > LINEAR_SHARE * ch->saturation_mv)
		return afe_fail(ch->afe,
				SATURATES_TEXT ", as even the shortest exposure shows; %s",
				ch->label, ch->swing_mv / 1000, "use less light");

	if (black + excess * most_per_mv * ch->swing_mv >= least_white(ch))
		return 0;

	return afe_fail(ch->afe,
			"%s: too little light: white is %.3f V from black, and the highest gain needs %.3f V, so it reaches %.0f %% at most; use more light or more exposure%s",
			ch->label, ch->swing_mv / 1000, (ch->target - black) / most_per_mv / 1000,
			fmax(floor(100 * (black + most_per_mv * ch->swing_mv)), 0),
			advice(ch->afe, AFE_LOWER_WHITE));
}

static int check_no_source(struct tuner *t, const struct channel *ch)
{
	struct pixel_list lit = survey_lit_pixels(&ch->survey);

	if (!*lit.text)
		return 0;

	return refuse_levels(t,
			     "%s: there is light in the dark, at pixels %s; switch the source off, or cover the sensor",
			     ch->label, lit.text);
}

/* Refuse light in the dark profile. If the channel @has_shading, its white goes with that dark. */
int check_dark(struct tuner *t, struct channel *ch, bool has_shading)
{
	bool has_white = t->goal == TUNE_STRIP;
	double gap = stray_light(&ch->dark) / (has_white ? ch->per_mv * ch->swing_mv : 1);
	double error = INFINITY, share = has_shading ? imprint(&ch->survey, &error) : 0;

	if (gap < WIDE_GAP && (gap < NARROW_GAP || share < LIKELY_SIGMAS * error) &&
	    share < LEAST_IMPRINT + SURE_SIGMAS * error)
		return has_white ? 0 : check_no_source(t, ch);

	return refuse_levels(t, "%s: there is light in the dark, about %.0f %% of %s\n%s%s",
			     ch->label, 100 * (gap < NARROW_GAP ? share : gap),
			     has_white ? "white" : "the range",
			     "keep all light out, and check wlf,masked-pixels",
			     advice(ch->afe, AFE_SETTLE_LAMP));
}

static int check_shading(struct tuner *t, struct channel *ch)
{
	double share = exposure_of(&t->exposure, ch - t->channels)->share;
	double least = (CAL_MIN_SPAN + 1.0) / ((1U << t->plan.dev->info.bits) - 1);
	bool has_second_exposure = share && share <= LEAST_SHORTER;
	double loss = has_second_exposure ?
		      compression(&ch->survey, &ch->shorter, share, t->lines) : 0;
	char sign[64];

	format_text(sign, sizeof(sign), "white is %.0f %% short of linear", 100 * loss);
	if (loss > MAX_COMPRESSION && refuse_white(t, ch, sign))
		return -1;

	survey_follow_black(&ch->survey);
	survey_pixels(&ch->survey, least);
	if (survey_check(&ch->survey))
		return -1;
	if (!has_second_exposure && has_plateau(&ch->survey, t->lines) &&
	    refuse_white(t, ch, "its brightest pixels are all alike"))
		return -1;
	if (white_is_near(t, ch))
		return 0;

	return refuse_levels(t, "%s: white ended at %.1f %%, not %.3g %%%s", ch->label,
			     100 * white_level(t, ch), 100 * ch->target,
			     advice(ch->afe, AFE_SETTLE_LAMP));
}

static int check_clipping(const struct channel *ch, const struct profile *profile, const char *name)
{
	unsigned int pixels = profile_summary(profile, ch->survey.dead).clipped;

	if (!pixels)
		return 0;

	return afe_fail_as(ch->afe, AFE_BAD_BUS, "%s: %u pixels clip in %s from noise%s", ch->label,
			   pixels, name, advice(ch->afe, AFE_CHECK_BUS));
}

/* A peak that ends a little off its target still serves, as long as it never clips. */
static int check_peak(const struct channel *ch)
{
	if (!profile_summary(&ch->white, ch->survey.dead).clipped)
		return 0;

	return afe_fail(ch->afe, "%s: the source is not steady, and clips in some lines%s",
			ch->label, advice(ch->afe, AFE_LOWER_WHITE));
}

int check_result(struct tuner *t, struct channel *ch)
{
	double black = profile_summary(&ch->dark, ch->survey.dead).darkest;

	if (check_dark(t, ch, t->goal == TUNE_STRIP))
		return -1;
	if (fabs(black - ch->pedestal) > BLACK_TOLERANCE &&
	    refuse_levels(t,
			  "%s: black ended at %.1f %%, not %.1f %%, as it moved by %.3f V between captures%s",
			  ch->label, 100 * black, 100 * ch->pedestal,
			  fabs(black - ch->pedestal) / ch->per_mv / 1000,
			  advice(ch->afe, AFE_SETTLE_LAMP)))
		return -1;

	if (t->goal == TUNE_STRIP && check_shading(t, ch))
		return -1;
	/* A light that is known to be wrong clips samples too, and the bus is not to blame. */
	if (t->forced)
		return 0;
	if (check_clipping(ch, &ch->dark, "black"))
		return -1;
	if (t->goal == TUNE_BLACK)
		return 0;

	return t->goal == TUNE_PEAK ? check_peak(ch) : check_clipping(ch, &ch->white, "white");
}

static bool sees_spectrum(const struct tuner *t)
{
	bool seen = false;

	for (const struct channel *ch = t->channels; ch < t->end; ch++)
		seen |= t->goal == TUNE_STRIP && survey_sees_spectrum(&ch->survey);

	return seen;
}

/* Add the likely cause to a failure's message, and return -1. */
int suggest_cause(const struct tuner *t)
{
	struct afe *afe = t->plan.dev->afe;

	if (t->left_cds && !t->no_light)
		afe_fail(afe,
			 "that was with single-ended sampling, as CDS saw no light; unless the tree lacks wlf,no-reset-level, %s",
			 NO_LIGHT_TEXT);
	if (afe->error == AFE_BAD_BUS)
		return -1;

	/* A bus that moves low bits to high places fails in many ways, but always looks noisy. */
	for (const struct channel *ch = t->channels; ch < t->end; ch++)
		if (profile_summary(&ch->dark, ch->survey.dead).noise > WILD_NOISE)
			return afe_fail_as(afe, AFE_BAD_BUS, "%s: the samples jump in the dark%s",
					   ch->label, advice(afe, AFE_CHECK_BUS));

	return sees_spectrum(t) ? afe_fail(afe, SPECTRUM_TEXT, advice(afe, AFE_DARK_ONLY)) : -1;
}

/* Warn of what will show in the picture, although the calibration stands. */
void tune_warn(const struct tuner *t)
{
	struct afe *afe = t->plan.dev->afe;

	if (t->left_cds)
		warning(afe,
			"CDS sees no light and single-ended sampling does, so that is used; the front end's node lacks the line 'wlf,no-reset-level;'");

	for (const struct channel *ch = t->channels; ch < t->end; ch++) {
		if (t->goal == TUNE_STRIP)
			survey_warn(&ch->survey);
		survey_warn_of_masked(&ch->survey);
	}

	if (sees_spectrum(t))
		warning(afe, SPECTRUM_TEXT, advice(afe, AFE_DARK_ONLY));
}
