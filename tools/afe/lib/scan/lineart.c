// SPDX-License-Identifier: GPL-2.0
/*
 * Make line art: decide for each pixel whether it is ink.
 *
 * A pixel's darkness is how far it lies below the paper, in the color that is darkened most.
 * A thin stroke is spread over two pixels and has half of its darkness in each. So a pixel is
 * judged against the darkest of its neighbors, and not against black.
 */

#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "scan/paper.h"

/* The next four levels are shares of the light, and hold at a threshold of one half. */

/* The faintest ink, relative to the paper. Grain and the print on the back are lighter. */
#define FAINTEST_INK	0.8
/* The edge of a stroke, on the way from its darkest pixel to the paper */
#define STROKE_EDGE	0.55
/* A wide area that is darker than this, relative to what is beside it, gets an outline. */
#define OUTLINED_AREA	0.5
/* A strong color that is darker than this, relative to the page, is black however wide it is. */
#define DARK_COLOR	0.26

/* An outline also needs this step in luminance, which the noise of a dark tint does not reach. */
#define OUTLINE_STEP	(UINT16_MAX / 32)

struct lineart {
	struct stage stage;
	struct paper paper;
	/* The bits that a sample lacks of 16 */
	unsigned int spare;
	/* The color whose ink is dropped, or -1 */
	int dropped;
	/* The picture's rows, or 0 if that is not known, and the rows that have been returned */
	unsigned int height;
	unsigned long long done;

	/* Ink has more than @least_darkness, and more than @edge_share of its neighbors' peak. */
	uint16_t least_darkness;
	uint16_t edge_share;
	/* OUTLINED_AREA at the scan's threshold. This share and @edge_share are in 1/65536. */
	uint16_t outline_share;
	/* DARKEST_PAPER in codes, and DARK_COLOR, both at the scan's threshold */
	uint16_t black_level;
	double dark_share;
	/* The width of an outline in pixels */
	unsigned int outline;

	/* Rings of @depth rows: one color after the other, and luminances between blank margins */
	unsigned int depth;
	uint16_t *rows;
	uint16_t *luminances;
	/* A ring of three rows of each pixel's darkness, between blank margins */
	uint16_t *darknesses;
	/* Room for each pixel's lowest color */
	uint16_t *lowest;
	uint16_t *out;
};

/* The margins spare the loops a test for the picture's left and right edge. */
static size_t padded_width(const struct lineart *art)
{
	return art->paper.width + 2 * art->outline;
}

static uint16_t *planes_of(const struct lineart *art, unsigned long long row)
{
	return art->rows + row % art->depth * art->paper.width * art->paper.colors;
}

static uint16_t *luminances_of(const struct lineart *art, unsigned long long row)
{
	return art->luminances + row % art->depth * padded_width(art) + art->outline;
}

static uint16_t *darknesses_of(const struct lineart *art, unsigned long long row)
{
	return art->darknesses + row % 3 * padded_width(art) + art->outline;
}

static inline uint16_t higher(uint16_t a, uint16_t b)
{
	return a > b ? a : b;
}

/* Split the row into one plane of 16 bits for each color, and find each pixel's luminance. */
ROW_LOOP static void keep_row(uint16_t *restrict planes, uint16_t *restrict luminances,
			      const uint16_t *restrict row, const struct lineart *art)
{
	size_t width = art->paper.width;
	unsigned int spare = art->spare & 15;

	if (art->paper.colors == 1) {
		for (size_t x = 0; x < width; x++)
			planes[x] = row[x] << spare;
		memcpy(luminances, planes, width * sizeof(*planes));
		return;
	}

#pragma GCC ivdep
	for (size_t x = 0; x < width; x++) {
		planes[x] = row[3 * x] << spare;
		planes[width + x] = row[3 * x + 1] << spare;
		planes[2 * width + x] = row[3 * x + 2] << spare;
		luminances[x] = luminance(planes[x], planes[width + x], planes[2 * width + x]);
	}
}

static inline uint16_t darkness_of(const struct paper *paper, size_t sample, uint16_t value)
{
	return share_of(higher(paper->levels[sample], value) - value, paper->gains[sample]);
}

/* Find each pixel's darkness, and its lowest color. */
ROW_LOOP static void measure_colors(uint16_t *restrict darknesses, uint16_t *restrict lowest,
				    const uint16_t *planes, const struct paper *paper)
{
	size_t width = paper->width, samples = width * paper->colors;

	memset(darknesses, 0, width * sizeof(*darknesses));
	memset(lowest, 0xff, width * sizeof(*lowest));
	for (size_t start = 0; start < samples; start += width) {
#pragma GCC ivdep
		for (size_t x = 0; x < width; x++) {
			uint16_t value = planes[start + x];

			darknesses[x] = higher(darknesses[x], darkness_of(paper, start + x, value));
			lowest[x] = MIN(lowest[x], value);
		}
	}
}

/*
 * Ink has the filter's color if it takes a quarter less of that color than a neutral ink of
 * the same darkness would. The filter's plane begins at sample @start.
 */
ROW_LOOP static void drop_color(uint16_t *restrict darknesses, const uint16_t *planes,
				const struct paper *paper, size_t start)
{
	size_t width = paper->width;

	for (size_t x = 0; x < width; x++) {
		int own = darkness_of(paper, start + x, planes[start + x]);
		int black = darkness_of(paper, start + x, 0);
		bool drops = own * FULL_DARKNESS < darknesses[x] * (black - FULL_DARKNESS / 4);

		darknesses[x] = drops ? 0 : darknesses[x];
	}
}

/* A wide area passes for paper. So a pixel that is too dark for any paper is always ink. */
ROW_LOOP static void fill_areas(uint16_t *restrict darknesses, const uint16_t *lowest,
				const uint16_t *luminances, const struct lineart *art)
{
	uint16_t black = art->black_level, dark = higher(black, art->dark_share * art->paper.page);
	size_t width = art->paper.width;

	for (size_t x = 0; x < width; x++)
		darknesses[x] = (lowest[x] < black) & (luminances[x] < dark) ? FULL_DARKNESS :
									      darknesses[x];
}

static void measure(struct lineart *art, unsigned long long row)
{
	const uint16_t *planes = planes_of(art, row), *lowest = art->lowest;
	uint16_t *darknesses = darknesses_of(art, row);
	struct paper *paper = &art->paper;

	paper_find(paper, row);
	RUN_LOOP(measure_colors(darknesses, art->lowest, planes, paper));
	if (art->dropped >= 0) {
		RUN_LOOP(drop_color(darknesses, planes, paper, art->dropped * paper->width));
		/* An area stays only if it is black in the filter's color. */
		lowest = planes + art->dropped * paper->width;
	}
	RUN_LOOP(fill_areas(darknesses, lowest, luminances_of(art, row), art));
}

/* A row of values, and a row above and below it */
struct window {
	const uint16_t *above;
	const uint16_t *here;
	const uint16_t *below;
};

static inline uint16_t highest_in_column(struct window window, ssize_t x)
{
	return higher(window.here[x], higher(window.above[x], window.below[x]));
}

ROW_LOOP static void decide(uint16_t *restrict out, const struct lineart *art, struct window dark,
			    struct window light)
{
	uint16_t least = art->least_darkness, edge = art->edge_share, step = art->outline_share;
	ssize_t width = art->paper.width, outline = art->outline;

	for (ssize_t x = 0; x < width; x++) {
		uint16_t peak = higher(higher(highest_in_column(dark, x - 1),
					      highest_in_column(dark, x + 1)),
				       highest_in_column(dark, x));
		uint16_t beside = higher(higher(light.here[x - outline], light.here[x + outline]),
					 highest_in_column(light, x));
		uint16_t contrast = higher(beside, OUTLINE_STEP) - OUTLINE_STEP;
		bool is_ink = dark.here[x] > higher(least, share_of(peak, edge));
		bool is_outline = light.here[x] < share_of(contrast, step);

		out[x] = is_ink | is_outline ? 0 : 1;
	}
}

/* Return the next row of the picture, whose last row so far is @last. */
static const uint16_t *next_row(struct lineart *art, unsigned long long last)
{
	unsigned long long row = art->done++;
	const struct window dark = {
		darknesses_of(art, row - MIN(row, 1)),
		darknesses_of(art, row),
		darknesses_of(art, MIN(row + 1, last)),
	};
	const struct window light = {
		luminances_of(art, row - MIN(row, art->outline)),
		luminances_of(art, row),
		luminances_of(art, MIN(row + art->outline, last)),
	};

	if (!row)
		measure(art, row);
	if (row < last)
		measure(art, row + 1);
	RUN_LOOP(decide(art->out, art, dark, light));

	return art->out;
}

static const uint16_t *push(struct stage *stage, const uint16_t *row)
{
	struct lineart *art = (struct lineart *)stage;
	uint16_t *planes = planes_of(art, stage->count);

	RUN_LOOP(keep_row(planes, luminances_of(art, stage->count), row, art));
	paper_add_row(&art->paper, planes);

	return stage->count < art->paper.lookahead ? NULL : next_row(art, stage->count);
}

/* The last rows come out with nothing below them, so the scan takes no lines beyond its area. */
static const uint16_t *pull(struct stage *stage, bool ended)
{
	struct lineart *art = (struct lineart *)stage;

	if (art->done == stage->count || !(ended || stage->count == art->height))
		return NULL;
	paper_flush(&art->paper);

	return next_row(art, stage->count - 1);
}

/* Return what becomes of @level at @threshold: 0 at 0, @level at one half, and 1 at 1. */
static double at_threshold(double level, double threshold)
{
	return pow(threshold, -log2(level));
}

/* The rows that come out have 0 for black and 1 for white. The scan must not be live. */
int lineart_add(struct pipeline *pipeline, const struct afe_scan_request *request)
{
	static const struct stage_ops ops = { .push = push, .pull = pull };
	struct lineart *art = pipeline_add(pipeline, &ops, sizeof(*art));
	struct afe_format *format = &pipeline->format;
	double threshold = request->lineart.threshold;
	struct pool *pool = &pipeline->pool;

	if (!art || paper_init(&art->paper, pipeline, request->dpi))
		return -1;

	art->spare = 16 - format->bits;
	art->height = request->lines;
	art->dropped = format->colors == 3 ? request->lineart.dropped_color : -1;

	art->least_darkness = FULL_DARKNESS * (1 - at_threshold(FAINTEST_INK, threshold));
	art->edge_share = UINT16_MAX * (1 - at_threshold(STROKE_EDGE, threshold));
	art->black_level = UINT16_MAX * at_threshold(DARKEST_PAPER, threshold);
	art->dark_share = at_threshold(DARK_COLOR, threshold);
	/* An outline would bring back the ink that the filter has dropped. */
	if (art->dropped < 0)
		art->outline_share = UINT16_MAX * at_threshold(OUTLINED_AREA, threshold);

	/* An edge may spoil the pixel that it cuts, so the outline reaches across two. */
	art->outline = MAX(art->paper.cell, 2);
	art->depth = art->outline + 1 + art->paper.lookahead;
	art->rows = pipeline_lines(pipeline, art->depth);
	art->luminances = pool_alloc(pool, art->depth, padded_width(art) * sizeof(uint16_t));
	art->darknesses = pool_alloc(pool, 3, padded_width(art) * sizeof(uint16_t));

	format->colors = 1;
	format->bits = 1;
	art->lowest = pipeline_lines(pipeline, 1);
	art->out = pipeline_lines(pipeline, 1);

	return pool->failed ? -1 : 0;
}
