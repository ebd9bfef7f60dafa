// SPDX-License-Identifier: GPL-2.0
/* Record a device's settings, notice changes to them, and write them back. */

#include <string.h>

#include "device/settings.h"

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

	format_text(available, sizeof(available), "%s_available", name);

	return !link_lacks(dev->link, available);
}

/* Read all that shapes the signal on the inputs of @layout, or on all if it is NULL. */
int settings_read(struct afe_settings *settings, struct afe_device *dev,
		  const struct layout *layout)
{
	unsigned int count = layout ? layout->num_inputs : dev->info.num_inputs;
	const char *name;

	memset(settings, 0, sizeof(*settings));

	/* The modes come first, as they decide what the other values mean. */
	for (unsigned int i = 0; (name = link_attr_name(dev->link, i)); i++)
		if (has_choices(dev, name) && add(settings, dev, name))
			return -1;

	if (!link_lacks(dev->link, "out_voltage0_raw") &&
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

/* Write each setting that differs, even after a failure. Only the @last pass reports a refusal. */
static int write_pass(const struct afe_settings *settings, struct afe_device *dev, bool last)
{
	int ret = 0;

	for (unsigned int i = 0; i < settings->count; i++) {
		const struct afe_setting *item = &settings->items[i];
		char now[AFE_WORD_SIZE];
		int error = try_get(dev, item->name, now);

		if (error && ret >= 0)
			ret = cannot_read(dev, error);
		if (!error && !strcmp(now, item->value))
			continue;

		error = link_set(dev->link, item->name, item->value);
		if (error && !ret && last)
			cannot_set(dev, item->name, item->value, error);
		if (error && !ret)
			ret = REFUSED;
	}

	return ret;
}

/* Return 0, REFUSED if a write failed, or -1 if a read did. Both failures have a message. */
int settings_write(const struct afe_settings *settings, struct afe_device *dev)
{
	int ret = write_pass(settings, dev, false);

	/* A mode may be forbidden until one that comes after it has been set. */
	return ret == REFUSED ? write_pass(settings, dev, true) : ret;
}

int snapshot_take(struct snapshot *snapshot, struct afe_device *dev, const struct layout *layout)
{
	int ret = try_count(dev, COUNT_LEVELS, &snapshot->changes);

	return ret ? cannot_read(dev, ret) : settings_read(&snapshot->settings, dev, layout);
}

/* Return words for all that the drivers' counts of changes cover. */
static const char *unnamed_setting(const struct afe_device *dev)
{
	return dev->info.timer ? "a gain, an offset, the clamp level, the exposure or the lights" :
				 "a gain, an offset or the clamp level";
}

/*
 * Leave in *@changed words for what has changed since, or NULL. A setting that was put
 * back shows only in the driver's count, and so has no name. Return 0 or -errno, with no message.
 */
int snapshot_compare(const struct snapshot *snapshot, struct afe_device *dev, const char **changed)
{
	uint32_t changes;
	/* Read the count before the settings, which then show each change that was counted. */
	int ret = try_count(dev, COUNT_LEVELS, &changes);

	*changed = NULL;
	if (ret)
		return ret;

	for (unsigned int i = 0; i < snapshot->settings.count; i++) {
		const struct afe_setting *item = &snapshot->settings.items[i];
		char now[AFE_WORD_SIZE];

		ret = try_get(dev, item->name, now);
		if (ret)
			return ret;
		if (strcmp(now, item->value)) {
			*changed = item->name;
			return 0;
		}
	}

	if (changes != snapshot->changes)
		*changed = unnamed_setting(dev);

	return 0;
}
