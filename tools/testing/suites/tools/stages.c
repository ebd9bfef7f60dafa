// SPDX-License-Identifier: GPL-2.0
/*
 * Pass color lines from standard input through a stage of libafe that has a memory.
 *
 *	stages track CALIBRATION	prints the corrected rows, until black clips
 *	stages distance WIDTH		prints the rows that were held back
 */

#include <stdlib.h>
#include <string.h>

#include "input.h"
#include "scan/shading.h"

static int add_color_input(struct pipeline *pipeline, unsigned int width)
{
	pipeline->format = (struct afe_format) { width, .colors = 3, .bits = 16 };

	return add_input(pipeline);
}

static void tell_verdict(struct pipeline *pipeline)
{
	pipeline_judge(pipeline);
	fputs(pipeline->wrong, stderr);
}

static int track(struct afe *afe, const char *name)
{
	struct afe_device dev = {
		.afe = afe,
		.info = {
			.part = "wm8199",
			.color = true,
			.bits = 16,
			.num_inputs = 3,
			.inputs = { { "voltage0" }, { "voltage1" }, { "voltage2" } },
			.interleave = 1,
			.masked = { .start = 4, .length = 16 },
		},
	};
	struct pipeline pipeline = { .pool.afe = afe };
	struct calibration cal;
	struct layout layout;
	const uint16_t *row;
	int ret;

	if (calibration_load(afe, &cal, name))
		return -1;

	pipeline.area.length = cal.line.active_length;
	ret = add_color_input(&pipeline, cal.line.length) ||
	      layout_init(&layout, &dev, &cal.line, NULL, false) ||
	      !shading_add(&pipeline, &cal, &dev, &cal.line, &layout, false);

	while (!ret && (row = pipeline_next(&pipeline, true)))
		fwrite(row, sizeof(*row), layout.samples, stdout);
	if (pipeline.fault)
		ret = afe_fail(afe, "clipped");
	else
		tell_verdict(&pipeline);

	pool_free(&pipeline.pool);
	pool_free(&cal.pool);

	return ret;
}

static int find_distance(struct afe *afe, unsigned int width)
{
	struct pipeline pipeline = { .pool.afe = afe };
	int ret = add_color_input(&pipeline, width) || distance_add(&pipeline, 0);
	const uint16_t *row = ret ? NULL : pipeline_next(&pipeline, true);

	/* The stage's own pull() gives only what it holds. */
	for (; row; row = pipeline.last->ops->pull(pipeline.last, true))
		fwrite(row, 3 * sizeof(*row), width, stdout);
	tell_verdict(&pipeline);
	pool_free(&pipeline.pool);

	return ret;
}

static void print(void *user, const char *text)
{
	fprintf(stderr, "%s\n", text);
}

int main(int argc, char **argv)
{
	struct afe *afe = afe_new(&(struct afe_callbacks) { .note = print, .warn = print });
	int ret;

	if (!afe || argc != 3)
		return 2;

	ret = strcmp(argv[1], "track") ? find_distance(afe, atoi(argv[2])) : track(afe, argv[2]);
	fputs(afe_message(afe), stderr);
	afe_free(afe);

	return !!ret;
}
