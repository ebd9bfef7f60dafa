/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_TUNE_H
#define AFE_TUNE_H

#include <math.h>

#include "calibrate/measure.h"

/* The least level for black, and how far black may end from its pedestal */
#define PEDESTAL	0.02
#define BLACK_TOLERANCE	0.015
/* The level for black while its noise is not known */
#define SAFE_BLACK	0.10
/* How far the offset may move black to make up for the size of a gain step */
#define BLACK_SLACK	0.007
/* How far white may end from its target, as a share of the target */
#define WHITE_TOLERANCE	0.02
/* The ratio of any gain to the lowest gain may be this factor above the datasheet's. */
#define GAIN_EXCESS	1.1
/* The error of a move of the clamp DAC, as a share of that move */
#define CLAMP_ERROR	0.15
/* The least level for white where the sensor's saturation has limited the exposure */
#define LEAST_WHITE	0.3

/*
 * What is known of one input. Its voltages count in the direction of white, so that
 *
 *	the darkest pixel's level is	zero + per_mv * (black_mv + offset - reference),
 *	and the brightest white is	per_mv * swing_mv above that.
 */
struct channel {
	struct afe *afe;
	unsigned int input;
	const char *label;
	/* The settings. The true gain is in @per_mv. */
	double gain;
	int offset;

	double per_mv;
	/* @per_mv over @gain, at the lowest gain */
	double unit_per_mv;
	double black_mv;
	double swing_mv;
	double pedestal;
	/* For white. It is below the tuner's if the lamp flickers. */
	double target;

	/* The settings of the last dark capture */
	struct {
		double gain;
		int offset;
		double reference_mv;
	} last;

	/* The latest of their kind, and in the end the shading */
	struct profile dark;
	struct profile white;
	struct survey survey;

	/* White at a shorter exposure */
	struct profile shorter;
	/* The gain that the input had at the start */
	double given_gain;
	/* The signal at which the sensor saturates, or 0 if no saturation was seen */
	double saturation_mv;
};

/* What the gains and the exposure are chosen by */
enum tune_goal {
	/* The brightest pixel on the white strip */
	TUNE_STRIP,
	/* The highest peak of a source such as a spectrum */
	TUNE_PEAK,
	/* Nothing: the gains and the exposure stay as they are, and the light stays off. */
	TUNE_BLACK,
};

/* The caller fills in the first part, all but @plan.falling. */
struct tuner {
	struct capture_plan plan;
	/* For the shading */
	unsigned int lines;
	double target;
	const struct afe_setup *setup;
	enum tune_goal goal;
	/* A finding that the levels will be wrong is only a warning. */
	bool force;
	/* For the profiles and surveys. The caller frees it. */
	struct pool pool;
	/* The strip callback has been told to show the strip. */
	bool at_strip;

	struct exposure_search exposure;
	struct afe_range gains;
	struct afe_range offsets;
	double offset_step_mv;
	/* The level of no signal, by the datasheet */
	double zero;
	/* 1 if light raises the sensor's voltage, else -1 */
	int up;
	struct clamp clamp;
	/* Black is measured from the clamp level, and not from the sensor's reset level. */
	bool follows_clamp;
	/* With TUNE_PEAK, the input that has the peak. The others get the same gain. */
	const struct channel *leader;
	/* The lamp made no difference to any input. */
	bool no_light;
	/* CDS saw no light, and single-ended sampling is now in use. */
	bool left_cds;
	/* The time spent waiting for the lamp to become steady */
	double waited_s;
	/* @force has turned a refusal into a warning. */
	bool forced;
	/* One for each input of the layout, up to @end */
	struct channel channels[AFE_MAX_INPUTS];
	const struct channel *end;
};

static inline double limited(double value, double min, double max)
{
	return fmin(fmax(value, min), max);
}

/* Return whether the tuner can move black with the clamp DAC. */
static inline bool clamp_moves_black(const struct tuner *t)
{
	return t->follows_clamp && t->clamp.adjustable;
}

/* Return whether the white of this input decides its gain. */
static inline bool sets_gain(const struct tuner *t, const struct channel *ch)
{
	return t->goal == TUNE_STRIP || t->leader == ch;
}

/* A sensor that is near its saturation has no more to give, so the highest gain is enough. */
static inline double least_white(const struct channel *ch)
{
	return (ch->saturation_mv ? LEAST_WHITE : ch->target) * (1 - WHITE_TOLERANCE);
}

/* tune.c */
int tune(struct tuner *t);

/* model.c */
double reference_mv(const struct tuner *t);
double offset_mv(const struct tuner *t, double code);
double black_level(const struct tuner *t, const struct channel *ch);
double black_doubt(const struct tuner *t, const struct channel *ch);
double white_level(const struct tuner *t, const struct channel *ch);
bool white_is_near(const struct tuner *t, const struct channel *ch);
double missing_mv(const struct tuner *t, const struct channel *ch, double level);
double clamp_way_mv(const struct tuner *t, double *room_mv);
double wanted_gain(const struct tuner *t, const struct channel *ch);
void anchor_black(const struct tuner *t, struct channel *ch, double level);
void learn_white(const struct tuner *t, struct channel *ch, double level);
void learn_gain(const struct tuner *t, struct channel *ch, double gain);

/* levels.c */
int capture_profiles(struct tuner *t, struct measurement *m, bool light);
int find_black(struct tuner *t);
int raise_gains(struct tuner *t);
int settle_black(struct tuner *t);

/* verdict.c */
int refuse_black(const struct tuner *t, const struct channel *ch, bool too_high, bool clipped);
int check_light(struct tuner *t);
int refuse_levels(struct tuner *t, const char *format, ...) AFE_PRINTF(2, 3);
int check_swing(const struct tuner *t, const struct channel *ch, double excess);
int check_dark(struct tuner *t, struct channel *ch, bool has_shading);
int check_result(struct tuner *t, struct channel *ch);
int suggest_cause(const struct tuner *t);
void tune_warn(const struct tuner *t);

#endif
