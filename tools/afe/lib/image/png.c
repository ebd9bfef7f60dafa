// SPDX-License-Identifier: GPL-2.0
/*
 * Encode a PNM as PNG, a few rows at a time.
 *
 * The steps may come while the PNM still grows, and their failure must not end the scan.
 * So they leave no message: the cause waits in the writer for write_png().
 */

#include <errno.h>
#include <math.h>
#include <png.h>
#include <stdlib.h>
#include <unistd.h>
#include <zlib.h>

#include "image/convert.h"

#define INCHES_PER_M	(1 / 0.0254)
/* A step takes about a millisecond, so nobody waits long for one to end. */
#define STEP_BYTES	(64 * 1024)

struct png_writer {
	png_structp png;
	png_infop info;
	FILE *file;
	/* As the header gives it */
	unsigned int height;
	/* Room for the rows of a step */
	unsigned int most;
	uint8_t *rows;
	/* Empty until something fails */
	char why[128];
};

static void on_error(png_structp png, png_const_charp why)
{
	struct conversion *job = png_get_error_ptr(png);

	copy_string(job->png->why, sizeof(job->png->why), why);
	png_longjmp(png, 1);
}

/* Without a handler, libpng would print its warnings. They are all about the header. */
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

	/* A tEXt chunk is Latin-1, so UTF-8 beyond ASCII needs iTXt. */
	for (const char *c = job->description; *c; c++)
		if (*c & 0x80)
			text.compression = PNG_ITXT_COMPRESSION_NONE;

	png_set_IHDR(png, info, job->width, job->png->height, job->bits,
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
		struct icc icc;

		/* Some readers look only at the one, and some only at the other. */
		icc_make(&icc, job->colors, AFE_LINEAR);
		png_set_iCCP(png, info, "linear", PNG_COMPRESSION_TYPE_BASE, icc.data, icc.size);
		png_set_gAMA_fixed(png, info, PNG_FP_1);
	}
}

static void write_header(struct conversion *job)
{
	struct png_writer *writer = job->png;

	if (setjmp(png_jmpbuf(writer->png)))
		return;

	png_set_write_fn(writer->png, writer->file, on_write, NULL);
	/* A search for longer matches finds few in a sensor's noise, and is five times slower. */
	png_set_filter(writer->png, PNG_FILTER_TYPE_BASE, PNG_FILTER_SUB);
	png_set_compression_strategy(writer->png, Z_RLE);

	describe(writer->png, writer->info, job);
	png_write_info(writer->png, writer->info);
}

static void free_writer(struct conversion *job)
{
	struct png_writer *writer = job->png;

	png_destroy_write_struct(&writer->png, &writer->info);
	if (writer->file)
		fclose(writer->file);
	free(writer->rows);
	free(writer);
	job->png = NULL;
}

/* The PNM has been begun, and is to reach @height. */
int begin_png(struct conversion *job, unsigned int height)
{
	struct png_writer *writer = zalloc(job->out->afe, 1, sizeof(*writer));

	if (!writer)
		return -1;

	job->png = writer;
	job->done = 0;
	writer->height = height;
	writer->most = STEP_BYTES / job->pnm->row_bytes ?: 1;
	writer->rows = allocate(job->out->afe, writer->most, job->pnm->row_bytes);
	writer->file = newfile_stream(job->out);
	if (!writer->rows || !writer->file) {
		free_writer(job);
		return -1;
	}

	writer->png = png_create_write_struct(PNG_LIBPNG_VER_STRING, job, on_error, on_warning);
	writer->info = png_create_info_struct(writer->png);
	if (!writer->info) {
		free_writer(job);
		return conversion_fail(job, "out of memory");
	}

	write_header(job);

	return 0;
}

static void write_rows(struct conversion *job, unsigned int count)
{
	struct png_writer *writer = job->png;
	const struct pnm *pnm = job->pnm;
	const char *why = pnm_try_read(pnm, writer->rows, count * pnm->row_bytes,
				       (off_t)job->done * pnm->row_bytes);

	if (why)
		png_error(writer->png, why);

	for (unsigned int i = 0; i < count; i++)
		png_write_row(writer->png, writer->rows + i * pnm->row_bytes);

	job->done += count;
	if (job->done == writer->height)
		png_write_end(writer->png, NULL);
}

/* Take a step towards the first so many @rows. Return 1, 0 if they are done, or -1. */
int advance_png(struct conversion *job, unsigned int rows)
{
	struct png_writer *writer = job->png;

	if (*writer->why)
		return -1;
	if (job->done >= rows || job->done == writer->height)
		return 0;
	if (setjmp(png_jmpbuf(writer->png)))
		return -1;

	write_rows(job, fmin(fmin(rows, writer->height) - job->done, writer->most));

	return 1;
}

/* Forget a PNG that was begun in a regular file. Return whether that is empty again. */
bool drop_png(struct conversion *job)
{
	free_writer(job);

	return !ftruncate(job->out->fd, 0) && !lseek(job->out->fd, 0, SEEK_SET);
}

static int write_rest(struct conversion *job)
{
	struct png_writer *writer = job->png;
	int ret;

	do {
		if (conversion_report(job))
			return -1;
		ret = advance_png(job, writer->height);
	} while (ret > 0);
	if (ret)
		return conversion_fail(job, writer->why);

	ret = newfile_end_stream(job->out, writer->file);
	writer->file = NULL;

	return ret;
}

/* A PNG that was begun for another height, or has failed, is made anew. */
int write_png(struct conversion *job)
{
	unsigned int height = job->pnm->height;
	int ret;

	if (job->png && (job->png->height != height || *job->png->why) && !drop_png(job))
		return conversion_fail(job, error_text(errno));
	if (job->width > PNG_MAX_SIDE || height > PNG_MAX_SIDE)
		return conversion_fail(job, "a PNG has a limit of 1000000 lines and columns");
	if (!job->png && begin_png(job, height))
		return -1;

	ret = write_rest(job);
	free_writer(job);

	return ret;
}
