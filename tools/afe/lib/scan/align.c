// SPDX-License-Identifier: GPL-2.0
/*
 * Undo the distance between the red, green and blue rows of a CCD.
 *
 * Green sees a place so many lines after the first color, and the last color as many
 * after green. So the first comes from the oldest line that is kept, and the last from
 * the new one. The pass that mixes them also puts the new line in the oldest one's place.
 * All samples of a gray line are taken as those of the last color.
 */

#include <math.h>
#include <string.h>

#include "scan/stage.h"

#define ONE	65536U
/* So many samples are whole pixels, and whole vectors. */
#define PATTERN	(3 * VECTOR_SAMPLES)

/* What repeats along a row. A mask is set in the samples of its color. */
struct pattern {
	uint16_t first[PATTERN];
	uint16_t green[PATTERN];
	uint16_t last[PATTERN];
	/* That of the later of the two lines between which a color lies, in 1/65536 */
	uint16_t weight[PATTERN];
};

/* The lines that a row is made from. Several may be the same one. */
struct sources {
	uint16_t *oldest;
	const uint16_t *green_early;
	const uint16_t *green_late;
	const uint16_t *last_early;
	const uint16_t *newest;
};

struct align {
	struct stage stage;
	const double *distance;
	/* The distance in use, and the line from which it holds */
	double present;
	unsigned long long first;
	unsigned int samples;
	bool gray;
	/* Lines that go in before the first one comes out, and that the ring holds */
	unsigned int delay;
	/* From color to color, in 1/65536 lines */
	uint32_t step;
	struct pattern pattern;
	uint16_t *ring;
	uint16_t *out;
};

/* Red is the first color, unless @distance is negative. */
static void set_distance(struct align *align, double distance)
{
	struct pattern *pattern = &align->pattern;

	align->step = lround(fabs(distance) * ONE);
	align->delay = (2 * align->step + ONE - 1) / ONE;

	for (unsigned int i = 0; i < PATTERN; i++) {
		unsigned int turn = align->gray ? 2 : distance < 0 ? 2 - i % 3 : i % 3;

		pattern->first[i] = turn == 0;
		pattern->green[i] = turn == 1;
		pattern->last[i] = turn == 2;
		pattern->weight[i] = turn * align->step % ONE;
	}
}

/*
 * With bit operations here, GCC 12 puts two samples into a plain register where there are no
 * vectors, and gets their products wrong. Nor does it vectorize two choices by the same mask.
 */
static inline uint16_t choose(uint16_t mask, uint16_t set, uint16_t clear)
{
	return mask ? set : clear;
}

/* Both shares are rounded down, so their difference is less than one step off. */
static inline uint16_t mix(const struct sources *from, size_t at, const struct pattern *pattern,
			   size_t i, bool between)
{
	uint16_t newest = from->newest[at], weight = pattern->weight[i];
	uint16_t early = choose(pattern->first[i], from->oldest[at], from->green_early[at]);
	uint16_t late = choose(pattern->green[i], from->green_late[at], newest);

	early = choose(pattern->last[i], between ? from->last_early[at] : newest, early);
	from->oldest[at] = newest;

	return between ? early - share_of(early, weight) + share_of(late, weight) : early;
}

static inline void mix_row(uint16_t *out, struct sources from, struct pattern pattern,
			   size_t samples, bool between)
{
	size_t at = 0;

	for (; at + PATTERN <= samples; at += PATTERN) {
#pragma GCC ivdep
#pragma GCC unroll 6
		for (size_t i = 0; i < PATTERN; i++)
			out[at + i] = mix(&from, at + i, &pattern, i, between);
	}

	for (size_t i = 0; at + i < samples; i++)
		out[at + i] = mix(&from, at + i, &pattern, i, between);
}

/* A whole number of lines needs no arithmetic. */
ROW_LOOP static void make_row(const struct align *align, const struct sources *from)
{
	if (align->step % ONE)
		mix_row(align->out, *from, align->pattern, align->samples, true);
	else
		mix_row(align->out, *from, align->pattern, align->samples, false);
}

/* Return the place of the line that came so many after the oldest. */
static uint16_t *kept_line(const struct align *align, unsigned int lag)
{
	return align->ring + (size_t)((align->stage.count + lag) % align->delay) * align->samples;
}

static const uint16_t *line_at(const struct align *align, unsigned int lag, const uint16_t *newest)
{
	return lag < align->delay ? kept_line(align, lag) : newest;
}

static const uint16_t *push(struct stage *stage, const uint16_t *row)
{
	struct align *align = (struct align *)stage;
	struct sources from;

	if (!stage->count || *align->distance != align->present) {
		align->present = *align->distance;
		align->first = stage->count;
		set_distance(align, align->present);
	}
	if (!align->delay)
		return row;

	if (stage->count - align->first < align->delay) {
		memcpy(kept_line(align, 0), row, align->samples * sizeof(*row));
		return NULL;
	}

	from = (struct sources) {
		.oldest = kept_line(align, 0),
		.green_early = line_at(align, align->step / ONE, row),
		.green_late = line_at(align, align->step / ONE + 1, row),
		.last_early = line_at(align, 2 * align->step / ONE, row),
		.newest = row,
	};
	RUN_LOOP(make_row(align, &from));

	return align->out;
}

/*
 * The pipeline's row distance may get smaller later, but not larger. Rows that have
 * fractions can be aligned only by a whole number of rows.
 */
int align_add(struct pipeline *pipeline)
{
	static const struct stage_ops ops = { .push = push };
	struct align *align = pipeline_add(pipeline, &ops, sizeof(*align));
	unsigned int parts = 1 + pipeline->format.fractions;

	if (!align)
		return -1;

	align->distance = &pipeline->row_distance;
	align->gray = pipeline->format.colors == 1;
	align->samples = parts * pipeline->format.colors * pipeline->format.width;
	set_distance(align, pipeline->row_distance);
	align->ring = pipeline_lines(pipeline, parts * align->delay);
	align->out = pipeline_lines(pipeline, parts);
	pipeline->delay += align->delay;

	return pipeline->pool.failed ? -1 : 0;
}
