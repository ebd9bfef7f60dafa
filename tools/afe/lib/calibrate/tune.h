/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_TUNE_H
#define AFE_TUNE_H

#include "exposure.h"
#include "survey.h"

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
};

/* The caller fills in the first part, all but @plan.falling. */
struct tuner {
	struct capture_plan plan;
	/* For the shading */
	unsigned int lines;
	double target;
	const struct afe_timing *timing;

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
void tuner_free(struct tuner *tuner);

#endif
