// SPDX-License-Identifier: GPL-2.0
/*
 * The guard ends a stream before the first line that may be wrong.
 *
 * The drivers count each event before they give any data from after it. So all that
 * has been read is good if no counter has moved further than its rule allows.
 */

#include <errno.h>
#include <string.h>

#include "device/stream.h"

#define BIT(n)		(1U << (n))
#define STRETCHED	"the picture would be stretched: "

static const struct {
	char attr[AFE_WORD_SIZE];
	char words[AFE_WORD_SIZE];
} motion_settings[NUM_MOTION_SETTINGS] = {
	{ TIMER_ATTR("step_enable"), "the steps (step_enable)" },
	{ TIMER_ATTR("step_limit"), "the steps (step_limit)" },
	{ TIMER_ATTR("step_divider"), "the steps (step_divider)" },
	{ TIMER_ATTR("step_delay"), "the steps (step_delay)" },
	{ TIMER_ATTR("trigger_mode"), "the trigger mode (trigger_mode)" },
	{ TIMER_ATTR("sampling_frequency"), "the line rate (sampling_frequency)" },
};

static void end_for_unbind(struct stream *stream)
{
	/* The next driver's count of steps may be another core's. */
	stream->motion.steps = -1;
	stream_end_at(stream, 0, AFE_FAULT, STRETCHED "the line timer's driver was unbound");
}

static int end_for_motion(struct stream *stream, uint32_t count)
{
	const char *words = "the steps, the trigger mode or the line rate for a moment";
	const struct guard *guard = &stream->guard;
	char now[AFE_WORD_SIZE];

	/* The count starts anew with the driver, and motion_start() had raised it. */
	if (count < guard->before[COUNT_MOTION]) {
		end_for_unbind(stream);
		return 0;
	}

	for (unsigned int i = NUM_MOTION_SETTINGS; i--;)
		if (!link_get(stream->plan.dev->link, motion_settings[i].attr, now) &&
		    strcmp(now, guard->motion[i]))
			words = motion_settings[i].words;
	stream_end_at(stream, guard->proven, AFE_FAULT, STRETCHED "another program changed %s",
		      words);

	return 0;
}

static int end_for_restart(struct stream *stream, uint32_t count)
{
	stream_end_at(stream, 0, AFE_LOST, "another program restarted the stream");

	return 0;
}

/* End the stream if a setting differs from the plan's. Return 0 or -errno, with no message. */
int guard_check_settings(struct stream *stream)
{
	const char *changed;
	int ret = snapshot_compare(stream->plan.fixed, stream->plan.dev, &changed);

	if (changed)
		stream_end_at(stream, stream->guard.proven, AFE_FAULT,
			      "another program changed %s %s", changed,
			      stream->plan.picture_hz ?
			      "during the scan, so the calibration no longer fits" : "meanwhile");

	return ret;
}

static int end_for_levels(struct stream *stream, uint32_t count)
{
	return guard_check_settings(stream);
}

/* Bring the number of triggers up to date. Return 0 or -errno, with no message. */
int guard_count_triggers(struct stream *stream)
{
	struct guard *guard = &stream->guard;
	uint32_t count;
	int ret = try_count(stream->plan.dev, COUNT_GAPLESS, &count);

	if (ret)
		return ret;

	guard->triggers += count - guard->last_gapless;
	guard->last_gapless = count;
	if (stream->plan.lines && lines_of_rows(stream, guard->triggers) >= stream->plan.lines)
		stream_end_at(stream, stream->plan.lines, AFE_COMPLETE, "complete");

	return 0;
}

/* The timer's count of triggers stands still at the gap, so the good lines are known. */
static int end_for_missed_trigger(struct stream *stream, uint32_t count)
{
	int ret = guard_count_triggers(stream);

	if (!ret)
		stream_end_at(stream, lines_of_rows(stream, stream->guard.triggers), AFE_LOST,
			      "a trigger came too early for a line; trigger less often or expose less");

	return ret;
}

/* Of two rules that end the stream at the same line, the first gives the reason. */
static const struct rule {
	enum counter counter;
	/* How far the counter may move during the stream */
	uint32_t allowed;
	/* Ends the stream for a @count beyond that. Returns 0 or -errno. */
	int (*end)(struct stream *stream, uint32_t count);
} rules[] = {
	{ COUNT_MOTION,		0, end_for_motion },
	{ COUNT_STREAMS,	1, end_for_restart },
	{ COUNT_LEVELS,		0, end_for_levels },
	{ COUNT_MISSED,		0, end_for_missed_trigger },
};

static int read_counters(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	struct guard *guard = &stream->guard;
	int ret = dev->triggered ? try_count(dev, COUNT_GAPLESS, &guard->last_gapless) : 0;

	for (enum counter counter = 0; !ret && counter < NUM_COUNTERS; counter++)
		if (guard->counters & BIT(counter))
			ret = try_count(dev, counter, &guard->before[counter]);

	for (unsigned int i = 0; !ret && stream->motion.started && i < NUM_MOTION_SETTINGS; i++)
		ret = try_get(dev, motion_settings[i].attr, guard->motion[i]);

	return ret;
}

/* Call this after motion_start(), and before the stream starts. */
int guard_start(struct stream *stream)
{
	const struct snapshot *fixed = stream->plan.fixed;
	struct afe_device *dev = stream->plan.dev;
	struct guard *guard = &stream->guard;
	int ret;

	guard->counters = BIT(COUNT_STREAMS) | (stream->motion.started ? BIT(COUNT_MOTION) : 0) |
			  (dev->triggered ? BIT(COUNT_MISSED) : 0);
	ret = read_counters(stream);
	if (ret)
		return cannot_read(dev, ret);

	if (fixed) {
		guard->counters |= BIT(COUNT_LEVELS);
		guard->before[COUNT_LEVELS] = fixed->changes;
	}

	/*
	 * Another program may have changed a setting of ours before the counters were read.
	 * Writing the settings again then moves a counter, and otherwise does nothing.
	 */
	return stream->plan.picture_hz && settings_write(&dev->wanted, dev) ? -1 : 0;
}

static int apply_rules(struct stream *stream)
{
	const struct guard *guard = &stream->guard;
	int ret = 0;

	for (const struct rule *rule = rules; !ret && rule < rules + ARRAY_SIZE(rules); rule++) {
		uint32_t count;

		if (!(guard->counters & BIT(rule->counter)))
			continue;

		ret = try_count(stream->plan.dev, rule->counter, &count);
		if (!ret && count - guard->before[rule->counter] > rule->allowed)
			ret = rule->end(stream, count);
	}

	return ret;
}

/* A line's step comes before its data, and a line that lacks its step stretches the picture. */
static void check_steps(struct stream *stream, unsigned long long lines)
{
	const struct motion *motion = &stream->motion;
	unsigned long long steps = motion->steps;
	unsigned long long served = lines_of_rows(stream, stream->plan.step_delay +
							  steps * stream->plan.step_divider);

	if (motion->steps < 0 || (motion->limit && steps >= motion->limit) || served >= lines)
		return;

	stream_end_at(stream, served, AFE_FAULT,
		      STRETCHED "steps were missed, as this program was held up for over %s s",
		      STEP_SILENCE);
}

/*
 * Check the stream up to line number @lines. Return 0, or -errno with no message
 * if the counters could not be read, in which case no new line may pass.
 */
int guard_check(struct stream *stream, unsigned long long lines)
{
	struct afe_device *dev = stream->plan.dev;
	struct guard *guard = &stream->guard;
	/* Triggers and steps come first, so that the rules cover the time of their counts. */
	int ret = (dev->triggered ? guard_count_triggers(stream) : 0) ?:
		  motion_count_steps(stream) ?: apply_rules(stream);

	if ((ret == -ENOENT || ret == -ENODEV) && afe_after(dev->unreadable, TIMER_ATTR("")))
		end_for_unbind(stream);
	if (ret)
		return ret;

	check_steps(stream, lines);
	if (!stream_has_failed(stream) && guard->triggers > ROWS_ON_THE_WAY)
		guard->proven = lines_of_rows(stream, guard->triggers - ROWS_ON_THE_WAY);

	return 0;
}

/* The stream's last line is past the ADC. After one more check, only a restart can spoil it. */
int guard_release(struct stream *stream)
{
	int ret = guard_check(stream, stream->ending.line);

	stream->guard.counters = BIT(COUNT_STREAMS);

	return ret;
}
