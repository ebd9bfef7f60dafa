/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_PAPER_H
#define AFE_PAPER_H

#include "scan/stage.h"

/* The darkness of black ink, on a scale where the paper has 0 */
#define FULL_DARKNESS	1024
/* A gray below this share of white is black, and no paper in a shadow. */
#define DARKEST_PAPER	0.12

/*
 * The last few rows of a grid of cells. A cell has four fields of 16 bits: red, green, blue, and
 * at the top their mean. So of two cells, the lighter one is the larger number.
 */
struct cell_rows {
	uint64_t *ring;
	unsigned long long count;
};

/* The paper under the ink of a page. Its rows have 16 bits, and one color after the other. */
struct paper {
	unsigned int width;
	unsigned int colors;
	/* The side of a cell in pixels */
	unsigned int cell;
	/* paper_find() needs this many added rows, counted from the row that it is given. */
	unsigned int lookahead;

	/* For each sample of the row that paper_find() was last given, the paper's level */
	uint16_t *levels;
	/* For each of those samples, the darkness of one code below that level, in 1/65536 */
	uint16_t *gains;
	/* The mean luminance of the page's paper so far, and the cells that it is the mean of */
	double page;
	double page_cells;

	/* The cells in a row, and the filters' radius in cells */
	unsigned int across;
	unsigned int radius;
	/* For each sample, the sum of the @summed rows that have not filled their cells yet */
	uint32_t *sums;
	unsigned int summed;
	struct cell_rows means;
	struct cell_rows maxima;
	/* Room for a row of cells after the vertical pass of a filter, and after both passes */
	uint64_t *half_filtered;
	uint64_t *filtered;
};

/* The weights are those of sRGB, in 1/256. */
static inline uint16_t luminance(uint16_t red, uint16_t green, uint16_t blue)
{
	return 54 * (red >> 8) + 183 * (green >> 8) + 19 * (blue >> 8);
}

int paper_init(struct paper *paper, struct pipeline *pipeline, unsigned int dpi);
void paper_add_row(struct paper *paper, const uint16_t *row);
void paper_flush(struct paper *paper);
void paper_find(struct paper *paper, unsigned long long row);

#endif
