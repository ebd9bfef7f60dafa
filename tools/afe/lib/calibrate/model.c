// SPDX-License-Identifier: GPL-2.0
/*
 * The linear model of each input that struct channel describes.
 *
 * A real chip's zero, gain and DACs all differ from the datasheet's, by up to a fifth. So
 * each capture corrects the model, and the model says how wrong it may still be.
 */

#include <math.h>

#include "calibrate/tune.h"

/* The WM8152's limit for the zero-scale error, which is assumed for every part */
#define ZERO_ERROR_MV	50
/* The ratio of any gain to the lowest gain may be this factor below the datasheet's. */
#define GAIN_SHORTFALL	1.35
/* Any move of the clamp DAC may also be wrong by this share of a step. */
#define CLAMP_STEP_ERROR 0.3
/* The clamp level stays while the offset DACs need no more than this share of their room. */
#define OFFSET_USE	0.75

double reference_mv(const struct tuner *t)
{
	return t->follows_clamp ? t->up * t->clamp.mv : 0;
}

double offset_mv(const struct tuner *t, double code)
{
	return t->up * t->offset_step_mv * (code - (t->offsets.min + t->offsets.max) / 2);
}

double black_level(const struct tuner *t, const struct channel *ch)
{
	return t->zero + ch->per_mv * (ch->black_mv + offset_mv(t, ch->offset) - reference_mv(t));
}

double white_level(const struct tuner *t, const struct channel *ch)
{
	return black_level(t, ch) + ch->per_mv * ch->swing_mv;
}

/* The mean of a few lines of a flickering lamp is uncertain, which widens the tolerance. */
bool white_is_near(const struct tuner *t, const struct channel *ch)
{
	double white = white_level(t, ch);

	if (!sets_gain(t, ch) ||
	    (ch->gain == t->gains.max && white >= least_white(ch) && white < ch->target))
		return true;

	return fabs(white / ch->target - 1) <= WHITE_TOLERANCE + 2 * ch->white.scatter;
}

/* Return the voltage that would bring black to @level, with the offset DAC at its middle. */
double missing_mv(const struct tuner *t, const struct channel *ch, double level)
{
	return (level - t->zero) / ch->per_mv - ch->black_mv + reference_mv(t);
}

/*
 * Return how far the clamp level is to move, so that all offset DACs have the most room
 * with black on its pedestal. Return 0 if the DACs have enough room already.
 * *@room_mv is the DACs' reach that the spread between the inputs leaves.
 */
double clamp_way_mv(const struct tuner *t, double *room_mv)
{
	double least = INFINITY, most = -INFINITY, way_mv;

	for (const struct channel *ch = t->channels; ch < t->end; ch++) {
		least = fmin(least, missing_mv(t, ch, ch->pedestal));
		most = fmax(most, missing_mv(t, ch, ch->pedestal));
	}
	*room_mv = fabs(offset_mv(t, t->offsets.max)) - (most - least) / 2;
	way_mv = -t->up * (least + most) / 2;

	if (!clamp_moves_black(t) || fabs(way_mv) < OFFSET_USE * *room_mv)
		return 0;

	return way_mv;
}

/* Black was measured at @level with the present settings. */
void anchor_black(const struct tuner *t, struct channel *ch, double level)
{
	ch->black_mv += (level - black_level(t, ch)) / ch->per_mv;
}

/*
 * White was measured at @level, with the gain of the last dark capture. If the swing is
 * known, @level shows the true gain. An error beyond those of a gain is put down to the lamp.
 */
void learn_white(const struct tuner *t, struct channel *ch, double level)
{
	double moved_mv = offset_mv(t, ch->offset) - offset_mv(t, ch->last.offset);
	double last_black = black_level(t, ch) - ch->per_mv * moved_mv;
	double nominal = ch->unit_per_mv * ch->gain;

	if (ch->swing_mv && sets_gain(t, ch))
		ch->per_mv = limited((level - last_black) / (moved_mv + ch->swing_mv),
				     nominal / GAIN_SHORTFALL, nominal * GAIN_EXCESS);
	anchor_black(t, ch, last_black + ch->per_mv * moved_mv);
	ch->swing_mv = (level - black_level(t, ch)) / ch->per_mv;
}

/*
 * Return the exponent by which the true gain follows the nominal gain. Near the top of its
 * range, a gain that falls short of the datasheet's law also rises more slowly.
 */
static double gain_exponent(const struct tuner *t, const struct channel *ch)
{
	double shortfall = 1 - pow(ch->per_mv / ch->gain / ch->unit_per_mv, 4);

	return 1 - limited(shortfall, 0, 0.5) * ch->gain / t->gains.max;
}

double wanted_gain(const struct tuner *t, const struct channel *ch)
{
	if (t->goal == TUNE_BLACK)
		return ch->given_gain;

	ch = t->leader ?: ch;

	return ch->gain * pow((ch->target - ch->pedestal) / (ch->per_mv * ch->swing_mv),
			      1 / gain_exponent(t, ch));
}

/* Follow a change of the gain. */
void learn_gain(const struct tuner *t, struct channel *ch, double gain)
{
	ch->per_mv *= pow(gain / ch->gain, gain_exponent(t, ch));
	ch->gain = gain;
}

/* Return how far black may be from the model's level, after the moves since the last capture. */
double black_doubt(const struct tuner *t, const struct channel *ch)
{
	double moved_mv = fabs(reference_mv(t) - ch->last.reference_mv);
	double clamp_mv = CLAMP_ERROR * moved_mv + CLAMP_STEP_ERROR * t->clamp.step_mv * !!moved_mv;

	return ZERO_ERROR_MV * ch->unit_per_mv * fabs(ch->gain / ch->last.gain - 1) +
	       ch->per_mv * clamp_mv;
}
