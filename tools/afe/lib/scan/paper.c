// SPDX-License-Identifier: GPL-2.0
/*
 * Estimate the color of the paper under each pixel of a page, a row at a time.
 *
 * The page is averaged into square cells, which removes its grain. A morphological closing
 * then removes the strokes: each cell takes the maximum of its neighborhood, and then the
 * minimum of those maxima. Tints, shadows and highlighter are wider, and keep their edges.
 */

#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "scan/paper.h"

#define CELLS_PER_INCH	100
/* The closing removes strokes of up to twice this width. */
#define RADIUS_INCHES	0.04
/* No paper has all of its colors below this level. */
#define DARKEST_PAPER	(0.15f * UINT16_MAX)

static unsigned int ring_rows(const struct paper *paper)
{
	return 2 * paper->radius + 4;
}

static uint16_t *cell_row(const struct paper *paper, const struct cell_rows *rows,
			  unsigned long long number)
{
	return rows->ring + number % ring_rows(paper) * paper->samples;
}

ROW_LOOP static void keep_extremes(uint16_t *restrict extremes, const uint16_t *restrict values,
				   size_t count, bool highest)
{
	if (highest) {
		for (size_t i = 0; i < count; i++)
			extremes[i] = MAX(extremes[i], values[i]);
	} else {
		for (size_t i = 0; i < count; i++)
			extremes[i] = MIN(extremes[i], values[i]);
	}
}

/* Give each cell of row @number the highest or lowest value within @radius, inside the page. */
static void filter(const struct paper *paper, uint16_t *out, const struct cell_rows *rows,
		   unsigned long long number, unsigned int radius, bool highest)
{
	unsigned long long end = MIN(number + radius + 1, rows->count);
	unsigned int samples = paper->samples;
	uint16_t *half = paper->half_filtered;

	memcpy(half, cell_row(paper, rows, number), samples * sizeof(*half));
	for (unsigned long long n = number - MIN(number, radius); n < end; n++)
		RUN_LOOP(keep_extremes(half, cell_row(paper, rows, n), samples, highest));

	memcpy(out, half, samples * sizeof(*out));
	for (unsigned int n = 1; n <= radius && n * paper->colors < samples; n++) {
		unsigned int shift = n * paper->colors;

		RUN_LOOP(keep_extremes(out, half + shift, samples - shift, highest));
		RUN_LOOP(keep_extremes(out + shift, half, samples - shift, highest));
	}
}

/* Make a row of cells from the rows that were added since the last one, if there are any. */
void paper_end(struct paper *paper)
{
	unsigned int colors = paper->colors;
	uint16_t *mean;

	if (!paper->summed)
		return;

	mean = cell_row(paper, &paper->means, paper->means.count++);
	for (unsigned int left = 0; left < paper->width; left += paper->cell) {
		unsigned int width = MIN(paper->cell, paper->width - left);

		for (unsigned int color = 0; color < colors; color++) {
			uint32_t sum = 0;

			for (unsigned int x = left; x < left + width; x++)
				sum += paper->sums[x * colors + color];
			*mean++ = sum / (width * paper->summed);
		}
	}
	paper->summed = 0;
}

/* @row has samples of 16 bits. */
void paper_add_row(struct paper *paper, const uint16_t *row)
{
	add_to_sums(paper->sums, row, paper->width * paper->colors, !paper->summed);
	if (++paper->summed == paper->cell)
		paper_end(paper);
}

static uint16_t brightest(const struct paper *paper, const uint16_t *color)
{
	return paper->colors == 1 ? color[0] : MAX(color[0], MAX(color[1], color[2]));
}

static uint32_t luminance(const struct paper *paper, const uint16_t *color)
{
	uint32_t sum = 0;

	for (unsigned int n = 0; n < paper->colors; n++)
		sum += color[n] * paper->weights[n];

	return sum;
}

/* Add the filtered row to the mean color of the page, and return that mean in @page. */
static void update_page(struct paper *paper, uint16_t page[3])
{
	for (unsigned int i = 0; i < paper->samples; i += paper->colors) {
		if (brightest(paper, paper->filtered + i) < DARKEST_PAPER)
			continue;

		paper->page_cells++;
		for (unsigned int n = 0; n < paper->colors; n++)
			paper->page[n] += paper->filtered[i + n];
	}

	for (unsigned int n = 0; n < paper->colors; n++)
		page[n] = paper->page_cells ? paper->page[n] / paper->page_cells : UINT16_MAX;
}

/* A wide dark area is ink on the page, and no paper of its own. */
static void set_levels(struct paper *paper)
{
	const uint16_t *cell = paper->filtered;
	unsigned int colors = paper->colors;
	uint32_t ink_luminance;
	uint16_t page[3];

	update_page(paper, page);
	ink_luminance = paper->ink_share * luminance(paper, page);

	for (unsigned int left = 0; left < paper->width; left += paper->cell, cell += colors) {
		bool is_ink = brightest(paper, cell) < DARKEST_PAPER ||
			      luminance(paper, cell) < ink_luminance;
		unsigned int end = MIN(left + paper->cell, paper->width);
		const uint16_t *level = is_ink ? page : cell;

		for (unsigned int n = 0; n < colors; n++) {
			/* A color that a tint has nearly removed is mostly noise, and counts less. */
			unsigned int span = (level[n] + brightest(paper, level)) / 2;
			uint16_t gain = (FULL_DARKNESS << 16) / span;

			for (unsigned int x = left; x < end; x++) {
				paper->levels[x * colors + n] = level[n];
				paper->gains[x * colors + n] = gain;
			}
		}
	}
}

/* Bring the levels and gains up to date. Call this for each @row in turn. */
void paper_find(struct paper *paper, unsigned long long row)
{
	/* The minimum reaches one cell further, or a cell across a tint's edge would make ink. */
	unsigned int wider = paper->radius + 1;
	unsigned long long number = row / paper->cell;
	struct cell_rows *maxima = &paper->maxima;

	if (row % paper->cell)
		return;

	for (; maxima->count < MIN(number + wider + 1, paper->means.count); maxima->count++)
		filter(paper, cell_row(paper, maxima, maxima->count), &paper->means, maxima->count,
		       paper->radius, true);
	filter(paper, paper->filtered, maxima, number, wider, false);
	set_levels(paper);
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
	paper->samples = howmany(paper->width, paper->cell) * paper->colors;
	paper->lookahead = (2 * paper->radius + 2) * paper->cell;
	row_bytes = paper->samples * sizeof(uint16_t);

	paper->levels = pipeline_lines(pipeline, 1);
	paper->gains = pipeline_lines(pipeline, 1);
	paper->sums = pool_alloc(pool, paper->width * paper->colors, sizeof(*paper->sums));
	paper->means.ring = pool_alloc(pool, ring_rows(paper), row_bytes);
	paper->maxima.ring = pool_alloc(pool, ring_rows(paper), row_bytes);
	paper->half_filtered = pool_alloc(pool, 1, row_bytes);
	paper->filtered = pool_alloc(pool, 1, row_bytes);

	return pool->failed ? -1 : 0;
}
