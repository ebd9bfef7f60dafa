// SPDX-License-Identifier: GPL-2.0
/*
 * The line timer's steps in a stream: one for each pixel of travel, and none once this
 * program has been silent for STEP_SILENCE seconds. The driver's ticks run late under
 * load, and the steps must end within two seconds.
 */

#include "device/stream.h"

#define STEP_ENABLE	TIMER_ATTR("step_enable")
#define STEP_LIMIT	TIMER_ATTR("step_limit")
#define STEP_DIVIDER	TIMER_ATTR("step_divider")
#define STEP_DELAY	TIMER_ATTR("step_delay")
#define STEP_TIMEOUT	TIMER_ATTR("step_timeout")

#define HEARTBEAT_S	0.2

static int set_count(struct afe_device *dev, const char *attr, unsigned int count)
{
	char text[AFE_WORD_SIZE];

	format_text(text, sizeof(text), "%u", count);

	return set_text(dev, attr, text);
}

/* Call this before the stream starts, and motion_stop() in any case. */
int motion_start(struct stream *stream)
{
	const struct stream_plan *plan = &stream->plan;
	unsigned long long bytes = plan->lines * stream->line_bytes;
	unsigned long long rows = (bytes + stream->row_bytes - 1) / stream->row_bytes;
	struct afe_device *dev = plan->dev;
	struct motion *motion = &stream->motion;
	int ret = try_count(dev, COUNT_STEPS, &motion->last_count);

	if (ret)
		return cannot_read(dev, ret);

	/* The delay is less than the divider, so an endless stream gets no limit. */
	motion->limit = (rows + plan->step_divider - 1 - plan->step_delay) / plan->step_divider;
	if (motion->limit > UINT32_MAX)
		motion->limit = 0;
	motion->started = true;
	motion->steps = 0;

	if (set_text(dev, STEP_TIMEOUT, STEP_SILENCE) ||
	    link_start_heartbeat(dev->link, STEP_TIMEOUT, STEP_SILENCE, HEARTBEAT_S) ||
	    set_count(dev, STEP_LIMIT, motion->limit) ||
	    set_count(dev, STEP_DIVIDER, plan->step_divider) ||
	    set_count(dev, STEP_DELAY, plan->step_delay))
		return -1;

	return set_text(dev, STEP_ENABLE, "1");
}

/* Bring the number of steps up to date. Return 0 or -errno, with no message. */
int motion_count_steps(struct stream *stream)
{
	struct motion *motion = &stream->motion;
	uint32_t count;
	int ret;

	if (motion->steps < 0)
		return 0;

	ret = try_count(stream->plan.dev, COUNT_STEPS, &count);
	if (ret)
		return ret;

	/* A reset of the FPGA fails the stream, and leaves the count at 0 whatever it was. */
	if (!count && (motion->last_count || stream_has_failed(stream)))
		motion->steps = -1;
	else
		motion->steps += count - motion->last_count;
	motion->last_count = count;

	return 0;
}

/* Return 0, or -errno with no message if the last count of steps cannot be read. */
int motion_stop(struct stream *stream)
{
	struct link *link = stream->plan.dev->link;
	struct motion *motion = &stream->motion;
	bool off;
	int ret;

	if (!motion->started)
		return 0;
	motion->started = false;

	off = !link_set(link, STEP_ENABLE, "0");
	link_stop_heartbeat(link);

	/* If the steps are still on, the time-out will see to them. */
	if (off) {
		link_set(link, STEP_LIMIT, "0");
		link_set(link, STEP_DIVIDER, "1");
		link_set(link, STEP_DELAY, "0");
		link_set(link, STEP_TIMEOUT, "0");
	}

	ret = motion_count_steps(stream);
	if (ret)
		motion->steps = -1;

	return ret;
}
