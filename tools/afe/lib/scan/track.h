/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_TRACK_H
#define AFE_TRACK_H

#include "calfile/calfile.h"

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

	/* Of the mean of even and odd pixels, and of half their difference */
	struct follower common;
	struct follower split;
	/* For even and odd pixels, the codes by which black has moved since calibration */
	float shift[2];
	/* So many masked pixels are at an end of the ADC's range that @shift falls short. */
	bool saturated;
};

struct tracker {
	struct afe *afe;
	struct pool *pool;
	const struct layout *layout;
	uint16_t top;
	bool follows_black;
	bool follows_lamp;
	/* For the first samples of a row */
	uint8_t input_at[TRACK_PERIOD];
	uint8_t odd_at[TRACK_PERIOD];
	struct tracked_input inputs[AFE_MAX_INPUTS];

	/* For each color in the order of a scan, the light as a share of that at calibration */
	struct follower lamp_followers[AFE_MAX_INPUTS];
	float lamp[AFE_MAX_INPUTS];
	bool warned;
	bool warned_of_white;
	/* In the last line, black or white was out of the ADC's range. */
	bool clipped;
	bool white_clips;
};

/* Return the codes by which black has moved at one of the last row's first samples. */
static inline float tracker_shift(const struct tracker *tracker, unsigned int sample)
{
	return tracker->inputs[tracker->input_at[sample]].shift[tracker->odd_at[sample]];
}

int tracker_init(struct tracker *tracker, struct pool *pool, const struct calibration *cal,
		 const struct afe_device *dev, const struct layout *layout);
void tracker_restart(struct tracker *tracker);
void tracker_follow_black(struct tracker *tracker, const uint16_t *line);
void tracker_follow(struct tracker *tracker, const uint16_t *line);
float tracker_lamp(const struct tracker *tracker, unsigned int sample);

#endif
