// SPDX-License-Identifier: GPL-2.0
/* Read and write a device's attributes, and leave a message if that fails. */

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "device/device.h"

/* Fail with a message that gives @error and the attribute whose read last failed. */
int cannot_read(struct afe_device *dev, int error)
{
	return afe_fail(dev->afe, "%s: cannot read %s: %s", dev->info.name, dev->unreadable,
			error_text(-error));
}

/* Return 0 or -errno. The caller gives the message, through cannot_read() or a stream's ending. */
int try_get(struct afe_device *dev, const char *attr, char value[AFE_WORD_SIZE])
{
	int ret = link_get(dev->link, attr, value);

	if (ret)
		copy_string(dev->unreadable, sizeof(dev->unreadable), attr);

	return ret;
}

static const char counter_attrs[NUM_COUNTERS][AFE_WORD_SIZE] = {
	[COUNT_STREAMS] = "stream_count",
	[COUNT_LEVELS] = "analog_change_count",
	[COUNT_EXPOSURES] = TIMER_ATTR("exposure_change_count"),
	[COUNT_MOTION] = TIMER_ATTR("motion_change_count"),
	[COUNT_STEPS] = TIMER_ATTR("step_count"),
	[COUNT_MISSED] = TIMER_ATTR("trigger_missed_count"),
	[COUNT_GAPLESS] = TIMER_ATTR("trigger_gapless_count"),
};

/* Return 0 or -errno, as try_get() does. The guard asks after every read, so a file stays open. */
int try_count(struct afe_device *dev, enum counter counter, uint32_t *count)
{
	const char *attr = counter_attrs[counter];
	char text[AFE_WORD_SIZE] = "", *end;
	uint32_t exposures = 0;
	int ret = 0;

	if (dev->counters[counter] == -1)
		dev->counters[counter] = link_open_attr(dev->link, attr);

	if (dev->counters[counter] < 0)
		ret = link_get(dev->link, attr, text);
	else if (pread(dev->counters[counter], text, sizeof(text) - 1, 0) < 0)
		ret = -errno;

	*count = strtoul(text, &end, 10);
	if (ret || end == text) {
		copy_string(dev->unreadable, sizeof(dev->unreadable), attr);
		return ret ?: -EBADMSG;
	}

	if (counter == COUNT_LEVELS && dev->info.timer)
		ret = try_count(dev, COUNT_EXPOSURES, &exposures);
	*count += exposures;

	return ret;
}

int get_text(struct afe_device *dev, const char *attr, char value[AFE_WORD_SIZE])
{
	int ret = try_get(dev, attr, value);

	return ret ? cannot_read(dev, ret) : 0;
}

/* Return 1 if @attr has this @value, 0 if it has another, or -1. */
int attr_is(struct afe_device *dev, const char *attr, const char *value)
{
	char text[AFE_WORD_SIZE];

	return get_text(dev, attr, text) ?: !strcmp(text, value);
}

int get_number(struct afe_device *dev, const char *attr, double *value)
{
	char text[AFE_WORD_SIZE];

	if (get_text(dev, attr, text))
		return -1;

	if (!afe_parse_decimal(text, value))
		return afe_fail(dev->afe, "%s: %s is '%s', which is no number", dev->info.name,
				attr, text);

	return 0;
}

/* @attr reads "[min step max]". */
int get_range(struct afe_device *dev, const char *attr, struct afe_range *range)
{
	char text[AFE_WORD_SIZE], min[AFE_WORD_SIZE], max[AFE_WORD_SIZE];

	if (get_text(dev, attr, text))
		return -1;

	if (sscanf(text, "[%s %*s %[^]]", min, max) != 2 ||
	    !afe_parse_decimal(min, &range->min) || !afe_parse_decimal(max, &range->max))
		return afe_fail(dev->afe, "%s: %s is '%s', which is no range", dev->info.name, attr,
				text);

	return 0;
}

int cannot_set(struct afe_device *dev, const char *attr, const char *value, int error)
{
	return afe_fail_as(dev->afe, error == -EACCES ? AFE_DENIED : AFE_FAILED,
			   "%s: cannot set %s to %s: %s", dev->info.name, attr, value,
			   error_text(-error));
}

/* Record in @dev->wanted that @attr is to have this @value. */
void device_want(struct afe_device *dev, const char *attr, const char *value)
{
	struct afe_setting *item = dev->wanted.items, *end = item + dev->wanted.count;

	while (item < end && strcmp(item->name, attr))
		item++;
	if (item == dev->wanted.items + AFE_MAX_SETTINGS)
		return;

	dev->wanted.count += item == end;
	copy_string(item->name, AFE_WORD_SIZE, attr);
	copy_string(item->value, AFE_WORD_SIZE, value);
}

/* Return 0, -1, or REFUSED without a message. */
int try_text(struct afe_device *dev, const char *attr, const char *value)
{
	int ret = link_set(dev->link, attr, value);

	if (ret == -EINVAL)
		return REFUSED;
	if (ret)
		return cannot_set(dev, attr, value, ret);
	device_want(dev, attr, value);

	return 0;
}

/* The same. If the value is refused, @range is what the attribute @available allows. */
int try_number(struct afe_device *dev, const char *attr, double value, const char *available,
	       struct afe_range *range)
{
	char text[AFE_WORD_SIZE];
	int ret;

	format_text(text, sizeof(text), "%.*f", value == floor(value) ? 0 : 9, value);
	ret = try_text(dev, attr, text);

	return ret == REFUSED && get_range(dev, available, range) ? -1 : ret;
}

int set_text(struct afe_device *dev, const char *attr, const char *value)
{
	const char *timer_name = afe_after(attr, TIMER_ATTR(""));
	int ret = try_text(dev, attr, value);

	if (ret != REFUSED)
		return ret;

	return invalid(dev->afe, "%s: the %s refuses %s %s (dmesg says why)", dev->info.name,
		       timer_name ? "line timer" : "driver", timer_name ?: attr, value);
}
