// SPDX-License-Identifier: GPL-2.0
/* Take lines from a stream, again and again until the lamp is steady, and have them averaged. */

#include <math.h>
#include <stdlib.h>

#include "calibrate/measure.h"
#include "device/stream.h"

/* They were exposed, in part, before the last change. */
#define SKIPPED_LINES	2
/* Of more lines than fit, every second, third and so on is kept. */
#define MAX_BATCH_BYTES	(32 << 20)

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
	unsigned int stride;
};

/* Drop @skip lines, and then fill the batch. */
static int take_lines(struct measurement *m, struct source *source, size_t skip)
{
	int ret = stream_take(&source->stream, skip, NULL);
	uint16_t *next = source->codes;

	for (unsigned int line = 0; !ret && line < m->lines; line++) {
		bool keep = !(line % source->stride);

		ret = stream_take(&source->stream, 1, keep ? next : NULL);
		next += keep * source->batch.line_samples;
	}

	return ret;
}

static int average(struct measurement *m, const struct batch *batch)
{
	for (unsigned int n = 0; n < m->plan->layout->num_inputs; n++) {
		if (!m->white[n])
			average_dark(m->dark[n], batch);
		else if (average_white(m->plan->dev->afe, m->white[n], m->dark[n], batch))
			return -1;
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
	unsigned int top = (1U << plan->dev->info.bits) - 1;
	struct source source = {
		.batch = {
			.line_samples = samples,
			.zero = plan->falling,
			.step = (plan->falling ? -1.0 : 1.0) / top,
			.top = top,
		},
		.stride = (m->lines - 1) / (MAX_BATCH_BYTES / sizeof(uint16_t) / samples) + 1,
	};
	int ret;

	source.batch.lines = (m->lines - 1) / source.stride + 1;
	source.codes = zalloc(plan->dev->afe, source.batch.lines, samples * sizeof(uint16_t));
	source.batch.codes = source.codes;
	ret = source.codes ? stream_start(&source.stream, &stream_plan) : -1;
	if (!ret) {
		ret = take_lines(m, &source, SKIPPED_LINES);
		if (!ret && m->await_lamp)
			ret = wait_for_lamp(m, &source);
		ret = stream_stop(&source.stream) ?: ret;
	}
	stream_free(&source.stream);
	if (!ret)
		ret = average(m, &source.batch);
	free(source.codes);

	return ret;
}
