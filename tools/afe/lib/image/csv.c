// SPDX-License-Identifier: GPL-2.0
/* Write a finished scan as a table, with a row for each pixel and a column for each line. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "image/convert.h"

/* The size of a sheet in Excel and LibreOffice */
#define MAX_COLUMNS	16384
#define MAX_ROWS	1048576
/* The PNM is turned on its side in blocks of so many samples. */
#define BLOCK_SAMPLES	1000000

/* Some pixels of all lines, as they are in the PNM */
struct block {
	unsigned int first;
	unsigned int pixels;
	uint8_t *wholes;
	uint8_t *fractions;
};

/* A spreadsheet cuts off what does not fit, and some do so without a word. */
int csv_begin(struct conversion *job, const struct afe_image_request *request,
	      const struct afe_format *format)
{
	unsigned int most = (MAX_COLUMNS - 1) / format->colors;
	struct afe *afe = job->out->afe;

	if (request->height > most)
		return invalid(afe, "cannot write %s: a spreadsheet's %d columns hold %u %slines",
			       request->name, MAX_COLUMNS, most,
			       format->colors == 3 ? "color " : "");
	if (format->width >= MAX_ROWS)
		return invalid(afe, "cannot write %s: a spreadsheet holds %d pixels", request->name,
			       MAX_ROWS - 1);

	job->format = *format;
	job->first_line = request->first_line;
	job->raw = !request->bits;
	/* Inputs that take turns form one gray line. */
	for (unsigned int color = 0; color < format->colors; color++)
		copy_string(job->labels[color], AFE_WORD_SIZE,
			    format->num_inputs == format->colors ? format->inputs[color].label :
								   "gray");

	return 0;
}

/* A name starts with a letter and has no punctuation, so no reader sees a number or a formula. */
static void write_name(FILE *file, unsigned long long line, const char *label)
{
	fprintf(file, ",line%llu_", line);
	for (; *label; label++) {
		char lower = *label | 0x20;
		bool plain = (lower >= 'a' && lower <= 'z') || (*label >= '0' && *label <= '9');

		putc(plain || *label & 0x80 ? *label : '_', file);
	}
}

static void write_header(FILE *file, const struct conversion *job)
{
	fputs("pixel", file);
	for (unsigned int y = 0; y < job->pnm->height; y++)
		for (unsigned int color = 0; color < job->colors; color++)
			write_name(file, job->first_line + y, job->labels[color]);
	putc('\n', file);
}

/* Four decimals, less the zeros at their end. printf() would take ten times as long. */
static void write_number(FILE *file, double value)
{
	long long units = llround(value * 1e4), rest = llabs(units);
	char text[32], *end = text + sizeof(text), *at = end;

	for (int place = -4; rest || place <= 0; place++, rest /= 10) {
		if (!place && at < end)
			*--at = '.';
		if (rest % 10 || at < end || place >= 0)
			*--at = '0' + rest % 10;
	}
	if (units < 0)
		*--at = '-';
	*--at = ',';
	fwrite_unlocked(at, 1, end - at, file);
}

static unsigned int sample_at(const struct conversion *job, const uint8_t *data, size_t i)
{
	return job->bits == 8 ? data[i] : data[2 * i] << 8 | data[2 * i + 1];
}

static void write_block(FILE *file, const struct conversion *job, const struct block *block)
{
	const struct afe_format *format = &job->format;
	unsigned int white = format->white ?: (1U << format->bits) - 1;
	double scale = job->raw ? 1 : (double)UINT16_MAX / (white - format->black);

	for (unsigned int x = 0; x < block->pixels; x++) {
		unsigned int place = block->first + x;

		if (format->mirrored)
			place = job->width - 1 - place;
		fprintf(file, "%u", format->first_pixel + place * format->pixel_step);

		for (unsigned int y = 0; y < job->pnm->height; y++) {
			size_t i = ((size_t)y * block->pixels + x) * job->colors;

			for (size_t end = i + job->colors; i < end; i++) {
				double value = sample_at(job, block->wholes, i);

				if (format->fractions)
					value += sample_at(job, block->fractions, i) / 65536.0;
				write_number(file, (value - format->black) * scale);
			}
		}
		putc('\n', file);
	}
}

static int read_block(struct conversion *job, const struct block *block)
{
	size_t pixel_bytes = job->colors * job->bits / 8, size = block->pixels * pixel_bytes;
	struct pnm *pnm = job->pnm;

	for (unsigned int y = 0; y < pnm->height; y++) {
		off_t at = (off_t)y * pnm->row_bytes + block->first * pixel_bytes;

		if (pnm_read_at(pnm, block->wholes + y * size, size, at))
			return -1;
		if (job->format.fractions &&
		    pnm_read_at(pnm, block->fractions + y * size, size, at + pnm->row_bytes / 2))
			return -1;
	}

	return 0;
}

static int write_table(FILE *file, struct conversion *job)
{
	unsigned int height = job->pnm->height, most = BLOCK_SAMPLES / height / job->colors ?: 1;
	size_t samples = (size_t)most * height * job->colors;
	struct pool pool = { .afe = job->out->afe };
	struct block block = {
		.wholes = pool_alloc(&pool, samples, 2),
		.fractions = pool_alloc(&pool, samples, 2),
	};
	int ret = pool.failed ? -1 : 0;

	write_header(file, job);
	for (; !ret && !ferror(file) && block.first < job->width; block.first += block.pixels) {
		block.pixels = fmin(most, job->width - block.first);
		job->done = (uint64_t)height * block.first / job->width;
		ret = conversion_report(job) ?: read_block(job, &block);
		if (!ret)
			write_block(file, job, &block);
	}
	pool_free(&pool);

	return ret;
}

int write_csv(struct conversion *job)
{
	FILE *file = newfile_stream(job->out);

	if (!file)
		return -1;

	if (write_table(file, job)) {
		fclose(file);
		return -1;
	}
	job->done = job->pnm->height;

	return newfile_end_stream(job->out, file) ?: conversion_report(job);
}
