// SPDX-License-Identifier: GPL-2.0
/* Read and write a device's attributes, and leave a message if that fails. */

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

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

/* Read a counter attribute. Return 0 or -errno, with no message. */
int try_count(struct afe_device *dev, const char *attr, uint32_t *count)
{
	char text[AFE_WORD_SIZE];
	int ret = try_get(dev, attr, text);

	if (!ret)
		*count = strtoul(text, NULL, 10);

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

/* Return 0, -1, or REFUSED without a message. */
int try_text(struct afe_device *dev, const char *attr, const char *value)
{
	int ret = link_set(dev->link, attr, value);

	if (ret == -EINVAL)
		return REFUSED;

	return ret ? cannot_set(dev, attr, value, ret) : 0;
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
