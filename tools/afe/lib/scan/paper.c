// SPDX-License-Identifier: GPL-2.0
/*
 * Estimate the color of the paper under each pixel of a page, a row at a time.
 *
 * The page is averaged into square cells, which removes its grain. A morphological closing
 * then removes the strokes: each cell takes the lightest color of its neighborhood, and then
 * the darkest of those. Tints, shadows and highlighter are wider, and keep their edges.
 */

#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "scan/paper.h"

#define CELLS_PER_INCH	100
/* The closing removes strokes of up to twice this width. */
#define RADIUS_INCHES	0.04

/* A ring holds the window of the wider filter, and one row of cells that has come early. */
static unsigned int ring_rows(const struct paper *paper)
{
	return 2 * paper->radius + 4;
}

static uint64_t *cell_row(const struct paper *paper, const struct cell_rows *rows,
			  unsigned long long number)
{
	return rows->ring + number % ring_rows(paper) * paper->across;
}

static void keep_extremes(uint64_t *restrict extremes, const uint64_t *restrict cells, size_t count,
			  bool lightest)
{
	for (size_t i = 0; i < count; i++)
		extremes[i] = (cells[i] > extremes[i]) == lightest ? cells[i] : extremes[i];
}

/* Give each cell of row @number the lightest or darkest color within @radius, inside the page. */
static void filter(const struct paper *paper, uint64_t *out, const struct cell_rows *rows,
		   unsigned long long number, unsigned int radius, bool lightest)
{
	unsigned long long end = MIN(number + radius + 1, rows->count);
	uint64_t *half = paper->half_filtered;
	unsigned int across = paper->across;

	memcpy(half, cell_row(paper, rows, number), across * sizeof(*half));
	for (unsigned long long n = number - MIN(number, radius); n < end; n++)
		keep_extremes(half, cell_row(paper, rows, n), across, lightest);

	memcpy(out, half, across * sizeof(*out));
	for (unsigned int shift = 1; shift <= radius && shift < across; shift++) {
		keep_extremes(out, half + shift, across - shift, lightest);
		keep_extremes(out + shift, half, across - shift, lightest);
	}
}

/* Make a row of cells from the rows that were added since the last one, if there are any. */
void paper_flush(struct paper *paper)
{
	uint64_t *cell;

	if (!paper->summed)
		return;

	cell = cell_row(paper, &paper->means, paper->means.count++);
	for (unsigned int left = 0; left < paper->width; left += paper->cell) {
		unsigned int width = MIN(paper->cell, paper->width - left);
		uint32_t mean[3] = { };

		for (unsigned int n = 0; n < 3; n++) {
			const uint32_t *sums = paper->sums + n % paper->colors * paper->width;

			for (unsigned int x = left; x < left + width; x++)
				mean[n] += sums[x];
			mean[n] /= width * paper->summed;
		}
		*cell++ = (uint64_t)((mean[0] + mean[1] + mean[2]) / 3) << 48 |
			  (uint64_t)mean[2] << 32 | mean[1] << 16 | mean[0];
	}
	paper->summed = 0;
}

void paper_add_row(struct paper *paper, const uint16_t *row)
{
	add_to_sums(paper->sums, row, paper->width * paper->colors, !paper->summed);
	if (++paper->summed == paper->cell)
		paper_flush(paper);
}

/* Make @cell the paper of the pixels from @left on. */
static void set_levels(struct paper *paper, unsigned int left, uint64_t cell)
{
	uint16_t level[3] = { cell, cell >> 16, cell >> 32 };
	uint16_t light = luminance(level[0], level[1], level[2]);
	unsigned int brightest = MAX(level[0], MAX(level[1], level[2]));
	unsigned int end = MIN(left + paper->cell, paper->width);

	if (light >= DARKEST_PAPER * UINT16_MAX)
		paper->page += (light - paper->page) / ++paper->page_cells;

	for (unsigned int n = 0; n < paper->colors; n++) {
		/* A color that a tint has nearly removed is mostly noise, and so counts less. */
		unsigned int span = MAX((level[n] + brightest) / 2, DARKEST_PAPER * UINT16_MAX);
		uint16_t gain = (FULL_DARKNESS << 16) / span;

		for (unsigned int x = left; x < end; x++) {
			paper->levels[n * paper->width + x] = level[n];
			paper->gains[n * paper->width + x] = gain;
		}
	}
}

/* Bring the levels and gains up to date. Call this for each @row in turn. */
void paper_find(struct paper *paper, unsigned long long row)
{
	/* The second filter reaches one cell further, or the edge of a tint would be ink. */
	unsigned int wider = paper->radius + 1;
	unsigned long long number = row / paper->cell;
	struct cell_rows *maxima = &paper->maxima;

	if (row % paper->cell)
		return;

	for (; maxima->count < MIN(number + wider + 1, paper->means.count); maxima->count++)
		filter(paper, cell_row(paper, maxima, maxima->count), &paper->means, maxima->count,
		       paper->radius, true);
	filter(paper, paper->filtered, maxima, number, wider, false);
	for (unsigned int i = 0; i < paper->across; i++)
		set_levels(paper, i * paper->cell, paper->filtered[i]);
}

/* The page's rows have the pipeline's present width and colors. */
int paper_init(struct paper *paper, struct pipeline *pipeline, unsigned int dpi)
{
	struct pool *pool = &pipeline->pool;
	size_t row_bytes;

	paper->width = pipeline->format.width;
	paper->colors = pipeline->format.colors;
	paper->cell = fmin(fmax(round((double)dpi / CELLS_PER_INCH), 1), AFE_MAX_BIN);
	paper->radius = fmax(round(RADIUS_INCHES * dpi / paper->cell), 1);
	paper->across = howmany(paper->width, paper->cell);
	paper->lookahead = (2 * paper->radius + 2) * paper->cell;
	row_bytes = paper->across * sizeof(uint64_t);

	paper->levels = pipeline_lines(pipeline, 1);
	paper->gains = pipeline_lines(pipeline, 1);
	paper->sums = pool_alloc(pool, paper->width * paper->colors, sizeof(*paper->sums));
	paper->means.ring = pool_alloc(pool, ring_rows(paper), row_bytes);
	paper->maxima.ring = pool_alloc(pool, ring_rows(paper), row_bytes);
	paper->half_filtered = pool_alloc(pool, 1, row_bytes);
	paper->filtered = pool_alloc(pool, 1, row_bytes);

	return pool->failed ? -1 : 0;
}
