// SPDX-License-Identifier: GPL-2.0
/* Encode a finished scan as an uncompressed TIFF. */

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>
#include <tiffio.h>

#include "image/convert.h"

/* The offsets of a classic TIFF have 32 bits, and its tables need a little room too. */
#define CLASSIC_BYTES	(UINT32_MAX - (1U << 20))
#define STRIP_BYTES	65536
/* libtiff keeps a table of the strips in memory, so a tall image gets larger ones. */
#define MAX_STRIPS	65536

struct tiff_job {
	struct conversion *job;
	bool failed;
};

/* libtiff's message for a failed write does not name the cause, but errno does. */
static int on_error(TIFF *tiff, void *user, const char *module, const char *format, va_list args)
{
	struct tiff_job *state = user;
	int error = errno;
	char why[256];

	vformat_text(why, sizeof(why), format, args);
	if (!state->failed)
		conversion_fail(state->job, error ? error_text(error) : why);
	state->failed = true;

	return 1;
}

/* Without a handler, libtiff would print its warnings. */
static int on_warning(TIFF *tiff, void *user, const char *module, const char *format, va_list args)
{
	struct tiff_job *state = user;
	char why[256];

	vformat_text(why, sizeof(why), format, args);
	note(state->job->out->afe, "libtiff: %s", why);

	return 1;
}

static void describe(TIFF *tiff, const struct conversion *job, uint32_t strip_rows)
{
	struct icc icc;

	TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, job->width);
	TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, job->pnm->height);
	TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, job->bits);
	TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, job->colors);
	TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC,
		     job->colors == 3 ? PHOTOMETRIC_RGB : PHOTOMETRIC_MINISBLACK);
	TIFFSetField(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
	TIFFSetField(tiff, TIFFTAG_COMPRESSION, COMPRESSION_NONE);
	TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, strip_rows);
	TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, job->description);
	if (job->used_bits != job->bits)
		TIFFSetField(tiff, TIFFTAG_MAXSAMPLEVALUE, (1U << job->used_bits) - 1);

	TIFFSetField(tiff, TIFFTAG_RESOLUTIONUNIT, job->dpi ? RESUNIT_INCH : RESUNIT_NONE);
	TIFFSetField(tiff, TIFFTAG_XRESOLUTION, job->dpi ?: 1.0);
	TIFFSetField(tiff, TIFFTAG_YRESOLUTION, job->dpi ?: 1.0);

	icc_make(&icc, job->colors, job->gamma);
	TIFFSetField(tiff, TIFFTAG_ICCPROFILE, (uint32_t)icc.size, icc.data);
}

/* A further write to the same strip adds to it, so @buffer need not hold a whole one. */
static int write_strips(TIFF *tiff, struct conversion *job, uint8_t *buffer, uint32_t most_rows)
{
	struct pnm *pnm = job->pnm;
	uint32_t strip_rows = MAX(most_rows, pnm->height / MAX_STRIPS + 1);

	describe(tiff, job, strip_rows);

	while (!conversion_report(job)) {
		uint32_t count = MIN(MIN(most_rows, pnm->height - job->done),
				     strip_rows - job->done % strip_rows);
		size_t size = count * pnm->row_bytes;

		errno = 0;
		if (!count)
			return TIFFWriteDirectory(tiff) ? 0 : -1;
		if (pnm_read_at(pnm, buffer, size, (off_t)job->done * pnm->row_bytes) ||
		    TIFFWriteRawStrip(tiff, job->done / strip_rows, buffer, size) < 0)
			break;
		job->done += count;
	}

	return -1;
}

int write_tiff(struct conversion *job)
{
	bool big = (uint64_t)job->pnm->height * job->pnm->row_bytes > CLASSIC_BYTES;
	TIFFOpenOptions *options = TIFFOpenOptionsAlloc();
	uint32_t most_rows = STRIP_BYTES / job->pnm->row_bytes ?: 1;
	struct tiff_job state = { .job = job };
	uint8_t *buffer;
	TIFF *tiff;
	int ret;

	if (!options)
		return conversion_fail(job, "out of memory");
	if (big)
		note(job->out->afe,
		     "%s is past TIFF's limit of 4 GiB, so it is a BigTIFF, which not all programs read",
		     job->out->name);

	TIFFOpenOptionsSetErrorHandlerExtR(options, on_error, &state);
	TIFFOpenOptionsSetWarningHandlerExtR(options, on_warning, &state);
	errno = 0;
	/* The file is big-endian, so that the PNM's bytes serve as they are. */
	tiff = TIFFFdOpenExt(job->out->fd, job->out->name, big ? "wb8" : "wb", options);
	TIFFOpenOptionsFree(options);
	if (!tiff)
		return -1;

	buffer = allocate(job->out->afe, most_rows, job->pnm->row_bytes);
	ret = buffer ? write_strips(tiff, job, buffer, most_rows) : -1;
	free(buffer);
	/* Unlike TIFFClose(), this leaves the descriptor to its owner. */
	TIFFCleanup(tiff);

	return ret || state.failed ? -1 : 0;
}
