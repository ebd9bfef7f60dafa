// SPDX-License-Identifier: GPL-2.0
/* Flatten the field and repair dead pixels: dark and white become the format's levels. */

#include <math.h>
#include <string.h>

#include "scan/shading.h"

#define ONE		65536U
/* A block's samples fill the widest vector that we use. */
#define BLOCK		16
/* So many samples are whole blocks, and whole periods of the tracker. */
#define PATTERN		48
#define AHEAD		2048
#define LAMP_HEADROOM	2

/*
 * The terms are 16 bits wide, so that one vector instruction serves 8 or 16
 * samples. A code that is not clipped is one from @lowest to @lowest + @span.
 * If it is d above @lowest it becomes, modulo 65536,
 *
 *	@start + d * (@whole + @fraction / 65536).
 *
 * @whole is negative where the code falls with the light.
 */
struct shading_block {
	uint16_t lowest[BLOCK];
	uint16_t span[BLOCK];
	uint16_t start[BLOCK];
	int16_t whole[BLOCK];
	uint16_t fraction[BLOCK];
};

/*
 * The terms that change with each line, and repeat along it. Before the above, a
 * code is limited to @least and @most, and @lift is added. After it, a value from
 * @floor to @limit is multiplied by @whole + @fraction / 65536, and @excess is
 * taken off so that black stays where it is.
 */
struct shading_line {
	uint16_t least[PATTERN];
	uint16_t most[PATTERN];
	uint16_t lift[PATTERN];
	uint16_t floor[PATTERN];
	uint16_t limit[PATTERN];
	uint16_t whole[PATTERN];
	uint16_t fraction[PATTERN];
	uint16_t excess[PATTERN];
};

/* Indexes into a row, and the weight of the right one */
struct shading_repair {
	unsigned int sample;
	unsigned int left;
	unsigned int right;
	uint32_t weight;
};

static int check_device(const struct calibration *cal, const struct afe_device *dev,
			const struct afe_geometry *has)
{
	const struct afe_geometry *made = &cal->line;
	const char *name = cal->name;

	if (strcmp(cal->part, dev->info.part))
		return invalid(dev->afe, "%s was made for another part: %s, not %s", name,
			       cal->part, dev->info.part);

	if (memcmp(made, has, sizeof(*has)))
		return invalid(dev->afe,
			       "%s was made for another width: %u of %u from %u, not %u of %u from %u",
			       name, made->active_length, made->length, made->active_start,
			       has->active_length, has->length, has->active_start);

	return 0;
}

/*
 * The code @dark is to become 0, and @white 65535. Either may be beyond the ADC's range.
 *
 * The product is rounded down, which is the nearest value to a line half a step
 * lower. Both ends of that line are put within half a step of the exact one, so
 * no sample is more than one step off.
 */
static void set_terms(struct shading_block *block, unsigned int i, double dark, double white)
{
	double gain = UINT16_MAX / (white - dark);
	double lowest = fmax(floor(fmin(dark, white)) + 1, 0);
	double span = fmin(ceil(fmax(dark, white)) - 1, UINT16_MAX) - lowest;
	double exact = (lowest - dark) * gain + 0.5;
	double start = round(exact);
	double slope = round((gain + (exact - start) / span) * ONE);
	double whole = floor(slope / ONE);

	block->lowest[i] = lowest;
	block->span[i] = span;
	block->start[i] = start;
	block->whole[i] = whole;
	block->fraction[i] = slope - whole * ONE;
}

/* Fill in the terms of the layout's input number @n. */
static int add_terms(struct shading *shading, const struct calibration *cal,
		     const struct afe_device *dev, const struct layout *layout, unsigned int n)
{
	const struct afe_input *input = &dev->info.inputs[layout->inputs[n]];
	const struct cal_input *found = calibration_input(cal, input->id);
	const struct cal_table *table = found ? &found->active : NULL;
	const char *name = cal->name;
	unsigned int used = 0;

	if (!table)
		return invalid(dev->afe, "%s was made for another mode: it lacks the %s input",
			       name, input->label);

	for (unsigned int i = layout_first_sample(layout, n); i < layout->samples;
	     i += layout->num_inputs) {
		const struct cal_pixel *pixel = used < table->count ? &table->pixels[used++] : NULL;
		double dark, white, step;

		if (!pixel || pixel->number != layout_pixel(layout, i))
			return afe_fail(dev->afe,
					"%s: pixel %u of input %s is missing or out of order", name,
					layout_pixel(layout, i), input->id);

		shading->dead[i] = pixel->dead;
		if (pixel->dead)
			continue;

		dark = shading->scale * pixel->dark;
		white = shading->scale * pixel->white;
		if (dark > UINT16_MAX || (white > UINT16_MAX && !cal->span))
			return afe_fail(dev->afe, "%s:%u: a level is beyond the ADC's range", name,
					pixel->line);
		step = shading->headroom * (white - dark) / (shading->white - shading->black);
		set_terms(&shading->blocks[i / BLOCK], i % BLOCK, dark - shading->black * step,
			  dark + shading->headroom * (white - dark) +
			  (UINT16_MAX - shading->white) * step);
	}

	if (used < table->count)
		return afe_fail(dev->afe, "%s: input %s has too many pixels", name, input->id);

	return 0;
}

/* Put each run of dead samples of one color on a straight line between its neighbors. */
static bool plan_repairs(struct shading *shading, unsigned int color, unsigned int step)
{
	for (unsigned int first = color; first < shading->samples; first += step) {
		unsigned int end = first, left, right;

		while (end < shading->samples && shading->dead[end])
			end += step;
		if (first == color && end >= shading->samples)
			return false;

		left = first == color ? end : first - step;
		right = end < shading->samples ? end : left;

		for (; first < end; first += step)
			shading->repairs[shading->num_repairs++] = (struct shading_repair) {
				.sample = first,
				.left = left,
				.right = right,
				.weight = left == right ? 0 :
					  (uint64_t)ONE * (first - left) / (right - left),
			};
	}

	return true;
}

static inline uint16_t flatten(uint16_t code, const struct shading_block *block, size_t i)
{
	uint16_t d = code - block->lowest[i];
	uint16_t part = (uint32_t)d * block->fraction[i] >> 16;
	uint16_t value = block->start[i] + d * block->whole[i] + part;
	uint16_t limit = -(code >= block->lowest[i]) ^ (block->whole[i] >> 15);

	return d <= block->span[i] ? value : limit;
}

static inline uint16_t unshift(uint16_t code, const struct shading_line *line, size_t i)
{
	code = code > line->least[i] ? code : line->least[i];
	code = code < line->most[i] ? code : line->most[i];

	return code + line->lift[i];
}

ROW_LOOP static void flatten_row(uint16_t *restrict out, const uint16_t *restrict row,
				 const struct shading_block *restrict block,
				 const struct shading_line *restrict line, uint16_t scale,
				 size_t samples)
{
	for (; samples >= PATTERN; samples -= PATTERN) {
		/* A line is seldom in the cache, and the hardware's prefetch stops at each page. */
		__builtin_prefetch(row + AHEAD);
		__builtin_prefetch(row + AHEAD + PATTERN / 2);
#pragma GCC unroll 3
		for (size_t at = 0; at < PATTERN; at += BLOCK) {
#pragma GCC ivdep
#pragma GCC unroll 2
			for (size_t i = 0; i < BLOCK; i++)
				out[i] = flatten(unshift(row[i] * scale, line, at + i), block, i);
			block++;
			row += BLOCK;
			out += BLOCK;
		}
	}

	for (size_t i = 0; i < samples; i++)
		out[i] = flatten(unshift(row[i] * scale, line, i), block + i / BLOCK, i % BLOCK);
}

static inline uint16_t amplify(uint16_t value, const struct shading_line *line, size_t i)
{
	uint16_t least = value > line->floor[i] ? value : line->floor[i];
	uint16_t part = (uint32_t)least * line->fraction[i] >> 16;
	uint16_t product = least * line->whole[i] + part - line->excess[i];

	return value <= line->limit[i] ? product : UINT16_MAX;
}

ROW_LOOP static void amplify_row(uint16_t *restrict row, const struct shading_line *restrict line,
				 size_t samples)
{
	for (; samples >= PATTERN; samples -= PATTERN, row += PATTERN) {
#pragma GCC ivdep
#pragma GCC unroll 6
		for (size_t i = 0; i < PATTERN; i++)
			row[i] = amplify(row[i], line, i);
	}

	for (size_t i = 0; i < samples; i++)
		row[i] = amplify(row[i], line, i);
}

static void repeat(uint16_t *pattern, unsigned int first, uint16_t value)
{
#pragma GCC unroll 8
	for (unsigned int i = 0; i < PATTERN; i += TRACK_PERIOD)
		pattern[first + i] = value;
}

static void set_black(struct shading *shading)
{
	for (unsigned int i = 0; i < TRACK_PERIOD; i++) {
		float exact = shading->scale * tracker_shift(&shading->tracker, i);
		int shift = exact + copysignf(0.5f, exact);

		repeat(shading->line->least, i, shift > 0 ? shift : 0);
		repeat(shading->line->most, i, UINT16_MAX + (shift < 0 ? shift : 0));
		repeat(shading->line->lift, i, -shift);
	}
}

static void set_lamp(struct shading *shading)
{
	for (unsigned int i = 0; i < TRACK_PERIOD; i++) {
		uint32_t factor = ONE * shading->headroom / tracker_lamp(&shading->tracker, i);
		uint64_t excess = (uint64_t)shading->black * (factor - ONE) / ONE;

		repeat(shading->line->floor, i, (excess * ONE + factor - 1) / factor);
		repeat(shading->line->limit, i, (UINT16_MAX + excess) * ONE / factor);
		repeat(shading->line->excess, i, excess);
		repeat(shading->line->whole, i, factor / ONE);
		repeat(shading->line->fraction, i, factor % ONE);
	}
}

/* Make a row of a whole line of the stream. The result lasts until the next call. */
const uint16_t *shading_correct(struct shading *shading, const uint16_t *line)
{
	const uint16_t *row = line + shading->start;
	uint16_t *out = shading->out;

	tracker_follow(&shading->tracker, line);
	if (shading->tracker.follows_black)
		set_black(shading);
	RUN_LOOP(flatten_row(out, row, shading->blocks, shading->line, shading->scale,
			     shading->samples));

	if (shading->tracker.follows_lamp) {
		set_lamp(shading);
		RUN_LOOP(amplify_row(out, shading->line, shading->samples));
	}

	for (unsigned int i = 0; i < shading->num_repairs; i++) {
		const struct shading_repair *r = &shading->repairs[i];

		out[r->sample] = (out[r->left] * (ONE - r->weight) +
				  out[r->right] * r->weight + ONE / 2) / ONE;
	}

	return out;
}

static const uint16_t *push(struct stage *stage, const uint16_t *line)
{
	struct shading *shading = (struct shading *)stage;
	const uint16_t *row;

	if (!stage->count)
		tracker_restart(&shading->tracker);
	row = shading_correct(shading, line);
	shading->codes = line + shading->start;
	watch_row(&shading->watch, shading->codes, row);
	if (shading->tracker.clipped && !shading->live)
		stage->fault = "black drifted out of the ADC's range during the scan\n"
			       "the next scan will move the offset first";

	return stage->fault ? NULL : row;
}

static void judge(struct stage *stage)
{
	watch_judge(&((struct shading *)stage)->watch);
}

/* The stage takes whole lines of the stream. Return it, or NULL. */
struct shading *shading_add(struct pipeline *pipeline, const struct calibration *cal,
			    const struct afe_device *dev, const struct afe_geometry *line,
			    const struct layout *layout, bool live)
{
	static const struct stage_ops ops = { .push = push, .judge = judge };
	struct shading *shading = pipeline_add(pipeline, &ops, sizeof(*shading));
	struct pool *pool = &pipeline->pool;

	if (!shading)
		return NULL;

	shading->start = layout->start;
	shading->samples = layout->samples;
	shading->live = live;
	shading->black = pipeline->format.black;
	shading->white = pipeline->format.white ?: UINT16_MAX;
	shading->line = pool_alloc(pool, 1, sizeof(*shading->line));
	shading->blocks = pool_alloc(pool, layout->samples / BLOCK + 1, sizeof(*shading->blocks));
	shading->dead = pool_alloc(pool, layout->samples, sizeof(*shading->dead));
	shading->repairs = pool_alloc(pool, layout->samples, sizeof(*shading->repairs));
	shading->out = pool_alloc(pool, layout->samples, sizeof(*shading->out));
	if (pool->failed || check_device(cal, dev, line) ||
	    tracker_init(&shading->tracker, pipeline, cal, dev, layout))
		return NULL;

	shading->scale = shading->tracker.follows_black ? 1 << (16 - dev->info.bits) : 1;
	shading->headroom = shading->tracker.follows_lamp ? LAMP_HEADROOM : 1;
	memset(shading->line->most, 0xff, sizeof(shading->line->most));
	pipeline->format.bits = 16;

	for (unsigned int n = 0; n < layout->num_inputs; n++)
		if (add_terms(shading, cal, dev, layout, n))
			return NULL;

	for (unsigned int color = 0; color < layout->colors; color++) {
		if (!plan_repairs(shading, color, layout->colors)) {
			afe_fail(dev->afe, "%s: every pixel of an input is dead", cal->name);
			return NULL;
		}
	}

	return watch_init(&shading->watch, &shading->tracker, cal, dev) ? NULL : shading;
}
