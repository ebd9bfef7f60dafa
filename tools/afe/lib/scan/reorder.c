// SPDX-License-Identifier: GPL-2.0
/* Move samples within a row: into the order of the colors, and mirrored. */

#include <stddef.h>

#include "scan/stage.h"

/* A vector holds so many samples, which is two whole pixels of three colors. */
#define LANES		8
#define COLOR_LANES	6

struct reorder {
	struct stage stage;
	unsigned int samples;
	unsigned int colors;
	/* Where each color's first sample comes from, and how much further on the next */
	int first[3];
	int step;
	/* The first vector starts at this sample, and each byte is taken from that one. */
	int start;
	union vector order;
	uint16_t *out;
};

static int source(const struct reorder *r, unsigned int sample)
{
	return r->first[sample % r->colors] + (int)(sample / r->colors) * r->step;
}

static inline void shuffle(void *to, const void *from, const union vector *order)
{
	const union vector *in = from;
	union vector *out = to;

#ifdef __clang__
	for (unsigned int i = 0; i < sizeof(*out); i++)
		out->bytes[i] = in->bytes[order->bytes[i]];
#else
	out->bytes = __builtin_shuffle(in->bytes, order->bytes);
#endif
}

/* Each vector that is stored covers the spare lanes of the one before. Return the samples done. */
static inline size_t move_vectors(const struct reorder *r, const uint16_t *row, ptrdiff_t step)
{
	size_t used = step < 0 ? -step : step;
	size_t count = r->samples < LANES ? 0 : (r->samples - LANES) / used + 1;
	union vector order = r->order;
	ptrdiff_t from = r->start;
	uint16_t *out = r->out;

#pragma GCC unroll 8
	for (size_t n = 0; n < count; n++, from += step, out += used)
		shuffle(out, row + from, &order);

	return count * used;
}

/* Each step is a constant, which saves the loop two of its five instructions. */
ROW_LOOP static size_t move_most(const struct reorder *r, const uint16_t *row)
{
	if (r->step == 3)
		return move_vectors(r, row, COLOR_LANES);
	if (r->step == -3)
		return move_vectors(r, row, -COLOR_LANES);

	return r->step == -1 ? move_vectors(r, row, -LANES) : 0;
}

static const uint16_t *push(struct stage *stage, const uint16_t *row)
{
	struct reorder *r = (struct reorder *)stage;
	unsigned int done;

	RUN_LOOP(done = move_most(r, row));
	for (unsigned int i = done; i < r->samples; i++)
		r->out[i] = row[source(r, i)];

	return r->out;
}

/* @planes has the place in a pixel that each color comes from. */
int reorder_add(struct pipeline *pipeline, const unsigned int planes[3], bool mirror)
{
	static const struct stage_ops ops = { .push = push };
	struct reorder *r = pipeline_add(pipeline, &ops, sizeof(*r));

	if (!r)
		return -1;

	r->colors = pipeline->format.colors;
	r->samples = pipeline->format.width * r->colors;
	r->step = mirror ? -r->colors : r->colors;
	for (unsigned int color = 0; color < r->colors; color++)
		r->first[color] = planes[color] + (mirror ? r->samples - r->colors : 0);
	r->start = mirror ? (int)r->samples - LANES : 0;
	for (unsigned int i = 0; i < 2 * LANES; i++)
		r->order.bytes[i] = 2 * ((source(r, i / 2) - r->start) & (LANES - 1)) + i % 2;
	r->out = pipeline_lines(pipeline, 1);

	return r->out ? 0 : -1;
}
