// SPDX-License-Identifier: GPL-2.0
/* Record a device's settings, notice changes to them, and write them back. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "device/settings.h"

static const char counter_attrs[NUM_COUNTERS][AFE_WORD_SIZE] = {
	[COUNT_STREAMS] = "stream_count",
	[COUNT_CHANGES] = "analog_change_count",
};

/*
 * Return -errno and leave no message. It is -ENOENT if the driver is too old to
 * count. A scan asks after every read, so a local file is kept open.
 */
int device_count(struct afe_device *dev, enum counter counter, uint32_t *count)
{
	char text[AFE_WORD_SIZE] = "";

	if (dev->counters[counter] == -1)
		dev->counters[counter] = link_open_attr(dev->link, counter_attrs[counter]);

	if (dev->counters[counter] < 0) {
		int ret = link_get(dev->link, counter_attrs[counter], text);

		if (ret)
			return ret;
	} else if (pread(dev->counters[counter], text, sizeof(text) - 1, 0) < 0) {
		return -errno;
	}
	*count = strtoul(text, NULL, 10);

	if (counter == COUNT_CHANGES && dev->info.timer) {
		uint32_t exposures;
		int ret = get_count(dev, TIMER_ATTR("exposure_change_count"), &exposures);

		if (ret)
			return ret;
		*count += exposures;
	}

	return 0;
}

/* Return the value, or NULL. */
const char *settings_find(const struct afe_settings *settings, const char *name)
{
	for (unsigned int i = 0; i < settings->count; i++)
		if (!strcmp(settings->items[i].name, name))
			return settings->items[i].value;

	return NULL;
}

static int add(struct afe_settings *settings, struct afe_device *dev, const char *name)
{
	struct afe_setting *item = &settings->items[settings->count];

	if (settings->count == AFE_MAX_SETTINGS || !copy_string(item->name, AFE_WORD_SIZE, name))
		return afe_fail(dev->afe, "%s: no room for the setting %s", dev->info.name, name);

	settings->count++;

	return get_text(dev, name, item->value);
}

static bool has_choices(struct afe_device *dev, const char *name)
{
	char available[2 * AFE_WORD_SIZE];
	const char *other;

	format_text(available, sizeof(available), "%s_available", name);
	for (unsigned int i = 0; (other = link_attr_name(dev->link, i)); i++)
		if (!strcmp(other, available))
			return true;

	return false;
}

/* Read all that shapes the signal on the inputs of @layout, or on all if it is NULL. */
int settings_read(struct afe_settings *settings, struct afe_device *dev,
		  const struct layout *layout)
{
	unsigned int count = layout ? layout->num_inputs : dev->info.num_inputs;
	char text[AFE_WORD_SIZE];
	const char *name;

	memset(settings, 0, sizeof(*settings));

	/* The modes come first, as they decide what the other values mean. */
	for (unsigned int i = 0; (name = link_attr_name(dev->link, i)); i++)
		if (has_choices(dev, name) && add(settings, dev, name))
			return -1;

	if (link_get(dev->link, "out_voltage0_raw", text) != -ENOENT &&
	    (add(settings, dev, "out_voltage0_scale") || add(settings, dev, "out_voltage0_raw")))
		return -1;

	for (unsigned int i = 0; i < count; i++) {
		unsigned int input = layout ? layout->inputs[i] : i;

		if (add(settings, dev, input_attr(dev, input, "hardwaregain").text) ||
		    add(settings, dev, input_attr(dev, input, "calibbias").text))
			return -1;
		if (dev->info.timer && (dev->info.lights || !i) &&
		    add(settings, dev, exposure_attr(dev, input).text))
			return -1;
	}

	return 0;
}

int afe_device_settings(struct afe_device *dev, struct afe_settings *settings)
{
	return settings_read(settings, dev, NULL);
}

/* Return the name of one that now reads otherwise, or NULL. */
const char *settings_changed(const struct afe_settings *settings, struct afe_device *dev)
{
	for (unsigned int i = 0; i < settings->count; i++) {
		const struct afe_setting *item = &settings->items[i];
		char now[AFE_WORD_SIZE];

		if (!link_get(dev->link, item->name, now) && strcmp(now, item->value))
			return item->name;
	}

	return NULL;
}

/* Write those that differ. Return the first that failed, or NULL. */
const struct afe_setting *settings_try(const struct afe_settings *settings,
				       struct afe_device *dev, int *error)
{
	const struct afe_setting *failed = NULL;

	for (unsigned int i = 0; i < settings->count; i++) {
		const struct afe_setting *item = &settings->items[i];
		char now[AFE_WORD_SIZE];
		int ret = link_get(dev->link, item->name, now);

		if (!ret && strcmp(now, item->value))
			ret = link_set(dev->link, item->name, item->value);
		if (ret && !failed) {
			failed = item;
			*error = ret;
		}
	}

	return failed;
}

int settings_write(const struct afe_settings *settings, struct afe_device *dev)
{
	const struct afe_setting *failed;
	int error;

	/* A mode may be forbidden until one that comes after it has been set. */
	if (!settings_try(settings, dev, &error))
		return 0;

	failed = settings_try(settings, dev, &error);

	return failed ? cannot_set(dev, failed->name, failed->value, error) : 0;
}

int snapshot_take(struct snapshot *snapshot, struct afe_device *dev, const struct layout *layout)
{
	snapshot->counted = !device_count(dev, COUNT_CHANGES, &snapshot->changes);

	return settings_read(&snapshot->settings, dev, layout);
}

/* Return words for all that the drivers' counts of changes cover. */
const char *unnamed_setting(const struct afe_device *dev)
{
	return dev->info.timer ? "a gain, an offset, the clamp level, the exposure or the lights" :
				 "a gain, an offset or the clamp level";
}

/*
 * Return words for what has changed since, or NULL. A setting that was put back
 * shows only in the driver's count, and so has no name.
 */
const char *snapshot_changed(const struct snapshot *snapshot, struct afe_device *dev)
{
	const char *name = settings_changed(&snapshot->settings, dev);
	uint32_t changes;

	if (!name && snapshot->counted && !device_count(dev, COUNT_CHANGES, &changes) &&
	    changes != snapshot->changes)
		return unnamed_setting(dev);

	return name;
}
