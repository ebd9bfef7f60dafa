// SPDX-License-Identifier: GPL-2.0
/* From a device's inputs and line to the rows of a picture. */

#include <stdio.h>
#include <string.h>

#include "device/layout.h"

/* Return the index of the input with this label, ID or channel number. */
int find_input(const struct afe_device *dev, const char *name)
{
	char labels[AFE_MAX_INPUTS * (AFE_WORD_SIZE + 2)];
	int len = 0;

	for (unsigned int i = 0; i < dev->info.num_inputs; i++) {
		const struct afe_input *input = &dev->info.inputs[i];
		const char *number = input->id + strcspn(input->id, "0123456789");

		if (afe_same_word(name, input->label) || !strcmp(name, input->id) ||
		    !strcmp(name, number))
			return i;
		len += sprintf(labels + len, "%s%s", i ? ", " : "", input->label);
	}

	return invalid(dev->afe, "%s has no input '%s'; it has %s", dev->info.part, name, labels);
}

/* The scans before sensor pixel @pixel that hold a pixel of interleaved input @phase */
static unsigned int scans_before(unsigned int pixel, unsigned int phase, unsigned int step)
{
	return (pixel + step - 1 - phase) / step;
}

static void use_one_input(struct layout *layout, const struct afe_device *dev,
			  const struct afe_geometry *line, unsigned int input)
{
	unsigned int step = dev->info.interleave, phase = input % step;

	layout->inputs[0] = input;
	layout->num_inputs = 1;
	layout->start = scans_before(line->active_start, phase, step);
	layout->width = scans_before(line->active_start + line->active_length, phase, step) -
			layout->start;
	layout->first_pixel = layout->start * step + phase;
	layout->pixel_step = step;
}

/* Three inputs are red, green and blue in that order, unless their labels give another. */
static void find_planes(const struct afe_info *info, unsigned int planes[3])
{
	static const char colors[][6] = { "red", "green", "blue" };
	unsigned int places[3], found = 0;

	for (unsigned int color = 0; color < 3; color++) {
		for (unsigned int i = 0; i < info->num_inputs; i++) {
			if (afe_same_word(info->inputs[i].label, colors[color])) {
				places[color] = i;
				found |= 1U << color;
			}
		}
	}

	for (unsigned int color = 0; color < 3; color++)
		planes[color] = found == 7 ? places[color] : color;
}

/* Return 0, 1 or 2 for the red, green or blue @input of a color device. */
unsigned int input_color(const struct afe_info *info, unsigned int input)
{
	unsigned int planes[3];

	find_planes(info, planes);

	return planes[0] == input ? 0 : planes[1] == input ? 1 : 2;
}

/* The input that gives a gray picture, or its first pixel where inputs take turns */
static unsigned int gray_input(const struct afe_info *info)
{
	unsigned int planes[3];

	find_planes(info, planes);

	return info->color ? planes[1] : 0;
}

/*
 * Without the name of an @input, use all that make a picture: interleaved
 * inputs, or three colors. For @gray from a color device use green.
 */
int layout_init(struct layout *layout, const struct afe_device *dev,
		const struct afe_geometry *line, const char *input, bool gray)
{
	*layout = (struct layout) {
		.inputs = { 0, 1, 2 },
		.planes = { 0, 1, 2 },
		.num_inputs = dev->info.num_inputs,
		.line_scans = line->length / dev->info.interleave,
		.width = line->active_length,
		.colors = 1,
		.first_pixel = line->active_start,
		.pixel_step = 1,
	};

	if (line->length % dev->info.interleave)
		return invalid(dev->afe, "a line of %u pixels cannot be shared by %u inputs",
			       line->length, dev->info.interleave);

	if (input) {
		int index = find_input(dev, input);

		if (index < 0)
			return -1;
		use_one_input(layout, dev, line, index);
	} else if (dev->info.interleave > 1) {
		layout->start = line->active_start;
	} else if (dev->info.color && !gray) {
		find_planes(&dev->info, layout->planes);
		layout->colors = 3;
		layout->start = 3 * line->active_start;
	} else {
		use_one_input(layout, dev, line, gray_input(&dev->info));
	}

	layout->line_samples = layout->line_scans * layout->num_inputs;
	layout->samples = layout->width * layout->colors;
	if (!layout->samples)
		return invalid(dev->afe, "input %s has no active pixel", input);

	return 0;
}
