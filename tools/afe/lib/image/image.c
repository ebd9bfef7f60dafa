// SPDX-License-Identifier: GPL-2.0
/*
 * An image file of any type.
 *
 * The rows always go to a PNM, which keeps up with the chip and is valid at
 * every moment. A PNG, TIFF or CSV is made from that afterwards, when the height
 * is known and nothing is in a hurry. A PNG of a known height is begun in the
 * caller's spare time, and is given up if the PNM needs its room on the disk.
 */

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "image/convert.h"

struct afe_image {
	struct afe *afe;
	struct afe_image_request request;
	struct pnm pnm;
	char *description;
	enum image_state { OPENED, BEGUN, ENDED, FINISHED } state;

	/* The rest is for the types that are made from a PNM. */
	int (*convert)(struct conversion *job);
	struct conversion job;
	struct newfile out;
	char *pnm_name;
	bool converted;
};

static int choose_converter(struct afe_image *image)
{
	const char *needs = "PNG needs libpng";

	if (image->request.type == AFE_CSV)
		image->convert = write_csv;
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

	return invalid(image->afe,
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
		return pnm_open(&image->pnm, afe, request->name, request->height, NULL);

	if (request->type == AFE_PNG && request->height > PNG_MAX_SIDE)
		return invalid(afe, "cannot write %s: a PNG has a limit of %d lines; try .tif",
			       request->name, PNG_MAX_SIDE);
	if (request->type == AFE_CSV && !request->height)
		return invalid(afe, "%s must fit the columns of a spreadsheet%s", request->name,
			       advice(afe, AFE_GIVE_HEIGHT));

	if (choose_converter(image) || newfile_open(&image->out, afe, request->name, NULL))
		return -1;

	image->pnm_name = free_name(afe, request->name);
	if (!image->pnm_name ||
	    pnm_open(&image->pnm, afe, image->pnm_name, request->height, &image->out)) {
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

static int expect_state(struct afe_image *image, enum image_state state)
{
	static const char words[][16] = { "not begun", "begun already", "ended", "finished" };

	if (image->state == state)
		return 0;

	return invalid(image->afe, "the image %s has %s", image->request.name, words[image->state]);
}

/* Pass on the result of a write, after which a failure allows no more. */
static int end_if_failed(struct afe_image *image, int ret)
{
	image->state = ret ? ENDED : BEGUN;

	return ret;
}

/* Return what the file records, which the caller frees. */
static char *describe(struct afe_image *image, const struct afe_format *format, unsigned int bits,
		      const char *description)
{
	const struct afe_image_request *request = &image->request;
	double scale = bits == 8 ? 1.0 / 257 : 1;
	char dpi[32] = "", levels[64] = "", *text, *header;

	if (request->dpi)
		format_text(dpi, sizeof(dpi), "dpi %g\n", request->dpi);
	if (format->white)
		format_text(levels, sizeof(levels), "black_level %g\nwhite_level %g\n",
			    scale * format->black, scale * format->white);
	text = new_text(image->afe, "%sgamma %s\n%s%s%s", description,
			request->gamma == AFE_SRGB ? "srgb" : "linear", dpi, levels,
			format->fractions ? "fractions in the right half\n" : "");
	if (!text)
		return NULL;

	/* Of these formats only PNG takes more than ASCII. */
	header = header_text(image->afe, text, request->type == AFE_PNG);
	free(text);

	return header;
}

struct afe_encoding afe_image_encoding(const struct afe_image_request *request,
				       const struct afe_format *format)
{
	return (struct afe_encoding) {
		.bits = request->bits && request->type != AFE_CSV ? request->bits : format->bits,
		.gamma = request->gamma,
		.triple = request->type == AFE_PPM,
		.big_endian = true,
	};
}

static bool drop_early_png(void *data)
{
	struct conversion *job = data;

	if (!job->png)
		return false;
	drop_png(job);

	return true;
}

int afe_image_begin(struct afe_image *image, const struct afe_format *format,
		    const char *description)
{
	const struct afe_image_request *request = &image->request;
	const struct afe_encoding encoding = afe_image_encoding(request, format);

	if (expect_state(image, OPENED))
		return -1;

	image->description = describe(image, format, encoding.bits, description);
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

	if ((request->type == AFE_CSV && csv_begin(&image->job, request, format)) ||
	    pnm_begin(&image->pnm, format, &encoding, request->height, image->description))
		return end_if_failed(image, -1);

	/* What has gone into a pipe could not be taken back if the scan ended early. */
	if (request->type != AFE_PNG || !request->height || !image->out.path)
		return end_if_failed(image, 0);

	image->pnm.make_room = drop_early_png;
	image->pnm.user = &image->job;

	return end_if_failed(image, begin_png(&image->job, request->height));
}

int afe_image_add_rows(struct afe_image *image, const uint8_t *rows, unsigned int count)
{
	return expect_state(image, BEGUN) ?:
	       end_if_failed(image, pnm_add_rows(&image->pnm, rows, count));
}

bool afe_image_work_ahead(struct afe_image *image)
{
	return image->job.png && advance_png(&image->job, image->pnm.height) > 0;
}

int afe_image_finish(struct afe_image *image)
{
	const char *pnm_name = afe_image_status(image).name;

	if (image->state != ENDED && expect_state(image, BEGUN))
		return -1;

	image->state = FINISHED;
	if (!image->convert || !image->pnm.height)
		return 0;

	if (image->convert(&image->job) || newfile_sync(&image->out) ||
	    newfile_publish(&image->out))
		return afe_fail(image->afe, "the %u lines are kept in %s", image->pnm.height,
				pnm_name);

	image->converted = true;
	unlink(pnm_name);

	return 0;
}

int afe_image_replace(struct afe_image *image)
{
	return expect_state(image, FINISHED) ?:
	       newfile_replace(image->convert ? &image->out : &image->pnm.file);
}

struct afe_image_status afe_image_status(const struct afe_image *image)
{
	bool in_pnm = !image->convert || (image->pnm.height && !image->converted);
	const struct newfile *file = in_pnm ? &image->pnm.file : &image->out;
	bool partial = file->published && file->partial;

	return (struct afe_image_status) {
		.name = partial ? file->partial : file->name,
		.partial = partial,
		.height = image->pnm.height,
	};
}

int afe_image_close(struct afe_image *image)
{
	int ret;

	if (!image)
		return 0;

	drop_early_png(&image->job);
	ret = pnm_close(&image->pnm);
	if (image->convert && newfile_close(&image->out))
		ret = -1;
	free(image->pnm_name);
	free(image->description);
	free(image);

	return ret;
}
