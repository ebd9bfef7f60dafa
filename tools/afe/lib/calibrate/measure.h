/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_MEASURE_H
#define AFE_MEASURE_H

#include "afe-calibration.h"
#include "device/settings.h"

/* The share of an input's pixels that may be dead */
#define MAX_DEAD	0.05

/* Levels run from 0 to 1 over the ADC's range, and grow with light. */
#define NO_LIGHT	0.01
/* A mean above this level is at the top of the range, but for its rounding. */
#define TOP_LEVEL	0.9999
/* The least rms, as a share of the light, that counts as flicker */
#define MIN_FLICKER	0.003
/* Fewer lines show neither a trend nor an outlier. */
#define MIN_TREND_LINES	8
/* The dark captures before the last need no more. */
#define DARK_LINES	16

struct column {
	/* Its place on the sensor, and among the samples of a whole line */
	unsigned int pixel;
	unsigned int sample;
	double level;
	double variance;
	/* How far the brightest tenth of the lines lies above the level */
	double excess;
	/* The strip was in view in too few of the lines. */
	bool uneven;
	/* In any of the lines */
	bool clipped;
};

/* What one input saw, averaged over the lines of a capture */
struct profile {
	/* The @count active pixels, then the white ones, and then the masked ones */
	struct column *columns;
	unsigned int count;
	unsigned int num_white;
	unsigned int num_masked;
	/* Room to sort the levels in */
	double *sorted;

	/* A mean response. The rest are shares of it. */
	double light;
	/* Its rms from line to line, and the part of that which noise does not explain */
	double scatter;
	double flicker;
	/* Its change during the capture */
	double trend;
};

struct summary {
	double darkest;
	double brightest;
	double noise;
	unsigned int clipped;
};

struct capture_plan {
	struct afe_device *dev;
	const struct layout *layout;
	/* The code falls as the light grows. */
	bool falling;
	/* These always see white. */
	struct afe_pixels white;
};

static inline unsigned int profile_size(const struct profile *profile)
{
	return profile->count + profile->num_white + profile->num_masked;
}

static inline struct column *profile_masked(const struct profile *profile)
{
	return profile->columns + profile->count + profile->num_white;
}

int profile_init(struct profile *profile, struct pool *pool, const struct capture_plan *plan,
		 unsigned int n);
void profile_shift(struct profile *profile, double by);
double sorted_quantile(double *values, unsigned int count, double share);
double profile_quantile(const struct profile *profile, const struct profile *minus, double share);
struct summary profile_summary(const struct profile *profile, const bool *dead);

/* average.c */

/* The codes of whole lines, one line after another */
struct batch {
	const uint16_t *codes;
	unsigned int lines;
	size_t line_samples;
	/* The level of a code is @zero + @step * code. */
	float zero;
	float step;
	uint16_t top;
};

void average_dark(struct profile *dark, const struct batch *batch);
int average_lamp(struct afe *afe, struct profile *white, const struct profile *dark,
		 const struct batch *batch);
int average_white(struct afe *afe, struct profile *white, const struct profile *dark,
		  const struct batch *batch);

/* survey.c */

/* What a dark and a white profile say of one input's pixels */
struct survey {
	struct afe *afe;
	const char *label;
	struct profile *dark;
	const struct profile *white;

	/* The response of the line's bright part */
	double bright;
	bool masked_see_light;
	/* Without white, the distance from its neighbors at which a pixel's black is hot */
	double hot_step;
	/* For every column. Only active ones are counted. */
	bool *dead;
	unsigned int num_dead;
	/* For the active columns that a message is to name */
	bool *marks;
};

int survey_init(struct survey *survey, struct pool *pool, const char *label, struct profile *dark,
		const struct profile *white);
void survey_follow_black(struct survey *survey);
void survey_pixels(struct survey *survey, double least);
int survey_check(const struct survey *survey);
void survey_warn(const struct survey *survey);
bool survey_sees_spectrum(const struct survey *survey);
/* These are for a calibration that has no white strip. */
void survey_dark_pixels(struct survey *survey);
struct pixel_list survey_lit_pixels(const struct survey *survey);
double survey_peak(const struct survey *survey);
void survey_warn_of_masked(const struct survey *survey);

/* references.c */
double stray_light(const struct profile *dark);
double imprint(const struct survey *survey, double *error);
double compression(const struct survey *survey, const struct profile *shorter, double share,
		   unsigned int lines);
bool has_plateau(const struct survey *survey, unsigned int lines);

/* measure.c */
#define STEADY_LIMIT_S	30

/* One stream of a calibration. The caller fills in the first part. */
struct measurement {
	const struct capture_plan *plan;
	const struct snapshot *fixed;
	unsigned int lines;
	/* For each input of the layout. Without @white the lamp is off, and @dark is measured. */
	struct profile *dark[AFE_MAX_INPUTS];
	struct profile *white[AFE_MAX_INPUTS];
	bool await_lamp;

	/* By the sensor's clock */
	double waited_s;
	bool gave_up;
};

int measure(struct measurement *m);

/* exposure.c */

/* A response that reaches this share of the expected one is not saturated. */
#define LINEAR_SHARE	0.9

/* The caller fills in the first part. */
struct exposure_search {
	const struct capture_plan *plan;
	const struct afe_timing *timing;
	/* The exposures stay as they are, even those that @timing does not give. */
	bool keep;
	/* The highest pixel counts, and not the bright part of the line. */
	bool peak;

	/* One for each light, or else one for all inputs */
	unsigned int num_controls;
	struct control {
		/* The user has chosen it. */
		bool fixed;
		double seconds;
		/* The share of that which exposure_shorten() last gave it */
		double share;
		/* The response at which the sensor saturated, or 0 if it stayed linear */
		double saturation;
	} controls[AFE_MAX_INPUTS];
	struct afe_range range;
};

int exposure_begin(struct exposure_search *search);
int exposure_find(struct exposure_search *search, const struct measurement *room, double swing);
int exposure_shorten(struct exposure_search *search, double share);

/* This is for the layout's input number @n, and is all zeros without a line timer. */
static inline const struct control *exposure_of(const struct exposure_search *search,
						unsigned int n)
{
	return &search->controls[search->num_controls > 1 ? n : 0];
}

#endif
