/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_PAPER_H
#define AFE_PAPER_H

#include "scan/stage.h"

/* The darkness of black ink. That of the paper is 0. */
#define FULL_DARKNESS	1024

/* The last few rows of a grid of cells */
struct cell_rows {
	uint16_t *ring;
	unsigned long long count;
};

/* The paper under the ink of a page. The caller fills in the first part. */
struct paper {
	/* The share of each color in the luminance, in 1/256 */
	uint16_t weights[3];
	/* A wide area is ink if its luminance is below this share of the page's. */
	double ink_share;

	/* For each sample of the row that paper_find() was last given, the paper's level */
	uint16_t *levels;
	/* For each sample, the darkness of one code below that level, in 1/65536 */
	uint16_t *gains;
	/* paper_find() needs this many rows, from the one that it is given on. */
	unsigned int lookahead;
	/* The side of a cell in pixels */
	unsigned int cell;

	unsigned int width;
	unsigned int colors;
	/* The samples in a row of cells, and the filters' radius in cells */
	unsigned int samples;
	unsigned int radius;
	/* For each sample, the sum of the @summed rows that have not filled their cells yet */
	uint32_t *sums;
	unsigned int summed;
	struct cell_rows means;
	struct cell_rows maxima;
	/* Room for a row of cells after the vertical pass of a filter, and after both passes */
	uint16_t *half_filtered;
	uint16_t *filtered;
	/* The sum of the colors of the page's cells so far, and their number */
	double page[3];
	double page_cells;
};

int paper_init(struct paper *paper, struct pipeline *pipeline, unsigned int dpi);
void paper_add_row(struct paper *paper, const uint16_t *row);
void paper_end(struct paper *paper);
void paper_find(struct paper *paper, unsigned long long row);

#endif
