// SPDX-License-Identifier: GPL-2.0
/* Set the clamp level, the gains and the offsets by the model, and check them in the dark. */

#include <math.h>

#include "calibrate/tune.h"

/* The most by which the references and the offset DAC can lengthen a move of the offset */
#define OFFSET_MARGIN	1.4
/* No clamp DAC reaches this voltage. */
#define ABOVE_CLAMP_MV	10000

/* The steps of the offset DAC that show its direction, and those that show the true gain */
#define MIN_STEPS	4
#define MEASURING_STEPS	16

/* A black that clips is taken to be this far out of the range. */
#define CLIPPED_BY	0.02
/* Black is never aimed higher than this level. */
#define MID_RANGE	0.5
/* The pedestal is at least this many times the rms noise. */
#define NOISE_ROOM	8
/* Masked pixels that lie no further below the active ones are kept in range. */
#define MASKED_BELOW	0.05
#define MAX_TRIES	6

static int use_offset(struct tuner *t, struct channel *ch, double code)
{
	ch->offset = lround(limited(code, t->offsets.min, t->offsets.max));

	return set_offset(t->plan.dev, ch->input, ch->offset);
}

/* Bring black as near to @level as the offset DAC can. */
static int move_black(struct tuner *t, struct channel *ch, double level)
{
	double mv = (level - black_level(t, ch)) / ch->per_mv;

	return use_offset(t, ch, ch->offset + t->up * mv / t->offset_step_mv);
}

/* The device is idle between captures, and no lock reaches through iiod, so each has a guard. */
int capture_profiles(struct tuner *t, struct measurement *m, bool light)
{
	struct snapshot ours;
	int ret;

	m->fixed = &ours;
	ret = switch_light(t->plan.dev, light, t->plan.layout, &ours) ?: measure(m);
	m->fixed = NULL;
	t->waited_s += m->waited_s;

	return ret;
}

static int capture_dark(struct tuner *t, unsigned int lines)
{
	struct measurement m = { .plan = &t->plan, .lines = fmin(lines, t->lines) };

	for (struct channel *ch = t->channels; ch < t->end; ch++) {
		m.dark[ch - t->channels] = &ch->dark;
		ch->last.gain = ch->gain;
		ch->last.offset = ch->offset;
		ch->last.reference_mv = reference_mv(t);
	}

	return capture_profiles(t, &m, false);
}

/* Until the dead pixels are known, black is the level that nearly all pixels lie above. */
static double rough_black(const struct channel *ch)
{
	return profile_quantile(&ch->dark, NULL, MAX_DEAD);
}

static bool clips_at_top(const struct channel *ch)
{
	return profile_quantile(&ch->dark, NULL, 1 - MAX_DEAD) > TOP_LEVEL;
}

/* Capture black with the offsets that raise it most. */
static int capture_raised(struct tuner *t)
{
	for (struct channel *ch = t->channels; ch < t->end; ch++)
		if (use_offset(t, ch, t->up > 0 ? t->offsets.max : t->offsets.min))
			return -1;
	if (capture_dark(t, DARK_LINES))
		return -1;
	for (struct channel *ch = t->channels; ch < t->end; ch++)
		anchor_black(t, ch, rough_black(ch));

	return 0;
}

/*
 * Set the clamp level that is furthest from white. With single-ended sampling, any black
 * within the DAC's reach is then above the bottom of the ADC's range. Behind capacitors,
 * this clamp level leaves the signal the most room.
 */
static int clamp_at_dark_end(struct tuner *t)
{
	return clamp_move(&t->clamp, t->up > 0 ? 0 : ABOVE_CLAMP_MV, false);
}

static bool is_bipolar(const struct tuner *t)
{
	return t->zero > PEDESTAL;
}

/* Set the clamp level that the search starts from. */
static int start_clamp(struct tuner *t)
{
	struct afe_device *dev = t->plan.dev;
	int cds = attr_is(dev, "sampling_mode", "cds");
	int unused = link_lacks(dev->link, "clamp_mode") ? 0 : attr_is(dev, "clamp_mode", "off");

	if (cds < 0 || unused < 0 || clamp_read(&t->clamp, dev, t->setup))
		return -1;
	t->follows_clamp = !cds;

	/* Behind capacitors, bipolar video needs room on both sides. */
	if (!t->clamp.adjustable || (cds && (unused || is_bipolar(t))))
		return 0;

	return clamp_at_dark_end(t);
}

/* The ADC's range may be shorter than the clamp DAC's, so step by most of the ADC's range. */
static int bring_into_range(struct tuner *t)
{
	for (unsigned int tries = 0; tries < MAX_TRIES; tries++) {
		double was_mv = t->clamp.mv;
		bool clipped = false;

		if (capture_raised(t))
			return -1;
		for (struct channel *ch = t->channels; ch < t->end; ch++)
			clipped |= clips_at_top(ch);
		if (!clipped || !clamp_moves_black(t))
			break;

		if (clamp_move(&t->clamp, was_mv + t->up / OFFSET_MARGIN / t->channels->per_mv,
			       false))
			return -1;
		if (t->clamp.mv == was_mv)
			break;
	}

	return 0;
}

/* Move black down a safe way with the offset DAC, and measure the true gain by the move. */
static int measure_gain(struct tuner *t)
{
	double levels[AFE_MAX_INPUTS], moves_mv[AFE_MAX_INPUTS];

	for (unsigned int n = 0; n < t->plan.layout->num_inputs; n++) {
		struct channel *ch = &t->channels[n];
		double steps = rough_black(ch) / (OFFSET_MARGIN * t->offset_step_mv * ch->per_mv);

		if (steps < MIN_STEPS || clips_at_top(ch))
			return refuse_black(t, ch, black_level(t, ch) > PEDESTAL, true);
		if (use_offset(t, ch, ch->offset - t->up * floor(steps)))
			return -1;
		levels[n] = profile_quantile(&ch->dark, NULL, 0.5);
		moves_mv[n] = offset_mv(t, ch->offset) - offset_mv(t, ch->last.offset);
	}

	if (capture_dark(t, DARK_LINES))
		return -1;

	for (unsigned int n = 0; n < t->plan.layout->num_inputs; n++) {
		struct channel *ch = &t->channels[n];
		double per_mv = (profile_quantile(&ch->dark, NULL, 0.5) - levels[n]) / moves_mv[n];

		if (per_mv <= 0)
			return afe_fail_as(ch->afe, AFE_BAD_BUS,
					   "%s: the samples do not follow the offset DAC%s",
					   ch->label, advice(ch->afe, AFE_CHECK_BUS));
		if (-moves_mv[n] >= MEASURING_STEPS * t->offset_step_mv)
			ch->per_mv = per_mv;
		ch->unit_per_mv = ch->per_mv / ch->gain;
		anchor_black(t, ch, rough_black(ch));
	}

	return 0;
}

/* Move the clamp level most of the way to black. A move past black would clip the samples. */
static int approach_black(struct tuner *t)
{
	double room_mv, way_mv = clamp_way_mv(t, &room_mv), was_mv = t->clamp.mv;
	struct channel *first = t->channels;
	double black_mv = first->black_mv, step_mv = t->clamp.step_mv;

	if (t->up * way_mv <= 0)
		return 0;

	/* The first move chooses the range, as a later change of range would bring new errors. */
	if (clamp_move(&t->clamp, was_mv + way_mv, false) ||
	    clamp_move(&t->clamp, was_mv + (1 - CLAMP_ERROR) * way_mv, true) || capture_raised(t))
		return -1;

	/*
	 * Behind capacitors, black moves with the clamp level. Such a black is too near the
	 * clamp level to need the other range, whose errors could hide the move.
	 */
	if (t->clamp.step_mv != step_mv ||
	    first->black_mv - black_mv <= 0.6 * fabs(t->clamp.mv - was_mv))
		return 0;

	t->follows_clamp = false;
	for (struct channel *ch = t->channels; ch < t->end; ch++)
		anchor_black(t, ch, rough_black(ch));

	return clamp_at_dark_end(t);
}

/* Put black near its pedestal for a white capture, and move the dark profile there too. */
static int lower_black(struct tuner *t)
{
	for (struct channel *ch = t->channels; ch < t->end; ch++) {
		double was = black_level(t, ch);

		if (move_black(t, ch, ch->pedestal))
			return -1;
		profile_shift(&ch->dark, black_level(t, ch) - was);
	}

	return 0;
}

/* Fail early for a black that is far above its pedestal, where only the offset can move it. */
static int check_reach(const struct tuner *t)
{
	if (is_bipolar(t) || clamp_moves_black(t))
		return 0;

	for (const struct channel *ch = t->channels; ch < t->end; ch++)
		if (black_level(t, ch) > SAFE_BLACK)
			return refuse_black(t, ch, true, false);

	return 0;
}

/* Find black at the lowest gain, whatever the settings were, and put it near its pedestal. */
int find_black(struct tuner *t)
{
	struct afe_device *dev = t->plan.dev;

	for (struct channel *ch = t->channels; ch < t->end; ch++) {
		double mv_per_code;

		ch->gain = t->gains.min;
		if (set_gain(dev, ch->input, &ch->gain) ||
		    get_number(dev, input_attr(dev, ch->input, "scale").text, &mv_per_code))
			return -1;
		ch->per_mv = 1 / fabs(mv_per_code) / ((1U << dev->info.bits) - 1);
		ch->pedestal = PEDESTAL;
		ch->swing_mv = 0;
	}

	return start_clamp(t) ?: bring_into_range(t) ?: measure_gain(t) ?: approach_black(t) ?:
	       lower_black(t) ?: check_reach(t);
}

static int aim_gains(struct tuner *t)
{
	double gains[AFE_MAX_INPUTS];

	for (struct channel *ch = t->channels; ch < t->end; ch++)
		gains[ch - t->channels] = limited(wanted_gain(t, ch), t->gains.min, t->gains.max);

	for (struct channel *ch = t->channels; ch < t->end; ch++) {
		double *gain = &gains[ch - t->channels];

		if (set_gain(t->plan.dev, ch->input, gain))
			return -1;
		learn_gain(t, ch, *gain);
	}

	return 0;
}

/* Bring black to @level. Fail if the DAC ends before black can be on its pedestal. */
static int aim_offset(struct tuner *t, struct channel *ch, double level)
{
	double miss;

	if (move_black(t, ch, level))
		return -1;

	/* Black may be above its pedestal by as much as @level asks for. */
	miss = black_level(t, ch) - ch->pedestal;
	if (fabs(miss) <= BLACK_TOLERANCE + black_doubt(t, ch) ||
	    (miss > 0 && black_level(t, ch) < level + ch->per_mv * t->offset_step_mv))
		return 0;

	return refuse_black(t, ch, miss > 0, false);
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

/* The noise and the masked pixels have more room below black now than they will have later. */
static int choose_pedestal(struct tuner *t, struct channel *ch, const struct summary *black)
{
	ch->pedestal = fmax(PEDESTAL, NOISE_ROOM * black->noise + BLACK_SLACK);
	if (ch->pedestal > SAFE_BLACK)
		return afe_fail_as(ch->afe, AFE_BAD_BUS, "%s: too noisy: %.1f %% rms in the dark%s",
				   ch->label, 100 * black->noise, advice(ch->afe, AFE_CHECK_BUS));

	ch->pedestal += fmax(masked_below(&ch->dark, black->darkest) - BLACK_SLACK, 0);

	/* Light in the dark may spoil the next captures, and then would not be named. */
	return t->force ? 0 : check_dark(t, ch, false);
}

/* Correct the model by a dark capture, and return the capture's summary. */
static struct summary learn_black(const struct tuner *t, struct channel *ch)
{
	struct summary black;

	if (t->goal != TUNE_STRIP)
		survey_dark_pixels(&ch->survey);

	black = profile_summary(&ch->dark, ch->survey.dead);
	anchor_black(t, ch, black.darkest > 0 ? black.darkest : -CLIPPED_BY);

	return black;
}

/*
 * Return 1 if the clamp level has moved, else 0 or -1. The @first move may change to the
 * narrow range, if the present range is too coarse.
 */
static int aim_clamp(struct tuner *t, bool first)
{
	double room_mv, way_mv = clamp_way_mv(t, &room_mv), was_mv = t->clamp.mv;
	bool keep_range = !first || room_mv > t->clamp.step_mv / 2;

	if (way_mv && clamp_move(&t->clamp, was_mv + way_mv, keep_range))
		return -1;

	return t->clamp.mv != was_mv;
}

/*
 * Set the gains and the clamp level that the model asks for. The gain multiplies the model's
 * errors, so find black again at a level where it cannot clip, and then lower it.
 */
int raise_gains(struct tuner *t)
{
	if (aim_gains(t) || aim_clamp(t, true) < 0)
		return -1;

	for (unsigned int tries = 1; ; tries++) {
		bool clipped = false;
		int moved;

		for (struct channel *ch = t->channels; ch < t->end; ch++)
			if (aim_offset(t, ch, limited(ch->pedestal + black_doubt(t, ch), SAFE_BLACK,
						      MID_RANGE)))
				return -1;
		if (capture_dark(t, DARK_LINES))
			return -1;

		for (struct channel *ch = t->channels; ch < t->end; ch++) {
			struct summary black = learn_black(t, ch);

			if (choose_pedestal(t, ch, &black))
				return -1;
			clipped |= black.darkest <= 0 || black.darkest > TOP_LEVEL;
		}

		moved = tries < MAX_TRIES ? aim_clamp(t, false) : 0;
		if (moved < 0)
			return -1;
		if (!moved && (!clipped || tries == MAX_TRIES))
			return lower_black(t);
	}
}

/* Trim the gains, and capture black until it is on its pedestal, for the dark shading. */
int settle_black(struct tuner *t)
{
	bool settled = false;

	if (aim_gains(t))
		return -1;

	for (unsigned int tries = 0; !settled && tries < MAX_TRIES; tries++) {
		for (struct channel *ch = t->channels; ch < t->end; ch++) {
			double missing = ch->target - ch->pedestal - ch->per_mv * ch->swing_mv;
			double slack = limited(missing / 2, -BLACK_SLACK, BLACK_SLACK);

			if (aim_offset(t, ch, ch->pedestal + slack * sets_gain(t, ch)))
				return -1;
		}
		if (capture_dark(t, t->lines))
			return -1;

		settled = true;
		for (struct channel *ch = t->channels; ch < t->end; ch++) {
			struct summary black = learn_black(t, ch);

			settled &= fabs(black.darkest - ch->pedestal) <= BLACK_TOLERANCE &&
				   !black.clipped;
		}
	}

	return 0;
}
