// SPDX-License-Identifier: GPL-2.0
/* Encode a finished scan as PNG. */

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <png.h>
#include <zlib.h>

#include "color.h"
#include "convert.h"

#define INCHES_PER_M	(1 / 0.0254)

static void on_error(png_structp png, png_const_charp why)
{
	conversion_fail(png_get_error_ptr(png), why);
	png_longjmp(png, 1);
}

/* Without a handler, libpng would print its warnings. */
static void on_warning(png_structp png, png_const_charp why)
{
	struct conversion *job = png_get_error_ptr(png);

	note(job->out->afe, "libpng: %s", why);
}

/* The writer that libpng has would not name the cause of a failure. */
static void on_write(png_structp png, png_bytep data, size_t size)
{
	if (fwrite(data, 1, size, png_get_io_ptr(png)) != size)
		png_error(png, error_text(errno));
}

static void describe(png_structp png, png_infop info, const struct conversion *job)
{
	png_text text = {
		.compression = PNG_TEXT_COMPRESSION_NONE,
		.key = "Comment",
		.text = (char *)job->description,
	};

	png_set_IHDR(png, info, job->width, job->pnm->height, job->bits,
		     job->colors == 3 ? PNG_COLOR_TYPE_RGB : PNG_COLOR_TYPE_GRAY,
		     PNG_INTERLACE_NONE, PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
	png_set_text(png, info, &text, 1);

	if (job->dpi) {
		png_uint_32 per_m = lround(job->dpi * INCHES_PER_M);

		png_set_pHYs(png, info, per_m, per_m, PNG_RESOLUTION_METER);
	}

	if (job->gamma == AFE_SRGB) {
		png_set_sRGB_gAMA_and_cHRM(png, info, PNG_sRGB_INTENT_PERCEPTUAL);
	} else {
		struct icc_profile icc;

		/* Some readers look only at the one, and some only at the other. */
		icc_make(&icc, job->colors, AFE_LINEAR);
		png_set_iCCP(png, info, "linear", PNG_COMPRESSION_TYPE_BASE, icc.data, icc.size);
		png_set_gAMA_fixed(png, info, PNG_FP_1);
	}
}

static int write_rows(png_structp png, png_infop info, struct conversion *job)
{
	int count;

	/* A search for longer matches finds few in a sensor's noise, and is five times slower. */
	png_set_filter(png, PNG_FILTER_TYPE_BASE, PNG_FILTER_SUB);
	png_set_compression_strategy(png, Z_RLE);

	describe(png, info, job);
	png_write_info(png, info);

	while ((count = conversion_read(job, UINT_MAX)) > 0)
		for (int i = 0; i < count; i++)
			png_write_row(png, job->pnm->buffer + i * job->pnm->row_bytes);
	if (count)
		return -1;

	png_write_end(png, NULL);

	return 0;
}

static int catch_errors(png_structp png, png_infop info, struct conversion *job)
{
	if (setjmp(png_jmpbuf(png)))
		return -1;

	return write_rows(png, info, job);
}

static int write_stream(struct conversion *job, FILE *file)
{
	png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, job, on_error, on_warning);
	png_infop info = png_create_info_struct(png);
	int ret;

	if (info) {
		png_set_write_fn(png, file, on_write, NULL);
		ret = catch_errors(png, info, job);
	} else {
		ret = conversion_fail(job, "out of memory");
	}
	png_destroy_write_struct(&png, &info);

	return ret;
}

int write_png(struct conversion *job)
{
	FILE *file;

	if (job->width > PNG_MAX_SIDE || job->pnm->height > PNG_MAX_SIDE)
		return conversion_fail(job, "a PNG has a limit of 1000000 lines and columns");

	file = newfile_stream(job->out);
	if (!file)
		return -1;

	if (write_stream(job, file)) {
		fclose(file);
		return -1;
	}

	return newfile_end_stream(job->out, file);
}
