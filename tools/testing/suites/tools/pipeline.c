// SPDX-License-Identifier: GPL-2.0
/*
 * Run libafe's pure stages on the host, in the locale of the environment.
 *
 *	pipeline shade CALIBRATION	corrects rows that each hold one code, for every code
 *	pipeline NAME WIDTH ROW_BITS FILE_BITS GAMMA [cancel]
 *					writes gray rows from standard input to an image
 */

#include <locale.h>
#include <stdlib.h>
#include <string.h>

#include "image/encode.h"
#include "scan/shading.h"

static int shade(struct afe *afe, const char *name)
{
	struct afe_device dev = {
		.afe = afe,
		.info = { .part = "wm8199", .num_inputs = 1, .inputs = { { "voltage0" } } },
	};
	struct pipeline pipeline = { .pool.afe = afe };
	struct shading *shading = NULL;
	struct calibration cal;
	struct layout layout;
	int ret;

	if (calibration_load(afe, &cal, name))
		return -1;

	dev.info.interleave = 1;
	if (!layout_init(&layout, &dev, &cal.line, NULL, true))
		shading = shading_add(&pipeline, &cal, &dev, &cal.line, &layout, false);
	ret = !shading;

	for (unsigned int code = 0; !ret && code <= UINT16_MAX; code++) {
		uint16_t row[layout.samples];

		for (size_t i = 0; i < layout.samples; i++)
			row[i] = code;
		fwrite(shading_correct(shading, row), sizeof(row), 1, stdout);
	}

	calibration_print(&cal, stderr);
	pool_free(&pipeline.pool);
	pool_free(&cal.pool);

	return ret;
}

static int copy_rows(struct afe *afe, struct afe_image *image, const struct afe_format *format,
		     const struct afe_encoding *encoding)
{
	uint16_t row[format->width], encoded[format->width];
	struct pool pool = { .afe = afe };
	struct encoder encoder;
	int ret = encoder_init(&encoder, &pool, format, encoding) ?:
		  afe_image_begin(image, format, "made by a test\n");

	while (!ret && fread(row, sizeof(row), 1, stdin)) {
		encode(&encoder, encoded, row);
		ret = afe_image_add_rows(image, (uint8_t *)encoded, 1);
	}
	pool_free(&pool);

	return ret;
}

static int write_image(struct afe *afe, char **argv)
{
	const struct afe_format format = { atoi(argv[2]), .colors = 1, .bits = atoi(argv[3]) };
	const struct afe_image_request request = {
		.name = argv[1],
		.type = strstr(argv[1], "png") ? AFE_PNG :
			strstr(argv[1], "tif") ? AFE_TIFF : AFE_PNM,
		.bits = atoi(argv[4]),
		.gamma = strcmp(argv[5], "srgb") ? AFE_LINEAR : AFE_SRGB,
		.dpi = 72.5,
	};
	const struct afe_encoding encoding = afe_image_encoding(&request, &format);
	struct afe_image *image = afe_image_open(afe, &request);
	int ret = !image || copy_rows(afe, image, &format, &encoding);

	if (argv[6])
		afe_abort(afe);
	ret = ret || afe_image_finish(image) || afe_image_replace(image);

	return afe_image_close(image) || ret;
}

static void print_note(void *user, const char *text)
{
	fprintf(stderr, "%s\n", text);
}

int main(int argc, char **argv)
{
	struct afe *afe = afe_new(&(struct afe_callbacks) { .note = print_note });
	int ret;

	if (!afe || !setlocale(LC_ALL, ""))
		return 2;

	ret = argc == 3 ? shade(afe, argv[2]) : write_image(afe, argv);
	fputs(afe_message(afe), stderr);
	afe_free(afe);

	return !!ret;
}
