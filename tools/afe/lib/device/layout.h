/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_LAYOUT_H
#define AFE_LAYOUT_H

#include "device/device.h"

/*
 * Which samples of the stream make a row of the picture. A row has @samples
 * samples: @width pixels of @colors each.
 */
struct layout {
	/* Indexes into the device's inputs, in the order of a scan */
	unsigned int inputs[AFE_MAX_INPUTS];
	unsigned int num_inputs;
	/* For each color of the picture, its place in a scan */
	unsigned int planes[AFE_MAX_INPUTS];
	/* A whole line, with its dummy pixels */
	unsigned int line_scans;
	unsigned int line_samples;
	/* The row's place in that line, in samples */
	unsigned int start;
	unsigned int samples;
	unsigned int width;
	unsigned int colors;
	/* The row's place on the sensor */
	unsigned int first_pixel;
	unsigned int pixel_step;
};

int find_input(const struct afe_device *dev, const char *name);
unsigned int input_color(const struct afe_info *info, unsigned int input);
int layout_init(struct layout *layout, const struct afe_device *dev,
		const struct afe_geometry *line, const char *input, bool gray);

/* The row's first sample from @layout->inputs[@n]. Each @num_inputs on is another. */
static inline unsigned int layout_first_sample(const struct layout *layout, unsigned int n)
{
	return (n + layout->num_inputs - layout->start % layout->num_inputs) % layout->num_inputs;
}

static inline unsigned int layout_pixel(const struct layout *layout, unsigned int sample)
{
	return layout->first_pixel + sample / layout->colors * layout->pixel_step;
}

/* Return the place in a whole line of what @layout->inputs[@n] has of @pixel, or -1. */
static inline int layout_line_sample(const struct layout *layout, unsigned int n,
				     unsigned int pixel)
{
	unsigned int step = layout->pixel_step;

	if (layout->colors > 1)
		return pixel * layout->colors + n;
	if (pixel % layout->num_inputs != n || pixel % step != layout->first_pixel % step)
		return -1;

	return pixel / step;
}

#endif
