// SPDX-License-Identifier: GPL-2.0
/* Open a scanner front end, and close it. */

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "device/settings.h"

static int read_pixels(struct afe_device *dev, const char *attr, unsigned int *pixels)
{
	double value;

	if (get_number(dev, attr, &value))
		return -1;
	if (value < 0 || value > AFE_MAX_PIXELS)
		return afe_fail(dev->afe, "%s: %s is %.0f, which is no number of pixels",
				dev->info.name, attr, value);
	*pixels = value;

	return 0;
}

/* These are the attributes that the tools use, and that some release of a driver lacks. */
static int check_drivers(struct afe_device *dev)
{
	static const char needed[][AFE_WORD_SIZE] = {
		"stream_count", "stream_all_channels", "analog_change_count", "analog_settled",
		"fwnode_path", "stream_in_use", "in_voltage_calibbias_scale", "line_row_distance",
		TIMER_ATTR("motion_change_count"), TIMER_ATTR("step_timeout"),
		TIMER_ATTR("step_limit"), TIMER_ATTR("step_count"),
		TIMER_ATTR("trigger_gapless_count"), TIMER_ATTR("sensor"),
		TIMER_ATTR("step_divider"), TIMER_ATTR("step_delay"),
	};

	for (size_t i = 0; i < ARRAY_SIZE(needed); i++) {
		const char *timer_name = afe_after(needed[i], TIMER_ATTR(""));

		if ((!timer_name || dev->info.timer) && link_lacks(dev->link, needed[i]))
			return afe_fail(dev->afe, "%s: the driver has no %s; upgrade %s to %s%s%s",
					dev->info.name, timer_name ?: needed[i],
					timer_name ? "wm8199-timer" : "wm8199", VERSION,
					timer_name ? ", and rebuild the bitstream" : "",
					iiod_hint(dev->link));
	}

	return 0;
}

/* Read in_voltageY_label_text, as some versions of libiio do not pass on in_voltageY_label. */
static int read_labels(struct afe_device *dev)
{
	char label[AFE_WORD_SIZE];

	for (unsigned int i = 0; i < dev->info.num_inputs; i++) {
		if (get_text(dev, input_attr(dev, i, "label_text").text, label))
			return -1;
		/* A label will stand within a line of a message or a header. */
		escape_text(dev->info.inputs[i].label, AFE_WORD_SIZE, label, KEEP_UTF8);
	}

	return 0;
}

static int describe(struct afe_device *dev)
{
	struct afe_info *info = &dev->info;
	struct afe_geometry *line = &info->line;

	if (link_describe(dev->link, info) || check_drivers(dev) || read_labels(dev) ||
	    read_pixels(dev, "line_length", &line->length) ||
	    read_pixels(dev, "line_interleave", &info->interleave) ||
	    read_pixels(dev, "line_active_start", &line->active_start) ||
	    read_pixels(dev, "line_active_length", &line->active_length) ||
	    read_pixels(dev, "line_masked_start", &info->masked.start) ||
	    read_pixels(dev, "line_masked_length", &info->masked.length) ||
	    get_number(dev, "line_row_distance", &info->row_distance))
		return -1;

	if (!info->num_inputs || !line->active_length ||
	    line->active_start + line->active_length > line->length ||
	    info->masked.start + info->masked.length > line->length ||
	    fabs(info->row_distance) > AFE_MAX_ROW_DISTANCE ||
	    (info->interleave != 1 && info->interleave != info->num_inputs))
		return afe_fail(dev->afe, "%s: its inputs and its line_* attributes do not agree",
				info->name);

	info->color = info->num_inputs == 3 && info->interleave == 1;

	return 0;
}

/* Return a device that is not described yet, on a link that has at least one match. */
static struct afe_device *connect_to(struct afe *afe, const struct afe_address *address)
{
	struct afe_device *dev = zalloc(afe, 1, sizeof(*dev));
	unsigned int index = 0;

	if (!dev)
		return NULL;

	*dev = (struct afe_device) {
		.afe = afe,
		.link = link_open(afe, address),
		.timeout_s = address->timeout_s,
		.lock = -1,
	};
	memset(dev->counters, -1, sizeof(dev->counters));
	if (!dev->link) {
		free(dev);
		return NULL;
	}

	if (link_select(dev->link, address->name, &index))
		return dev;

	if (address->name)
		afe_fail_as(afe, AFE_NO_DEVICE, "no scanner front end is called '%s'%s%s",
			    address->name, advice(afe, AFE_LIST_DEVICES), iiod_hint(dev->link));
	else
		afe_fail_as(afe, AFE_NO_DEVICE,
			    "found no scanner front end; is its driver loaded, and has it probed?%s",
			    iiod_hint(dev->link));
	afe_device_close(dev);

	return NULL;
}

struct afe_device *afe_device_open(struct afe *afe, const struct afe_address *address)
{
	struct afe_device *dev = connect_to(afe, address);
	const char *ids[2], *names[2];
	unsigned int index = 0;

	if (!dev)
		return NULL;

	for (unsigned int i = 0; i < 2; i++) {
		ids[i] = link_select(dev->link, address->name, &index);
		names[i] = link_label(dev->link) ?: ids[i];
	}

	if (ids[1]) {
		const char **shown = strcmp(names[0], names[1]) ? names : ids;
		const char *choose = advice(afe, AFE_CHOOSE_DEVICE);

		invalid(afe, "there are several front ends, such as %s and %s%s%s", shown[0],
			shown[1], choose, *choose ? shown[0] : "");
	} else if (!describe(dev)) {
		return dev;
	}
	afe_device_close(dev);

	return NULL;
}

int afe_device_for_each(struct afe *afe, const struct afe_address *address,
			int (*visit)(struct afe_device *dev, void *user), void *user)
{
	struct afe_device *dev = connect_to(afe, address);
	unsigned int index = 0;
	int ret = 0;

	if (!dev)
		return -1;

	while (link_select(dev->link, address->name, &index))
		if (describe(dev) || visit(dev, user))
			ret = -1;
	afe_device_close(dev);

	return ret;
}

void afe_device_close(struct afe_device *dev)
{
	if (!dev)
		return;

	link_stop(dev->link);
	for (unsigned int i = 0; i < dev->timer.modes.count; i++)
		link_set(dev->link, dev->timer.modes.items[i].name,
			 dev->timer.modes.items[i].value);
	link_close(dev->link);
	for (unsigned int i = 0; i < NUM_COUNTERS; i++)
		if (dev->counters[i] >= 0)
			close(dev->counters[i]);
	close_private(dev->afe, &dev->lock);
	free(dev);
}

const struct afe_info *afe_device_info(const struct afe_device *dev)
{
	return &dev->info;
}

int afe_device_node(struct afe_device *dev, char node[AFE_NODE_SIZE])
{
	char text[AFE_NODE_SIZE];
	int ret = link_get_long(dev->link, "fwnode_path", text, sizeof(text));

	if (ret)
		return afe_fail(dev->afe, "%s: cannot read fwnode_path: %s", dev->info.name,
				error_text(-ret));
	escape_text(node, AFE_NODE_SIZE, text, 0);

	return 0;
}
