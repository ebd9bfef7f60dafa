// SPDX-License-Identifier: GPL-2.0
/* Take lines from a stream, again and again until the lamp is steady, and have them averaged. */

#include <math.h>
#include <string.h>

#include "calibrate/measure.h"
#include "device/stream.h"

/* They were exposed, in part, before the last change. */
#define SKIPPED_LINES	2
/* If the lines need more, the batch holds the means of every two, three and so on. */
#define MAX_BATCH_BYTES	(10 << 20)

/* The top bits of a sum say that one of its codes was at an end of the ADC's range. */
#define HAS_ZERO	0x4000000000000000
#define HAS_TOP		0x8000000000000000

/* The pause between two batches doubles from the first of these to the second. */
#define FIRST_PAUSE_S	0.1
#define LAST_PAUSE_S	2
#define LONG_BATCH_S	0.5
/* A lamp is steady if it changes by less than this share, and this one for each second. */
#define STEADY_SHARE	0.001
#define STEADY_PER_S	0.001
/* Flicker hides a change of so many standard errors. */
#define STEADY_SIGMAS	4

struct source {
	struct stream stream;
	struct batch batch;
	uint16_t *codes;
	/* Each line of the batch is the mean of @stride lines, for which there is @sums. */
	unsigned int stride;
	uint64_t *sums;
	uint16_t top;
};

/*
 * Make the batch's line number @index from the next @count lines. The mean is in the
 * batch's finer steps, and is at an end of their range if any of its codes is.
 */
static int take_mean(struct source *source, unsigned int index, unsigned int count)
{
	size_t samples = source->batch.line_samples;
	uint16_t *line = source->codes + index * samples;
	double scale = (double)source->batch.top / source->top / count;
	/* Halves are rounded up and down in turn, so that the level gets no bias. */
	double half = index % 2 ? 0.499 : 0.501;

	if (source->stride == 1)
		return stream_take(&source->stream, 1, line);

	memset(source->sums, 0, samples * sizeof(*source->sums));
	for (unsigned int n = 0; n < count; n++) {
		if (stream_take(&source->stream, 1, line))
			return -1;
		for (size_t i = 0; i < samples; i++)
			source->sums[i] = (source->sums[i] + line[i]) | (line[i] ? 0 : HAS_ZERO) |
					  (line[i] == source->top ? HAS_TOP : 0);
	}

	for (size_t i = 0; i < samples; i++)
		line[i] = source->sums[i] & HAS_TOP ? source->batch.top :
			  source->sums[i] & HAS_ZERO ? 0 : source->sums[i] * scale + half;

	return 0;
}

/* Drop @skip lines, and then fill the batch. */
static int take_lines(struct measurement *m, struct source *source, size_t skip)
{
	int ret = stream_take(&source->stream, skip, NULL);

	for (unsigned int n = 0; !ret && n < source->batch.lines; n++)
		ret = take_mean(source, n, fmin(source->stride, m->lines - n * source->stride));

	return ret;
}

static int average(struct measurement *m, const struct source *source)
{
	for (unsigned int n = 0; n < m->plan->layout->num_inputs; n++) {
		struct profile *profile = m->white[n] ?: m->dark[n];

		if (!m->white[n])
			average_dark(profile, &source->batch);
		else if (average_white(m->plan->dev->afe, profile, m->dark[n], &source->batch))
			return -1;

		/* A profile has the variance of the sensor's lines, and not that of their means. */
		for (unsigned int x = 0; x < profile_size(profile); x++)
			profile->columns[x].variance *= source->stride;
	}

	return 0;
}

/* @error is the standard error of @change. */
static bool is_steady(double change, double error, double seconds)
{
	return fabs(change) <= STEADY_SHARE + STEADY_PER_S * seconds + STEADY_SIGMAS * error;
}

/*
 * Return 1 if the light on every input is steady, else 0 or -1. The batch came
 * @pause_s after an earlier one, unless that is 0.
 */
static int judge_lamp(struct measurement *m, const struct source *source, double pause_s)
{
	double batch_s = m->lines / source->stream.lines_per_s, lines = source->batch.lines;
	bool steady = true;

	for (unsigned int n = 0; n < m->plan->layout->num_inputs; n++) {
		struct profile *white = m->white[n];
		double before = white->light, change;

		if (average_lamp(m->plan->dev->afe, white, m->dark[n], &source->batch))
			return -1;

		/* A batch that is long enough shows a trend by itself. */
		if (!pause_s) {
			steady &= batch_s > LONG_BATCH_S && lines >= MIN_TREND_LINES &&
				  is_steady(white->trend, white->scatter * sqrt(12 / lines),
					    batch_s);
			continue;
		}

		change = fmax(white->light, NO_LIGHT) / fmax(before, NO_LIGHT) - 1;
		steady &= is_steady(change, white->scatter * sqrt(2 / lines), pause_s + batch_s);
	}

	return steady;
}

static int wait_for_lamp(struct measurement *m, struct source *source)
{
	double lines_per_s = source->stream.lines_per_s, pause_s = FIRST_PAUSE_S;
	int steady = judge_lamp(m, source, 0);

	while (!steady && m->waited_s < STEADY_LIMIT_S) {
		if (take_lines(m, source, ceil(pause_s * lines_per_s)))
			return -1;

		steady = judge_lamp(m, source, pause_s);
		if (!steady)
			m->waited_s += pause_s + m->lines / lines_per_s;
		pause_s = fmin(2 * pause_s, LAST_PAUSE_S);
	}
	m->gave_up = !steady;

	return steady < 0 ? -1 : 0;
}

int measure(struct measurement *m)
{
	const struct capture_plan *plan = m->plan;
	const struct stream_plan stream_plan = {
		.dev = plan->dev,
		.layout = plan->layout,
		.lines = SKIPPED_LINES + m->lines,
		.fixed = m->fixed,
	};
	size_t samples = plan->layout->line_samples;
	unsigned int stride = (m->lines - 1) / (MAX_BATCH_BYTES / sizeof(uint16_t) / samples) + 1;
	unsigned int adc_top = (1U << plan->dev->info.bits) - 1;
	unsigned int top = adc_top * fmin(stride, UINT16_MAX / adc_top);
	struct pool pool = { .afe = plan->dev->afe };
	struct source source = {
		.batch = {
			.lines = (m->lines - 1) / stride + 1,
			.line_samples = samples,
			.zero = plan->falling,
			.step = (plan->falling ? -1.0 : 1.0) / top,
			.top = top,
		},
		.stride = stride,
		.sums = pool_alloc(&pool, samples, sizeof(*source.sums)),
		.top = adc_top,
	};
	int ret;

	source.codes = pool_alloc(&pool, source.batch.lines, samples * sizeof(uint16_t));
	source.batch.codes = source.codes;
	ret = pool.failed ? -1 : stream_start(&source.stream, &stream_plan);
	if (!ret) {
		ret = take_lines(m, &source, SKIPPED_LINES);
		if (!ret && m->await_lamp)
			ret = wait_for_lamp(m, &source);
		ret = stream_end(&source.stream) ?: ret;
	}
	if (!ret)
		ret = average(m, &source);
	pool_free(&pool);

	return ret;
}
