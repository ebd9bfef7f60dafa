// SPDX-License-Identifier: GPL-2.0
/*
 * Pass color lines from standard input through a stage of libafe that has a memory.
 *
 *	stages track CALIBRATION	prints the corrected rows, until black clips
 *	stages distance WIDTH		prints the rows that were held back
 */

#include <stdlib.h>
#include <string.h>

#include "distance.h"
#include "shading.h"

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
	struct shading shading = { };
	struct calibration cal;
	struct layout layout;
	uint16_t *line;
	int ret;

	if (calibration_load(afe, &cal, name))
		return -1;

	line = zalloc(afe, cal.line.length, 3 * sizeof(*line));
	ret = !line || layout_init(&layout, &dev, &cal.line, NULL, false) ||
	      shading_init(&shading, &cal, name, &dev, &cal.line, &layout);

	while (!ret && fread(line, 3 * sizeof(*line) * cal.line.length, 1, stdin)) {
		const uint16_t *row = shading_correct(&shading, line + layout.start);

		if (shading.tracker.clipped)
			ret = afe_fail(afe, "clipped");
		else
			fwrite(row, sizeof(*row), layout.samples, stdout);
	}

	free(line);
	shading_free(&shading);
	calibration_free(&cal);

	return ret;
}

static int find_distance(struct afe *afe, unsigned int width)
{
	uint16_t row[3 * width];
	struct finder finder;
	const uint16_t *held;

	if (finder_init(&finder, afe, width, 0))
		return -1;

	while (fread(row, sizeof(row), 1, stdin))
		if (finder_hold(&finder, row))
			break;

	finder_decide(&finder);
	while ((held = finder_next(&finder)))
		fwrite(held, sizeof(row), 1, stdout);
	finder_free(&finder);

	return 0;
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
