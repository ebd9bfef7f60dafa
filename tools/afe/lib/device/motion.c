// SPDX-License-Identifier: GPL-2.0
/*
 * The line timer's steps in a stream: one for each line, and none once this program
 * has fallen silent. A line that lacks its step would stretch the picture.
 */

#include <errno.h>
#include <string.h>

#include "device/stream.h"

#define STEP_ENABLE	TIMER_ATTR("step_enable")
#define STEP_LIMIT	TIMER_ATTR("step_limit")
#define STEP_TIMEOUT	TIMER_ATTR("step_timeout")
#define STEP_COUNT	TIMER_ATTR("step_count")
#define CHANGE_COUNT	TIMER_ATTR("motion_change_count")

/* The driver's ticks run late under load, and the steps must end within two seconds. */
#define SILENCE		"1.4"
#define HEARTBEAT_S	0.2

static const struct {
	char attr[AFE_WORD_SIZE];
	char words[AFE_WORD_SIZE];
} watched[NUM_MOTION_SETTINGS] = {
	{ STEP_ENABLE, "the steps (step_enable)" },
	{ STEP_LIMIT, "the steps (step_limit)" },
	{ TIMER_ATTR("trigger_mode"), "the trigger mode (trigger_mode)" },
	{ TIMER_ATTR("sampling_frequency"), "the line rate (sampling_frequency)" },
};

static int read_start(struct afe_device *dev, struct motion *motion)
{
	int ret = try_count(dev, CHANGE_COUNT, &motion->changes);

	for (unsigned int i = 0; !ret && i < NUM_MOTION_SETTINGS; i++)
		ret = try_get(dev, watched[i].attr, motion->settings[i]);
	if (!ret)
		ret = try_count(dev, STEP_COUNT, &motion->last_count);
	motion->steps_known = !ret;

	return ret ? cannot_read(dev, ret) : 0;
}

/* Call this just before the stream starts, and motion_stop() in any case. */
int motion_start(struct stream *stream)
{
	struct afe_device *dev = stream->plan.dev;
	int by_line = attr_is(dev, "color_mode", "line-by-line");
	struct motion *motion = &stream->motion;
	char limit[AFE_WORD_SIZE];

	if (by_line < 0)
		return -1;

	/*
	 * The timer steps for each of its own rows, however the stream is cut into lines.
	 * Without lights that take turns, each color's line is a row of its own.
	 */
	motion->step_bytes = sizeof(uint16_t) * (dev->info.line.length / dev->info.interleave);
	if (dev->info.lights || !by_line)
		motion->step_bytes *= stream->plan.layout->num_inputs;

	motion->limit = (planned_bytes(stream) + motion->step_bytes - 1) / motion->step_bytes;
	if (motion->limit > UINT32_MAX)
		motion->limit = 0;
	format_text(limit, sizeof(limit), "%llu", motion->limit);
	motion->started = true;

	if (set_text(dev, STEP_TIMEOUT, SILENCE) ||
	    link_start_heartbeat(dev->link, STEP_TIMEOUT, SILENCE, HEARTBEAT_S) ||
	    set_text(dev, STEP_LIMIT, limit) || set_text(dev, STEP_ENABLE, "1"))
		return -1;

	return read_start(dev, motion);
}

static int update_steps(struct stream *stream)
{
	struct motion *motion = &stream->motion;
	uint32_t count;
	int ret = try_count(stream->plan.dev, STEP_COUNT, &count);

	if (ret)
		return ret;

	motion->steps += count - motion->last_count;
	motion->last_count = count;

	return 0;
}

static void fail_stream(struct stream *stream, const char *before, const char *what)
{
	stream->status.state = AFE_STRETCHED;
	format_text(stream->status.why, sizeof(stream->status.why), "%s%s", before, what);
}

static void fail_for_rebind(struct stream *stream)
{
	/* The new driver's count of steps may be another core's. */
	stream->motion.steps_known = false;
	fail_stream(stream, "", "the line timer's driver was unbound");
}

/* Return words for the setting that has changed. One that was put back has no name. */
static const char *find_change(struct stream *stream)
{
	char now[AFE_WORD_SIZE];

	for (unsigned int i = 0; i < NUM_MOTION_SETTINGS; i++)
		if (!link_get(stream->plan.dev->link, watched[i].attr, now) &&
		    strcmp(now, stream->motion.settings[i]))
			return watched[i].words;

	return "the steps, the trigger mode or the line rate for a moment";
}

static int check_changes(struct stream *stream)
{
	struct motion *motion = &stream->motion;
	uint32_t count;
	int ret = try_count(stream->plan.dev, CHANGE_COUNT, &count);

	if (ret || count == motion->changes)
		return ret;

	/* The count starts anew with the driver, and motion_start() had raised it. */
	if (count < motion->changes)
		fail_for_rebind(stream);
	else
		fail_stream(stream, "another program changed ", find_change(stream));

	return 0;
}

/* Fail the stream if the motion is no longer as it was set. Return 0 or -errno. */
int motion_check(struct stream *stream)
{
	int ret = stream->motion.started ? check_changes(stream) : 0;

	if (ret == -ENOENT || ret == -ENODEV)
		fail_for_rebind(stream);
	else if (ret < 0)
		return ret;

	return 0;
}

/*
 * Return how many of the @len bytes that were just read had their steps, or -errno.
 * A line's step comes before its data.
 */
static ssize_t stepped_bytes(struct stream *stream, size_t len)
{
	struct motion *motion = &stream->motion;
	unsigned long long stepped;
	int ret;

	if (!motion->started)
		return len;

	ret = update_steps(stream);
	if (ret)
		return ret;

	stepped = motion->steps * motion->step_bytes;
	if (stepped >= stream->bytes_read + len ||
	    (motion->limit && motion->steps >= motion->limit))
		return len;

	return stepped > stream->bytes_read ? stepped - stream->bytes_read : 0;
}

/*
 * Return how many of the @len bytes that were just read are good, or -errno, and fail
 * the stream if some are not. @len may be an error too, which a change of the line timer
 * explains best.
 */
ssize_t motion_verify(struct stream *stream, ssize_t len)
{
	ssize_t good;
	int ret;

	if (stream->status.state != AFE_RUNNING)
		return len < 0 ? len : 0;

	/* The steps come first, so that the check covers the moment in which they were read. */
	good = len > 0 ? stepped_bytes(stream, len) : len;
	ret = motion_check(stream);
	if (len < 0)
		return len;
	if (ret || stream->status.state != AFE_RUNNING)
		return ret;

	if (good >= 0 && good < len)
		fail_stream(stream, "", "steps were missed, as this program was held up for over "
			    SILENCE " s");

	return good;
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
		link_set(link, STEP_TIMEOUT, "0");
	}

	ret = motion->steps_known ? update_steps(stream) : 0;
	if (ret)
		motion->steps_known = false;

	return ret;
}
