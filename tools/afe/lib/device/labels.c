// SPDX-License-Identifier: GPL-2.0
/* An input's label, wherever this version of libiio keeps it, and a device's node. */

#include <string.h>
#include <unistd.h>

#include "device/device.h"
#include "device/link-private.h"

static bool label_from_sysfs(struct link *link, const char *attr, char *label)
{
	int fd = link_open_attr(link, attr);
	ssize_t len;

	if (fd < 0)
		return false;

	len = read(fd, label, AFE_WORD_SIZE - 1);
	close(fd);
	if (len <= 0)
		return false;

	label[len - (label[len - 1] == '\n')] = '\0';

	return true;
}

static bool label_from_xml(struct link *link, const char *id, char *label)
{
	const char *at = iio_context_get_xml(link->context), *end;
	char start[2 * AFE_WORD_SIZE];

	format_text(start, sizeof(start), "<device id=\"%s\"", iio_device_get_id(link->iio));
	at = strstr(at ?: "", start);
	if (!at)
		return false;

	/* The clamp DAC is an output with the ID of an input. */
	end = strstr(at, "</device>");
	format_text(start, sizeof(start), "<channel id=\"%s\"", id);
	while (end && (at = strstr(at + 1, start)) && at < end) {
		char tag[256];
		const char *value;

		format_text(tag, sizeof(tag), "%.*s", (int)strcspn(at, ">"), at);
		value = strstr(tag, " label=\"");
		if (value && strstr(tag, " type=\"input\""))
			return sscanf(value, " label=\"%63[^\"]", label) == 1;
	}

	return false;
}

/* In libiio 1.0 a label is no attribute, and its compatibility layer has no call for one. */
int find_label(struct link *link, struct afe_input *input)
{
	char attr[2 * AFE_WORD_SIZE], label[AFE_WORD_SIZE];
	int ret = 0;

	format_text(attr, sizeof(attr), "in_%s_label", input->id);
	if (!link_lacks(link, attr))
		ret = link_get(link, attr, label);
	else if (!label_from_sysfs(link, attr, label) && !label_from_xml(link, input->id, label))
		memcpy(label, input->id, AFE_WORD_SIZE);
	if (ret)
		return afe_fail(link->afe, "%s: cannot read %s: %s", iio_device_get_id(link->iio),
				attr, error_text(-ret));

	/* It will stand within a line of a message or a header. */
	escape_text(input->label, AFE_WORD_SIZE, label, KEEP_UTF8);

	return 0;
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
