// SPDX-License-Identifier: GPL-2.0
/*
 * Take calibration files from standard input, each after its size, and use them
 * as afe-capture would on the board of version-1.cal. For each, print to
 * standard error what was understood or the refusal, and then a zero byte.
 */

#include <stdlib.h>

#include "scan/shading.h"

#define WIDTH	37
#define LENGTH	68

static const struct afe_info board = {
	.part = "wm8199",
	.color = true,
	.bits = 16,
	.num_inputs = 3,
	.inputs = { { "voltage0", "red" }, { "voltage1", "green" }, { "voltage2", "blue" } },
	.interleave = 1,
	.line = { .length = LENGTH, .active_start = 24, .active_length = WIDTH },
	.masked = { .start = 4, .length = 16 },
};

static void try_file(struct afe_device *dev, FILE *file, const struct layout *layout)
{
	struct pipeline pipeline = { .pool.afe = dev->afe };
	uint16_t line[3 * LENGTH];
	struct calibration cal;
	struct shading *shading;

	if (calibration_parse(dev->afe, &cal, file, "FILE"))
		return;

	shading = shading_add(&pipeline, &cal, dev, &board.line, layout, false);
	if (shading) {
		/* The extremes, for the sanitizer to see the arithmetic overflow */
		for (unsigned int code = 0; code <= UINT16_MAX; code += UINT16_MAX) {
			for (size_t i = 0; i < ARRAY_SIZE(line); i++)
				line[i] = code;
			shading_correct(shading, line);
		}
		calibration_print(&cal, stderr);
	}

	pool_free(&pipeline.pool);
	pool_free(&cal.pool);
}

int main(void)
{
	struct afe_device dev = { .afe = afe_new(NULL), .info = board };
	struct layout layout;
	uint32_t size;

	setvbuf(stderr, NULL, _IOFBF, BUFSIZ);
	if (!dev.afe || layout_init(&layout, &dev, &board.line, NULL, false))
		return 1;

	while (fread(&size, sizeof(size), 1, stdin)) {
		char *text = zalloc(dev.afe, 1, size);
		FILE *file = fmemopen(text, size, "r");

		if (!file || fread(text, 1, size, stdin) != size)
			return 1;

		try_file(&dev, file, &layout);
		if (afe_error(dev.afe))
			fprintf(stderr, "try_calibrations: %s\n", afe_message(dev.afe));
		afe_clear_error(dev.afe);
		fputc('\0', stderr);
		fclose(file);
		free(text);
	}
	afe_free(dev.afe);

	return 0;
}
