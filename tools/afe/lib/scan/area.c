// SPDX-License-Identifier: GPL-2.0
/*
 * Cut the wanted pixels out of each row, average pixels and lines, and only then
 * clip at black and white.
 */

#include <math.h>

#include "scan/resample.h"

/* A scaled sum has so many bits below the sample's, until it is rounded. */
#define FINE_BITS	14
#define BLOCK		64

/* A sum is limited to @least and @most. Its excess is shifted up, and multiplied by @factor. */
struct scale {
	uint32_t least;
	uint32_t most;
	unsigned int shift;
	/* In 1/2^32 */
	uint32_t factor;
};

/* The same for a row that is no sum, in 16 bits. The factor is 1 + @fraction / 65536. */
struct clip {
	uint16_t black;
	uint16_t span;
	uint16_t fraction;
	/* This times @fraction is about half a step, and rounds the product. */
	uint16_t half;
};

struct area {
	struct stage stage;
	/* In samples of the rows that go in, and of those that come out */
	unsigned int start;
	unsigned int samples;
	unsigned int colors;
	/* A mean is of @bin pixels in each of @lines lines, unless the resampler has a table. */
	unsigned int bin;
	unsigned int lines;
	struct resampler resampler;
	/* The total of the weights in a sum */
	uint32_t terms;
	struct scale scale;
	struct clip clip;
	bool fractions;
	/* NULL if there is no mean to take */
	uint32_t *sums;
	/* NULL if rows pass as they are */
	uint16_t *out;
};

ROW_LOOP static void add_down(uint32_t *restrict sums, const uint16_t *restrict row, size_t count,
			      bool first)
{
	if (first) {
#pragma GCC unroll 2
		for (size_t i = 0; i < count; i++)
			sums[i] = row[i];
	} else {
#pragma GCC unroll 2
		for (size_t i = 0; i < count; i++)
			sums[i] += row[i];
	}
}

/* Add each sample of @row to its sum. The @first row replaces the sums. */
void add_to_sums(uint32_t *sums, const uint16_t *row, size_t count, bool first)
{
	RUN_LOOP(add_down(sums, row, count, first));
}

/* A vector has the sums of a pixel, and one more that the next pixel covers. */
static inline void add_colors(uint32_t *sums, size_t samples, size_t bin)
{
	const uint32_t *from = sums;

#pragma GCC unroll 2
	for (size_t i = 0; i < samples; i += 3) {
		union vector pixel = { };

		for (size_t n = 0; n < bin; n++, from += 3)
			pixel.sums += ((const union vector *)from)->sums;
		((union vector *)(sums + i))->sums = pixel.sums;
	}
}

static inline void add_grays(uint32_t *sums, size_t samples, size_t bin)
{
#pragma GCC ivdep
	for (size_t i = 0; i < samples; i++) {
		uint32_t sum = 0;

		for (size_t n = 0; n < bin; n++)
			sum += sums[i * bin + n];
		sums[i] = sum;
	}
}

/*
 * Leave the sums of whole bins at the start of those of the columns. The smallest
 * bin has this done most often, and gets loops of its own.
 */
ROW_LOOP static void add_across(const struct area *area)
{
	if (area->colors == 3 && area->bin == 2)
		add_colors(area->sums, area->samples, 2);
	else if (area->colors == 3)
		add_colors(area->sums, area->samples, area->bin);
	else if (area->bin == 2)
		add_grays(area->sums, area->samples, 2);
	else
		add_grays(area->sums, area->samples, area->bin);
}

/* For 32-bit ARM, GCC vectorizes no 64-bit product. Its three upper parts give up to 2 too much. */
static inline uint32_t high_product(uint32_t a, uint32_t b)
{
	if (sizeof(long) > sizeof(a))
		return (uint64_t)a * b >> 32;

	return (a >> 16) * (b >> 16) + ((a >> 16) * (uint16_t)b >> 16) +
	       ((a & UINT16_MAX) * (b >> 16) >> 16) + 2;
}

ROW_LOOP static void scale_sums(uint16_t *restrict out, const uint32_t *restrict sums, size_t count,
				struct scale scale)
{
	for (size_t i = 0; i < count; i++) {
		uint32_t sum = sums[i] > scale.least ? sums[i] : scale.least;

		sum = ((sum < scale.most ? sum : scale.most) - scale.least) << scale.shift;
		out[i] = (high_product(sum, scale.factor) + (1 << (FINE_BITS - 1))) >> FINE_BITS;
	}
}

static inline uint16_t stretch(uint16_t value, struct clip clip)
{
	value = (value > clip.black ? value : clip.black) - clip.black;
	value = value < clip.span ? value : clip.span;

	return value + ((uint32_t)(uint16_t)(value + clip.half) * clip.fraction >> 16);
}

ROW_LOOP static void clip_row(uint16_t *restrict out, const uint16_t *restrict row, size_t count,
			      struct clip clip)
{
	for (; count >= BLOCK; count -= BLOCK, row += BLOCK, out += BLOCK) {
#pragma GCC ivdep
#pragma GCC unroll 8
		for (size_t i = 0; i < BLOCK; i++)
			out[i] = stretch(row[i], clip);
	}

	for (size_t i = 0; i < count; i++)
		out[i] = stretch(row[i], clip);
}

static void split_sums(const struct area *area)
{
	for (unsigned int i = 0; i < area->samples; i++) {
		area->out[i] = area->sums[i] / area->terms;
		area->out[area->samples + i] = (area->sums[i] % area->terms << 16) / area->terms;
	}
}

/* Add a line to the sums of whole bins. Return true if that line completes a row. */
static bool add_to_bins(const struct area *area, const uint16_t *row)
{
	unsigned int line = area->stage.count % area->lines;

	add_to_sums(area->sums, row, area->samples * area->bin, !line);
	if (line + 1 < area->lines)
		return false;

	if (area->bin > 1)
		RUN_LOOP(add_across(area));

	return true;
}

static const uint16_t *push(struct stage *stage, const uint16_t *row)
{
	struct area *area = (struct area *)stage;

	row += area->start;
	if (!area->out)
		return row;
	if (!area->sums) {
		RUN_LOOP(clip_row(area->out, row, area->samples, area->clip));
		return area->out;
	}

	if (area->resampler.table ? !resample(&area->resampler, stage->count, row, area->sums) :
				    !add_to_bins(area, row))
		return NULL;

	if (area->fractions)
		split_sums(area);
	else
		RUN_LOOP(scale_sums(area->out, area->sums, area->samples, area->scale));

	return area->out;
}

/* The sum @least is to become 0, and @most is to become @top. */
static struct scale make_scale(uint32_t least, uint32_t most, unsigned int top)
{
	unsigned int shift = __builtin_clz(most - least);

	return (struct scale) {
		least, most, shift, ceil(ldexp(top, 32 + FINE_BITS - shift) / (most - least))
	};
}

/* @span is what levels.c leaves, for which white comes to the top exactly. */
static struct clip make_clip(uint16_t black, uint16_t span)
{
	uint16_t fraction = lround(ldexp(UINT16_MAX - span, 16) / span);

	return (struct clip) { black, span, fraction, 32768 / fraction };
}

/* Plan the way from sums to samples. Return false if there is nothing to do. */
static bool set_scale(struct area *area, struct afe_format *format, enum afe_scale wanted)
{
	uint32_t terms = area->terms, top = (1U << format->bits) - 1;

	if (format->white && wanted != AFE_HEADROOM && wanted != AFE_EXACT) {
		area->scale = make_scale(terms * format->black, terms * format->white, UINT16_MAX);
		area->clip = make_clip(format->black, format->white - format->black);
		format->black = 0;
		format->white = 0;
		return true;
	}
	if (terms == 1)
		return false;

	/* A mean is finer than the ADC's steps. */
	area->fractions = wanted == AFE_EXACT;
	format->fractions = area->fractions;
	if (wanted == AFE_FULL_SCALE)
		format->bits = 16;
	area->scale = make_scale(0, terms * top, (1U << format->bits) - 1);

	return true;
}

int area_add(struct pipeline *pipeline, const struct afe_scan_request *request)
{
	static const struct stage_ops ops = { .push = push };
	struct area *area = pipeline_add(pipeline, &ops, sizeof(*area));
	struct afe_format *format = &pipeline->format;
	unsigned int optical = request->optical_dpi ?: 1, dpi = request->dpi ?: 1;
	unsigned int bin = optical / dpi, average = request->average ?: 1, left = request->left;
	unsigned int most = fmax((double)format->width - left, 0) * dpi / optical;

	if (!area)
		return -1;
	if (!bin || optical > dpi * AFE_MAX_BIN)
		return invalid(pipeline->pool.afe, "a sensor of %u dpi cannot give %u dpi", optical,
			       dpi);
	if (!most || request->width > most)
		return invalid(pipeline->pool.afe,
			       "the scan area does not fit the line of %u pixels", format->width);
	if (average > AFE_MAX_AVERAGE / (bin * bin))
		return invalid(pipeline->pool.afe, "a mean can be of at most %d samples",
			       AFE_MAX_AVERAGE);

	format->width = request->width ?: most;
	format->first_pixel += left * format->pixel_step;
	format->pixel_step *= bin;
	format->mirrored = request->mirror;

	area->colors = format->colors;
	area->start = left * format->colors;
	area->samples = format->width * format->colors;
	area->bin = bin;
	area->lines = bin * average;
	area->terms = bin * area->lines;
	if (optical % dpi) {
		if (resampler_init(&area->resampler, pipeline, request))
			return -1;
		area->terms = area->resampler.side * area->resampler.side;
	}
	if (!set_scale(area, format, request->scale))
		return 0;

	if (area->terms > 1)
		area->sums = pool_alloc(&pipeline->pool, area->samples * bin + SPARE_SUMS,
					sizeof(uint32_t));
	area->out = pipeline_lines(pipeline, 1 + area->fractions);

	return pipeline->pool.failed ? -1 : 0;
}
