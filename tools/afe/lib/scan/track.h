/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_TRACK_H
#define AFE_TRACK_H

#include "calfile/calfile.h"
#include "scan/stage.h"

/* After so many samples of a row, both the input and odd or even come round again. */
#define TRACK_PERIOD	6

/* Smooths a series as far as its changes are within its own noise */
struct follower {
	float mean;
	/* Variances: of the values about the mean, and of a value's error */
	float spread;
	float noise;
	/* The values that are in the mean, and in the noise */
	unsigned int in_mean;
	unsigned int in_noise;
};

/* A masked or white pixel */
struct probe {
	/* Its place in a whole line */
	unsigned int sample;
	unsigned int odd;
	/* In 1/16 codes */
	int32_t dark;
	int32_t span;
	/*
	 * For a masked pixel, the codes by which it has moved in the last line. For a white one,
	 * the running mean of its excess over the lamp's fit, as a share of the usual span.
	 */
	float excess;
};

struct tracked_input {
	struct probe *masked;
	struct probe *white;
	unsigned int num_masked;
	unsigned int num_white;
	/* 1 if the code grows with the light, else -1 */
	int sign;
	/* The codes left below the darkest pixel and above the brightest one, at calibration */
	float room_below;
	float room_above;
	float offset_step;
	/* The codes from dark at which the sensor saturates, or 0 if the level is unknown */
	float saturation;

	/* Room to find the masked pixels' medians in */
	float *scratch;
	/* A masked pixel's usual distance from the median, in codes */
	float deviation;
	/* Of the mean of even and odd pixels, and of half their difference */
	struct follower common;
	struct follower split;
	/* For even and odd pixels, the codes by which black has moved since calibration */
	float shift[2];
	/* So many masked pixels are at an end of the ADC's range that @shift falls short. */
	bool saturated;
};

/* The mean of an input's masked pixels in one line */
struct black {
	/* For even and odd pixels */
	float means[2];
	unsigned int counts[2];
	/* Of one pixel about its mean */
	float variance;
};

struct tracker {
	struct pipeline *pipeline;
	const struct layout *layout;
	uint16_t top;
	bool follows_black;
	bool follows_lamp;
	/* For the first samples of a row */
	uint8_t input_at[TRACK_PERIOD];
	uint8_t odd_at[TRACK_PERIOD];
	struct tracked_input inputs[AFE_MAX_INPUTS];

	/* The lines that were followed since the restart */
	unsigned long long lines;
	/* For each color in the order of a scan, the light as a share of that at calibration */
	struct follower lamp_followers[AFE_MAX_INPUTS];
	float lamp[AFE_MAX_INPUTS];
	/* For each color, the variance of a white pixel's excess from line to line */
	float white_noise[AFE_MAX_INPUTS];
	/* A line's lamp could not be followed, and the pipeline has been told. */
	bool lost_lamp;
	/* In the last line, black was out of the ADC's range. */
	bool clipped;
};

/* Return the input that gives this @sample of a row. */
static inline const struct tracked_input *tracker_input(const struct tracker *tracker,
							unsigned int sample)
{
	return &tracker->inputs[tracker->input_at[sample % TRACK_PERIOD]];
}

/* Return the codes by which black has moved at one of the last row's first samples. */
static inline float tracker_shift(const struct tracker *tracker, unsigned int sample)
{
	return tracker->inputs[tracker->input_at[sample]].shift[tracker->odd_at[sample]];
}

static inline float tracker_lamp(const struct tracker *tracker, unsigned int sample)
{
	return tracker->lamp[sample % tracker->layout->colors];
}

int tracker_init(struct tracker *tracker, struct pipeline *pipeline, const struct calibration *cal,
		 const struct afe_device *dev, const struct layout *layout);
void tracker_restart(struct tracker *tracker);
void tracker_follow_black(struct tracker *tracker, const uint16_t *line);
void tracker_follow(struct tracker *tracker, const uint16_t *line);

/* masked.c */
struct black masked_mean(struct tracked_input *input, unsigned long long number);

#endif
