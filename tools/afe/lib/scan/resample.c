// SPDX-License-Identifier: GPL-2.0
/*
 * Sum lines for a resolution that is no whole fraction of the sensor's. Each of the sensor's
 * samples is weighted by the part of its area that lies in the picture's pixel.
 */

#include <sys/param.h>

#include "scan/resample.h"

/*
 * Return where the sensor's pixel or line @index begins, in 1/side of the picture's pixel.
 * The result is exact unless AFE_MAX_BIN has limited the side.
 */
static unsigned long long edge(const struct resampler *resampler, unsigned long long index)
{
	return index * resampler->to * resampler->side / resampler->from;
}

/* Return the weight of the sensor's pixel or line @index in the picture's pixel or row @target. */
static unsigned int overlap(const struct resampler *resampler, unsigned long long index,
			    unsigned long long target)
{
	unsigned long long start = MAX(edge(resampler, index), target * resampler->side);
	unsigned long long end = MIN(edge(resampler, index + 1), (target + 1) * resampler->side);

	return end > start ? end - start : 0;
}

ROW_LOOP static void add_line_to_columns(uint32_t *restrict columns, const uint16_t *restrict line,
					 size_t count, uint16_t weight, bool first)
{
	if (first) {
#pragma GCC unroll 2
		for (size_t i = 0; i < count; i++)
			columns[i] = (uint32_t)line[i] * weight;
	} else {
#pragma GCC unroll 2
		for (size_t i = 0; i < count; i++)
			columns[i] += (uint32_t)line[i] * weight;
	}
}

/* A vector has the three sums of a pixel, and a fourth that the next pixel overwrites. */
static inline union vector *pixel_at(const uint32_t *sums, size_t index)
{
	return (union vector *)(sums + index);
}

static void weigh_colors(uint32_t *restrict sums, const uint32_t *restrict columns,
			 const uint32_t *table, size_t width, size_t taps)
{
	for (size_t i = 0; i < width; i++, table += 1 + taps) {
		union vector pixel = { };

		for (size_t n = 0; n < taps; n++)
			pixel.sums += pixel_at(columns, table[0] + 3 * n)->sums * table[1 + n];
		pixel_at(sums, 3 * i)->sums = pixel.sums;
	}
}

/* Sensors of 300 and 600 dpi need only one uneven ratio, two thirds, which takes no table. */
static void weigh_two_thirds(uint32_t *restrict sums, const uint32_t *restrict columns,
			     size_t width)
{
#pragma GCC unroll 2
	for (size_t i = 0; i < width; i += 2, sums += 6, columns += 9) {
		union vector shared = *pixel_at(columns, 3);

		pixel_at(sums, 0)->sums = 2 * pixel_at(columns, 0)->sums + shared.sums;
		pixel_at(sums, 3)->sums = 2 * pixel_at(columns, 6)->sums + shared.sums;
	}
}

static void weigh_grays(uint32_t *restrict sums, const uint32_t *restrict columns,
			const uint32_t *table, size_t width, size_t taps)
{
	for (size_t i = 0; i < width; i++, table += 1 + taps) {
		sums[i] = 0;
		for (size_t n = 0; n < taps; n++)
			sums[i] += columns[table[0] + n] * table[1 + n];
	}
}

ROW_LOOP static void add_columns(const struct resampler *r, uint32_t *sums)
{
	if (r->colors == 1)
		weigh_grays(sums, r->columns, r->table, r->width, r->taps);
	else if (r->from == 3)
		weigh_two_thirds(sums, r->columns, r->width);
	else
		weigh_colors(sums, r->columns, r->table, r->width, r->taps);
}

/*
 * Add the area's line @number. Return true if that line completes a row, whose sums are then in
 * @sums. That array has SPARE_SUMS beyond the row.
 */
bool resample(const struct resampler *r, unsigned long long number, const uint16_t *line,
	      uint32_t *sums)
{
	unsigned long long row = edge(r, number) / r->side;
	unsigned int weight = overlap(r, number, row), rest = overlap(r, number, row + 1);
	bool first = !(edge(r, number) % r->side);

	RUN_LOOP(add_line_to_columns(r->columns, line, r->num_columns, weight, first));
	if (edge(r, number + 1) / r->side == row)
		return false;

	RUN_LOOP(add_columns(r, sums));
	if (rest)
		RUN_LOOP(add_line_to_columns(r->columns, line, r->num_columns, rest, true));

	return true;
}

static unsigned int greatest_divisor(unsigned int a, unsigned int b)
{
	return b ? greatest_divisor(b, a % b) : a;
}

/* The pipeline's format has the picture's width already. */
int resampler_init(struct resampler *r, struct pipeline *pipeline,
		   const struct afe_scan_request *request)
{
	unsigned int divisor = greatest_divisor(request->optical_dpi, request->dpi);
	uint32_t *entry;

	r->from = request->optical_dpi / divisor;
	r->to = request->dpi / divisor;
	r->side = MIN(r->from, AFE_MAX_BIN);
	r->width = pipeline->format.width;
	r->colors = pipeline->format.colors;
	r->num_columns = sensor_pixels(request, r->width) * r->colors;
	/* The most taps are those of a pixel that starts at the very end of a sensor's pixel. */
	r->taps = howmany(r->to - 1 + r->from, r->to);

	r->columns = pool_alloc(&pipeline->pool, r->num_columns + SPARE_SUMS, sizeof(uint32_t));
	r->table = pool_alloc(&pipeline->pool, r->width, (1 + r->taps) * sizeof(uint32_t));
	if (pipeline->pool.failed)
		return -1;

	entry = r->table;
	for (unsigned long long pixel = 0; pixel < r->width; pixel++) {
		unsigned int first = pixel * r->from / r->to;

		*entry++ = first * r->colors;
		for (unsigned int n = 0; n < r->taps; n++)
			*entry++ = overlap(r, first + n, pixel);
	}

	return 0;
}
