// SPDX-License-Identifier: GPL-2.0
/*
 * An image file of any type.
 *
 * The rows always go to a PNM, which keeps up with the chip and is valid at
 * every moment. A PNG or TIFF is made from that afterwards, when the height is
 * known and nothing is in a hurry.
 */

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "convert.h"

struct afe_image {
	struct afe *afe;
	struct afe_image_request request;
	struct pnm pnm;
	char *description;

	/* The rest is for PNG and TIFF. */
	int (*convert)(struct conversion *job);
	struct conversion job;
	struct newfile out;
	char *pnm_name;
	bool converted;
};

static int choose_converter(struct afe_image *image)
{
	const char *needs = "PNG needs libpng";

#ifdef HAVE_PNG
	if (image->request.type == AFE_PNG)
		image->convert = write_png;
#endif
#ifdef HAVE_TIFF
	if (image->request.type == AFE_TIFF)
		image->convert = write_tiff;
#endif
	if (image->convert)
		return 0;

	if (image->request.type == AFE_TIFF)
		needs = "TIFF needs libtiff";

	return afe_fail(image->afe,
			"cannot write %s: %s, and this program was built without it; try .pnm",
			image->request.name, needs);
}

/* An earlier run may have left its only copy of a scan under the first name. */
static char *free_name(struct afe *afe, const char *name)
{
	char *path = new_text(afe, "%s.pnm", name);
	struct stat old;

	for (unsigned int number = 2; path && !lstat(path, &old); number++) {
		free(path);
		path = new_text(afe, "%s.%u.pnm", name, number);
	}

	return path;
}

static int open_files(struct afe_image *image)
{
	const struct afe_image_request *request = &image->request;
	struct afe *afe = image->afe;

	if (request->type == AFE_PNM || request->type == AFE_PPM)
		return pnm_open(&image->pnm, afe, request->name, request->height);

	if (request->type == AFE_PNG && request->height > PNG_MAX_SIDE)
		return afe_fail(afe, "cannot write %s: a PNG has a limit of %d lines; try .tif",
				request->name, PNG_MAX_SIDE);

	if (choose_converter(image) || newfile_open(&image->out, afe, request->name))
		return -1;

	image->pnm_name = free_name(afe, request->name);
	if (!image->pnm_name || pnm_open(&image->pnm, afe, image->pnm_name, request->height)) {
		newfile_close(&image->out);
		free(image->pnm_name);
		return -1;
	}

	return 0;
}

struct afe_image *afe_image_open(struct afe *afe, const struct afe_image_request *request)
{
	struct afe_image *image = zalloc(afe, 1, sizeof(*image));

	if (!image)
		return NULL;

	image->afe = afe;
	image->request = *request;
	if (open_files(image)) {
		free(image);
		return NULL;
	}

	return image;
}

int afe_image_begin(struct afe_image *image, const struct afe_format *format,
		    const char *description)
{
	const struct afe_image_request *request = &image->request;
	const struct afe_encoding encoding = {
		.bits = request->bits ?: format->bits,
		.gamma = request->gamma,
		.triple = request->type == AFE_PPM,
		.big_endian = true,
	};
	char dpi[32] = "";

	if (request->dpi)
		format_text(dpi, sizeof(dpi), "dpi %g\n", request->dpi);
	image->description = new_text(image->afe, "%sgamma %s\n%s", description,
				      request->gamma == AFE_SRGB ? "srgb" : "linear", dpi);
	if (!image->description)
		return -1;

	image->job = (struct conversion) {
		.out = &image->out,
		.pnm = &image->pnm,
		.width = format->width,
		.colors = format->colors,
		.bits = encoding.bits > 8 ? 16 : 8,
		.used_bits = encoding.bits,
		.gamma = request->gamma,
		.dpi = request->dpi,
		.description = image->description,
	};

	return pnm_begin(&image->pnm, format, &encoding, request->height, image->description);
}

int afe_image_add_row(struct afe_image *image, const uint16_t *row)
{
	return pnm_add_row(&image->pnm, row);
}

int afe_image_flush(struct afe_image *image)
{
	return pnm_flush(&image->pnm);
}

int conversion_fail(struct conversion *job, const char *why)
{
	return afe_fail(job->out->afe, "cannot write %s: %s", job->out->name, why);
}

/* Read up to @most of the next rows. Return how many, which is 0 after the last, or -1. */
int conversion_read(struct conversion *job, unsigned int most)
{
	struct afe *afe = job->out->afe;
	int count;

	if (afe_cancelled(afe))
		return conversion_fail(job, "interrupted");
	if (afe->callbacks.encoding)
		afe->callbacks.encoding(afe->callbacks.user, job->done, job->pnm->height);

	count = pnm_read_back(job->pnm, job->done, most);
	if (count > 0)
		job->done += count;

	return count;
}

int afe_image_finish(struct afe_image *image)
{
	if (!image->convert || !image->pnm.height)
		return 0;

	if (image->convert(&image->job) || newfile_sync(&image->out) ||
	    newfile_publish(&image->out))
		return afe_fail(image->afe, "the %u lines are kept in %s", image->pnm.height,
				image->pnm_name);

	image->converted = true;
	unlink(image->pnm_name);

	return 0;
}

struct afe_image_status afe_image_status(const struct afe_image *image)
{
	bool in_pnm = !image->convert || (image->pnm.height && !image->converted);

	return (struct afe_image_status) {
		.name = in_pnm ? image->pnm.file.name : image->out.name,
		.height = image->pnm.height,
		.row_bytes = image->pnm.row_bytes,
	};
}

int afe_image_close(struct afe_image *image)
{
	int ret;

	if (!image)
		return 0;

	ret = pnm_close(&image->pnm);
	if (image->convert && newfile_close(&image->out))
		ret = -1;
	free(image->pnm_name);
	free(image->description);
	free(image);

	return ret;
}
