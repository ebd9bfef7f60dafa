// SPDX-License-Identifier: GPL-2.0
/*
 * Hold back a scan's first rows, and find the distance between a CCD's rows from
 * them: the lag at which green's edges fit red's best, and blue's fit green's.
 * While they show none, as in a page's margin, let half of them go and look again.
 */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "scan/stage.h"

#define MAX_HELD_BYTES	16000000
#define MAX_HELD_ROWS	512
#define COLUMNS		128
/* Edges are found from so many rows. The blur makes the best lag's peak a parabola. */
#define TAPS		7
/* Of edges that two colors must share at a lag */
#define MIN_OVERLAP	12

#define LAGS		(2 * DISTANCE_REACH + 1)
/* Correlations: of the peak, of its height above the lowest, and of a rival as a share of it */
#define MIN_PEAK	0.5
#define MIN_RELIEF	0.3
#define MAX_RIVAL	0.9
#define NEARLY_WHOLE	0.06
/* Flicker looks like bars whose colors are less far apart than this. */
#define LEAST_BAR_DISTANCE 0.5
/* The first half of the rows is blank if it has less than this share of the edges' energy. */
#define BLANK_SHARE	0.05
/* A step of this share of the range gets a fringe that shows. */
#define PLAIN_STEP	0.2

struct edge_row {
	int16_t edges[3][COLUMNS];
	int64_t energy[3];
};

struct search {
	struct stage stage;
	struct pipeline *pipeline;
	unsigned int width;
	uint16_t *rows;
	/* In rows: what fits, what is held, what of that may go, and what has gone */
	unsigned int room;
	unsigned int count;
	unsigned int free;
	unsigned int released;
	/* The rows before those that are held, and all that will come or 0 */
	unsigned long long passed;
	unsigned long long lines;
	/* Some of those that have passed needed the distance. */
	bool fringed;
	bool decided;
	struct edge_row *edges;
	/* The size of an edge that is a plain step */
	int plain_edge;
};

static uint16_t *held_row(const struct search *search, unsigned int number)
{
	return search->rows + (size_t)number * search->width * 3;
}

static int32_t edge_at(const struct search *search, unsigned int y, unsigned int sample)
{
	static const int8_t taps[TAPS] = { -1, -4, -5, 0, 5, 4, 1 };
	int32_t sum = 0;

	for (unsigned int i = 0; i < TAPS; i++)
		sum += taps[i] * held_row(search, y + i)[sample];

	return sum;
}

/* With @across, keep only what differs from a pixel nearby, which flicker does not. */
static void find_edges(struct search *search, unsigned int height, bool across)
{
	unsigned int columns = fmin(search->width, COLUMNS), shift = 0;
	unsigned int apart = search->width / COLUMNS + 3;
	uint16_t bits = 0;

	/* Ten times the range, twice over, must fit 16 bits with a sign. */
	for (size_t i = 0; i < (size_t)search->count * search->width * 3; i++)
		bits |= search->rows[i];
	while (20 * bits >> shift > INT16_MAX)
		shift++;
	search->plain_edge = PLAIN_STEP * 10 * (bits >> shift);

	memset(search->edges, 0, height * sizeof(*search->edges));
	for (unsigned int y = 0; y < height; y++) {
		struct edge_row *row = &search->edges[y];

		for (unsigned int i = 0; i < 3 * columns; i++) {
			unsigned int x = (2 * (i / 3) + 1) * search->width / 2 / columns;
			unsigned int color = i % 3;
			int32_t edge = edge_at(search, y, 3 * x + color);

			if (across)
				edge -= edge_at(search, y, (x + apart) % search->width * 3 + color);
			edge /= 1 << shift;
			row->edges[color][i / 3] = edge;
			row->energy[color] += edge * edge;
		}
	}
}

ROW_LOOP static int64_t dot_product(const int16_t *a, const int16_t *b)
{
	int64_t sum = 0;

	for (unsigned int i = 0; i < COLUMNS; i++)
		sum += a[i] * b[i];

	return sum;
}

/* Return NAN if the rows are too few for this @lag. */
static double correlate(const struct edge_row *rows, int height, int lag)
{
	int64_t products = 0, early = 0, late = 0;

	if (height - abs(lag) < MIN_OVERLAP)
		return NAN;

	for (int y = lag < 0 ? -lag : 0; y < height && y + lag < height; y++) {
		for (unsigned int color = 0; color < 2; color++) {
			RUN_LOOP(products += dot_product(rows[y].edges[color],
							 rows[y + lag].edges[color + 1]));
			early += rows[y].energy[color];
			late += rows[y + lag].energy[color + 1];
		}
	}

	return early && late ? products / sqrt((double)early * late) : 0;
}

/* Return NAN unless one lag clearly fits best. */
static double best_lag(const struct edge_row *rows, int height)
{
	double fit[LAGS], lowest = 1, rival = 0, top = 0;
	int best = 0;

	for (int i = 0; i < LAGS; i++) {
		fit[i] = correlate(rows, height, i - DISTANCE_REACH);
		lowest = fmin(lowest, fit[i]);
		if (fit[i] > top) {
			top = fit[i];
			best = i;
		}
	}

	for (int i = 1; i < LAGS - 1; i++)
		if (i != best && fit[i] > fit[i - 1] && fit[i] >= fit[i + 1])
			rival = fmax(rival, fit[i]);

	if (!best || best == LAGS - 1 || top < MIN_PEAK || top - lowest < MIN_RELIEF ||
	    rival > MAX_RIVAL * top)
		return NAN;

	return best - DISTANCE_REACH +
	       (fit[best + 1] - fit[best - 1]) / (2 * top - fit[best - 1] - fit[best + 1]) / 2;
}

/* Detail that has only just begun has not reached all colors, and may mislead. */
static bool has_just_begun(const struct edge_row *rows, int height)
{
	double quarters[4] = { }, total = 0;

	for (int y = 0; y < height; y++) {
		double energy = rows[y].energy[0] + rows[y].energy[1] + rows[y].energy[2];

		quarters[4 * y / height] += energy;
		total += energy;
	}

	return quarters[0] + quarters[1] < BLANK_SHARE * total && quarters[3] > total / 2;
}

/* Return NAN if the held rows do not tell. Unless they are the @last, a doubt can wait. */
static double find_distance(struct search *search, bool last)
{
	int height = search->count - (TAPS - 1);

	/* A picture of nothing but horizontal bars needs the second try. */
	for (int across = 1; height > 0 && across >= 0; across--) {
		double distance;

		find_edges(search, height, across);
		if (!last && has_just_begun(search->edges, height))
			break;

		distance = best_lag(search->edges, height);
		if (!isnan(distance) && (across || last || fabs(distance) > LEAST_BAR_DISTANCE))
			return distance;
	}

	return NAN;
}

static bool has_plain_edge(const struct search *search, int height)
{
	for (int y = 0; y < height; y++)
		for (unsigned int x = 0; x < COLUMNS; x++)
			if (abs(search->edges[y].edges[1][x]) > search->plain_edge)
				return true;

	return false;
}

/* Decide, or else let the older half of the rows go as they are. */
static void look(struct search *search, bool last)
{
	struct afe *afe = search->pipeline->pool.afe;
	double distance = find_distance(search, last);
	int height = search->count - (TAPS - 1);

	search->decided = last || !isnan(distance);
	search->free = search->decided ? search->count : search->count / 2;
	search->pipeline->row_distance = 0;

	if (isnan(distance)) {
		search->fringed |= has_plain_edge(search, last ? height : (int)search->free);
		if (last && search->fringed)
			pipeline_wrong(search->pipeline,
				       "the %llu lines do not show the row distance, so their edges have color fringes; wlf,row-distance would give it",
				       search->passed + search->count);
		else if (last)
			note(afe,
			     "the %llu lines have too little detail to find the row distance; using 0",
			     search->passed + search->count);
		return;
	}

	/* A whole number costs no sharpness. */
	if (fabs(distance - round(distance)) < NEARLY_WHOLE)
		distance = lround(distance);
	distance = lround(100 * distance) / 100.0;
	search->pipeline->row_distance = distance;
	note(afe, "row distance %g", distance);
	if (distance && search->fringed)
		pipeline_wrong(search->pipeline,
			       "the first %llu lines did not show the row distance of %g, and keep their color fringes",
			       search->passed, distance);
}

static const uint16_t *push(struct stage *stage, const uint16_t *row)
{
	struct search *search = (struct search *)stage;

	if (search->decided)
		return row;
	memcpy(held_row(search, search->count++), row, search->width * 3 * sizeof(*row));

	return NULL;
}

static const uint16_t *pull(struct stage *stage, bool ended)
{
	struct search *search = (struct search *)stage;
	bool last;

	if (!search->decided && search->free && search->released == search->free) {
		search->passed += search->free;
		search->count -= search->free;
		memmove(search->rows, held_row(search, search->free),
			search->count * sizeof(*search->rows) * search->width * 3);
		search->free = 0;
		search->released = 0;
	}

	last = ended || search->passed + search->count == search->lines;
	if (!search->free && search->count && (last || search->count == search->room))
		look(search, last);

	return search->released < search->free ? held_row(search, search->released++) : NULL;
}

/* This is for color. @lines is the most that may come, or 0. */
int distance_add(struct pipeline *pipeline, unsigned long long lines)
{
	static const struct stage_ops ops = { .push = push, .pull = pull };
	struct search *search = pipeline_add(pipeline, &ops, sizeof(*search));
	size_t row_bytes = (size_t)pipeline->format.width * 3 * sizeof(uint16_t);

	if (!search)
		return -1;

	search->pipeline = pipeline;
	search->lines = lines;
	search->width = pipeline->format.width;
	search->room = fmin(fmin(MAX_HELD_BYTES / row_bytes, MAX_HELD_ROWS), lines ?: INFINITY);
	search->rows = pipeline_lines(pipeline, search->room);
	search->edges = pool_alloc(&pipeline->pool, search->room, sizeof(*search->edges));
	pipeline->row_distance = DISTANCE_REACH;

	return pipeline->pool.failed ? -1 : 0;
}
