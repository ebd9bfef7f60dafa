/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_RESAMPLE_H
#define AFE_RESAMPLE_H

#include "scan/stage.h"

/* The loops over a row of sums may reach one pixel and one lane of a vector beyond its end. */
#define SPARE_SUMS	4

/* Sums over pixels whose edges cut through the sensor's pixels and lines */
struct resampler {
	/* @from pixels or lines of the sensor make @to of the picture. */
	unsigned int from;
	unsigned int to;
	/* The total of the weights along one side of a pixel of the picture */
	unsigned int side;
	/* The picture's pixels in a row, and their samples each */
	unsigned int width;
	unsigned int colors;
	/* For each pixel of the picture, the index of its first column and @taps weights */
	unsigned int taps;
	uint32_t *table;
	/* For each of the sensor's samples in the area, the weighted sum of a row's lines */
	uint32_t *columns;
	unsigned int num_columns;
};

int resampler_init(struct resampler *resampler, struct pipeline *pipeline,
		   const struct afe_scan_request *request);
bool resample(const struct resampler *resampler, unsigned long long number, const uint16_t *line,
	      uint32_t *sums);

#endif
