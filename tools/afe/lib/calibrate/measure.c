// SPDX-License-Identifier: GPL-2.0
/* Take lines from a stream, again and again until the lamp is steady, and have them averaged. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "average.h"
#include "measure.h"
#include "stream.h"

/* They were exposed, in part, before the last change. */
#define SKIPPED_LINES	2
/* Of more lines than fit, every second, third and so on is kept. */
#define MAX_TAKE_BYTES	(32 << 20)

/* The pause between two takes doubles from the first of these to the second. */
#define FIRST_PAUSE_S	0.1
#define LAST_PAUSE_S	2
#define LONG_TAKE_S	0.5
/* A lamp is steady if it changes by less than this share, and this one for each second. */
#define STEADY_SHARE	0.001
#define STEADY_PER_S	0.001
/* Flicker hides a change of so many standard errors. */
#define STEADY_SIGMAS	4

struct source {
	struct stream stream;
	struct take take;
	uint16_t *codes;
	unsigned int stride;
};

static int skip_lines(struct source *source, double lines)
{
	for (; lines > 0; lines--)
		if (!stream_wait_row(&source->stream))
			return -1;

	return 0;
}

static int take_lines(struct measurement *m, struct source *source)
{
	const struct layout *layout = m->plan->layout;
	const struct take *take = &source->take;

	for (unsigned int line = 0; line < m->lines; line++) {
		const uint16_t *row = stream_wait_row(&source->stream);

		if (!row)
			return -1;
		if (!(line % source->stride))
			memcpy(source->codes + line / source->stride * take->line_samples,
			       row - layout->start, take->line_samples * sizeof(*row));
	}

	return 0;
}

static int average(struct measurement *m, const struct take *take)
{
	for (unsigned int n = 0; n < m->plan->layout->num_inputs; n++) {
		if (!m->white[n])
			average_dark(m->dark[n], take);
		else if (average_white(m->plan->dev->afe, m->white[n], m->dark[n], take))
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
 * Return 1 if the light on every input is steady, else 0 or -1. The take came
 * @pause_s after an earlier one, unless that is 0.
 */
static int judge_lamp(struct measurement *m, const struct source *source, double pause_s)
{
	double take_s = m->lines / source->stream.lines_per_s, lines = source->take.lines;
	bool steady = true;

	for (unsigned int n = 0; n < m->plan->layout->num_inputs; n++) {
		struct profile *white = m->white[n];
		double before = white->light, change;

		if (average_lamp(m->plan->dev->afe, white, m->dark[n], &source->take))
			return -1;

		/* A take that is long enough shows a trend by itself. */
		if (!pause_s) {
			steady &= take_s > LONG_TAKE_S && lines >= MIN_TREND_LINES &&
				  is_steady(white->trend, white->flicker * sqrt(12 / lines),
					    take_s);
			continue;
		}

		change = fmax(white->light, NO_LIGHT) / fmax(before, NO_LIGHT) - 1;
		steady &= is_steady(change, white->flicker * sqrt(2 / lines), pause_s + take_s);
	}

	return steady;
}

static int wait_for_lamp(struct measurement *m, struct source *source)
{
	double lines_per_s = source->stream.lines_per_s, pause_s = FIRST_PAUSE_S;
	int steady = judge_lamp(m, source, 0);

	while (!steady && m->waited_s < STEADY_LIMIT_S) {
		if (skip_lines(source, pause_s * lines_per_s) || take_lines(m, source))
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
	size_t samples = (size_t)plan->layout->line_scans * plan->layout->num_inputs;
	unsigned int top = (1U << plan->dev->info.bits) - 1;
	struct source source = {
		.take = {
			.line_samples = samples,
			.zero = plan->falling,
			.step = (plan->falling ? -1.0 : 1.0) / top,
			.top = top,
		},
		.stride = (m->lines - 1) / (MAX_TAKE_BYTES / sizeof(uint16_t) / samples) + 1,
	};
	int ret;

	source.take.lines = (m->lines - 1) / source.stride + 1;
	source.codes = zalloc(plan->dev->afe, source.take.lines, samples * sizeof(uint16_t));
	source.take.codes = source.codes;
	if (!source.codes || stream_start(&source.stream, &stream_plan)) {
		free(source.codes);
		return -1;
	}

	ret = skip_lines(&source, SKIPPED_LINES);
	if (!ret)
		ret = take_lines(m, &source);
	if (!ret && m->patient)
		ret = wait_for_lamp(m, &source);
	stream_stop(&source.stream);
	if (!ret)
		ret = average(m, &source.take);
	free(source.codes);

	return ret;
}
