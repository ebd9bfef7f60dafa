// SPDX-License-Identifier: GPL-2.0
/*
 * Hold back a scan's first rows, and find the distance between a CCD's rows from
 * them: the lag at which green's edges fit red's best, and blue's fit green's.
 */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "distance.h"

#define MAX_HELD_BYTES	16000000
#define MAX_HELD_ROWS	512
#define COLUMNS		128
/* Edges are found from so many rows. The blur makes the best lag's peak a parabola. */
#define TAPS		7
/* Of edges that two colors must share at a lag */
#define MIN_OVERLAP	12

#define LAGS		(2 * FINDER_REACH + 1)
/* Correlations: of the peak, of its height above the lowest, and of a rival as a share of it */
#define MIN_PEAK	0.5
#define MIN_RELIEF	0.3
#define MAX_RIVAL	0.9
#define NEARLY_WHOLE	0.06

struct edge_row {
	int16_t edges[3][COLUMNS];
	int64_t energy[3];
};

/* @lines is the most that may be held, or 0. Call finder_free() also after a failure. */
int finder_init(struct finder *finder, struct afe *afe, unsigned int width,
		unsigned long long lines)
{
	size_t row_bytes = (size_t)width * 3 * sizeof(*finder->rows);
	unsigned int room = fmin(MAX_HELD_BYTES / row_bytes, MAX_HELD_ROWS);

	if (lines)
		room = fmin(room, lines);

	*finder = (struct finder) {
		.afe = afe,
		.width = width,
		.room = room,
		.rows = zalloc(afe, room, row_bytes),
		.edges = zalloc(afe, room, sizeof(*finder->edges)),
	};

	return finder->rows && finder->edges ? 0 : -1;
}

static uint16_t *held_row(const struct finder *finder, unsigned int number)
{
	return finder->rows + (size_t)number * finder->width * 3;
}

/* Return whether that was the last one that fits. */
bool finder_hold(struct finder *finder, const uint16_t *row)
{
	memcpy(held_row(finder, finder->count), row, finder->width * 3 * sizeof(*row));

	return ++finder->count == finder->room;
}

/* Return the next row that was held, or NULL. */
const uint16_t *finder_next(struct finder *finder)
{
	return finder->released < finder->count ? held_row(finder, finder->released++) : NULL;
}

static int32_t edge_at(const struct finder *finder, unsigned int y, unsigned int sample)
{
	static const int8_t taps[TAPS] = { -1, -4, -5, 0, 5, 4, 1 };
	int32_t sum = 0;

	for (unsigned int i = 0; i < TAPS; i++)
		sum += taps[i] * held_row(finder, y + i)[sample];

	return sum;
}

/* With @across, keep only what differs from a pixel nearby, which flicker does not. */
static void find_edges(struct finder *finder, unsigned int height, bool across)
{
	unsigned int columns = fmin(finder->width, COLUMNS), shift = 0;
	unsigned int apart = finder->width / COLUMNS + 3;
	uint16_t bits = 0;

	/* Ten times the range, twice over, must fit 16 bits with a sign. */
	for (size_t i = 0; i < (size_t)finder->count * finder->width * 3; i++)
		bits |= finder->rows[i];
	while (20 * bits >> shift > INT16_MAX)
		shift++;

	memset(finder->edges, 0, height * sizeof(*finder->edges));
	for (unsigned int y = 0; y < height; y++) {
		struct edge_row *row = &finder->edges[y];

		for (unsigned int i = 0; i < 3 * columns; i++) {
			unsigned int x = (2 * (i / 3) + 1) * finder->width / 2 / columns;
			unsigned int color = i % 3;
			int32_t edge = edge_at(finder, y, 3 * x + color);

			if (across)
				edge -= edge_at(finder, y, (x + apart) % finder->width * 3 + color);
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
			products += dot_product(rows[y].edges[color],
						rows[y + lag].edges[color + 1]);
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
		fit[i] = correlate(rows, height, i - FINDER_REACH);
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

	return best - FINDER_REACH +
	       (fit[best + 1] - fit[best - 1]) / (2 * top - fit[best - 1] - fit[best + 1]) / 2;
}

/* Tell and return the distance. From now on finder_next() gives the rows back. */
double finder_decide(struct finder *finder)
{
	int height = finder->count - (TAPS - 1);
	double distance = NAN;

	finder->decided = true;
	/* A picture of nothing but horizontal bars needs the second try. */
	for (int across = 1; height > 0 && across >= 0 && isnan(distance); across--) {
		find_edges(finder, height, across);
		distance = best_lag(finder->edges, height);
	}

	if (isnan(distance)) {
		warning(finder->afe,
			"the first %u lines have too little detail to find the row distance; using 0",
			finder->count);
		return 0;
	}

	/* A whole number costs no sharpness. */
	if (fabs(distance - round(distance)) < NEARLY_WHOLE)
		distance = lround(distance);
	distance = lround(100 * distance) / 100.0;
	note(finder->afe, "row distance %g", distance);

	return distance;
}

void finder_free(struct finder *finder)
{
	free(finder->rows);
	free(finder->edges);
}
