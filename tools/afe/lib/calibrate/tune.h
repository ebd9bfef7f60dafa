/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_TUNE_H
#define AFE_TUNE_H

#include "calibrate/measure.h"

/*
 * What is known of one input. With the offset DAC at code c and a gain of g,
 *
 *	the darkest pixel is at		zero + g * (base + step * c),
 *	the brightest white		g * swing above that.
 */
struct channel {
	struct afe *afe;
	unsigned int input;
	const char *label;
	double gain;
	int offset;

	double base;
	double step;
	double swing;
	double pedestal;
	/* For white. It is below the tuner's if the lamp flickers. */
	double target;

	/* The latest of their kind, and in the end the shading */
	struct profile dark;
	struct profile white;
	struct survey survey;

	/* White at a shorter exposure, and the share by which it shows white to be compressed */
	struct profile shorter;
	double compression;
	/* The light in the dark captures, as a share of white or else of the range */
	double stray;
	/* The gain that the input had at the start */
	double given_gain;
};

/* The caller fills in the first part, all but @plan.falling. */
struct tuner {
	struct capture_plan plan;
	/* For the shading */
	unsigned int lines;
	double target;
	const struct afe_timing *timing;
	/* Keep the gains and the exposure, and measure black alone. */
	bool dark_only;
	/* For the profiles and surveys. The caller frees it. */
	struct pool pool;
	/* The strip callback has been told to show the strip. */
	bool at_strip;

	struct exposure_search exposure;
	struct afe_range gains;
	struct afe_range offsets;
	/* The level of no signal */
	double zero;
	/* 1 if a higher offset code raises the level, else -1 */
	int up;
	/* For the lamp to become steady */
	double waited_s;
	struct channel channels[AFE_MAX_INPUTS];
};

int tune(struct tuner *tuner);
void tune_warn(const struct tuner *tuner);

#endif
