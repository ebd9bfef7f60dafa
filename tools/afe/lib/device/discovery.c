// SPDX-License-Identifier: GPL-2.0
/* Find the front ends on a link, with their inputs and line timers. */

#include <endian.h>
#include <string.h>

#include "device/link-private.h"

static bool matches(const struct iio_device *iio, const char *name)
{
	if (!iio_device_find_attr(iio, "line_length"))
		return false;

	return !name || !strcmp(name, iio_device_get_id(iio)) ||
	       !strcmp(name, iio_device_get_name(iio) ?: "") ||
	       !strcmp(name, iio_device_get_label(iio) ?: "");
}

/*
 * Select the first front end from *@index on that has @name, which may be NULL.
 * Move *@index past it and return its ID, or else return NULL and select no other.
 */
const char *link_select(struct link *link, const char *name, unsigned int *index)
{
	while (!link->broken && link->context &&
	       *index < iio_context_get_devices_count(link->context)) {
		struct iio_device *iio = iio_context_get_device(link->context, (*index)++);

		if (matches(iio, name)) {
			link->iio = iio;
			return iio_device_get_id(iio);
		}
	}

	return NULL;
}

/* Return that of the selected device, or NULL. */
const char *link_label(const struct link *link)
{
	return iio_device_get_label(link->iio);
}

/* Return the end of a message about a device that is missing. */
const char *iiod_hint(const struct link *link)
{
	if (!link->remote)
		return "";

	return "\niiod lists the devices only as it starts, so it may need a restart";
}

static int add_input(struct link *link, struct afe_info *info, struct iio_channel *channel)
{
	const struct iio_data_format *format = iio_channel_get_data_format(channel);
	struct afe_input *input = &info->inputs[info->num_inputs];

	if (info->num_inputs == AFE_MAX_INPUTS || format->length != 16 || format->shift ||
	    format->is_signed || format->bits <= 8 || format->bits > 16)
		return afe_fail(link->afe,
				"%s: only up to %d inputs of unsigned 16-bit words are supported",
				info->name, AFE_MAX_INPUTS);

	/* libiio hides a failed read of an index, and then gets the samples' order wrong. */
	if (iio_channel_get_index(channel) < 0)
		return afe_fail(link->afe, "%s: cannot read the scan index of %s", info->name,
				iio_channel_get_id(channel));

	info->bits = format->bits;
	link->other_endian = format->is_be != (BYTE_ORDER == BIG_ENDIAN);
	link->channels[info->num_inputs++] = channel;
	link->num_channels = info->num_inputs;
	copy_string(input->id, AFE_WORD_SIZE, iio_channel_get_id(channel));

	return 0;
}

/* A line timer is an IIO device of its own, which names its front end. */
static int find_timer(struct link *link, struct afe_info *info)
{
	char text[AFE_WORD_SIZE];

	for (unsigned int i = 0; i < iio_context_get_devices_count(link->context); i++) {
		int ret;

		link->timer = iio_context_get_device(link->context, i);
		if (strcmp(iio_device_get_name(link->timer) ?: "", "wm8199-timer"))
			continue;

		ret = link_get(link, TIMER_ATTR("front_end"), text);
		if (ret)
			return afe_fail(link->afe, "cannot read the line timer's front_end: %s%s",
					error_text(-ret), iiod_hint(link));
		if (strcmp(text, info->id))
			continue;

		info->timer = true;
		info->lights = iio_device_find_attr(link->timer, "light_color");
		return 0;
	}
	link->timer = NULL;

	return 0;
}

/* Fill in the names of the selected device, and its inputs without their labels. */
int link_describe(struct link *link, struct afe_info *info)
{
	*info = (struct afe_info) { .remote = link->remote };
	copy_string(info->id, AFE_WORD_SIZE, iio_device_get_id(link->iio));
	copy_string(info->part, AFE_WORD_SIZE, iio_device_get_name(link->iio) ?: "unnamed");
	escape_text(info->label, AFE_WORD_SIZE, link_label(link) ?: "", KEEP_UTF8);
	format_text(info->name, sizeof(info->name), *info->label ? "%s '%s'" : "%s%s", info->id,
		    info->label);

	/* libiio sorts them as they come in a scan. */
	for (unsigned int i = 0; i < iio_device_get_channels_count(link->iio); i++) {
		struct iio_channel *channel = iio_device_get_channel(link->iio, i);

		if (iio_channel_is_scan_element(channel) && add_input(link, info, channel))
			return -1;
	}

	return find_timer(link, info);
}
