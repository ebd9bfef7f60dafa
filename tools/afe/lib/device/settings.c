// SPDX-License-Identifier: GPL-2.0
/* Reading, changing and putting back a device's settings. */

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "settings.h"

struct attr_name input_attr(const struct afe_device *dev, unsigned int input, const char *attr)
{
	struct attr_name name;

	format_text(name.text, sizeof(name.text), "in_%s_%s", dev->info.inputs[input].id, attr);

	return name;
}

/* The timer's lights take turns in the order of the chip's channels, whatever their labels. */
const char *light_name(const struct afe_device *dev, unsigned int input)
{
	const char *id = dev->info.inputs[input].id;

	return !strcmp(id, "voltage1") ? "green" : !strcmp(id, "voltage2") ? "blue" : "red";
}

struct attr_name exposure_attr(const struct afe_device *dev, unsigned int input)
{
	struct attr_name name = { TIMER_ATTR("integration_time") };

	if (dev->info.lights)
		format_text(name.text, sizeof(name.text),
			    TIMER_ATTR("in_intensity_%s_integration_time"), light_name(dev, input));

	return name;
}

static int get_text(struct afe_device *dev, const char *attr, char value[AFE_WORD_SIZE])
{
	int ret = link_get(dev->link, attr, value);

	if (ret)
		return afe_fail(dev->afe, "%s: cannot read %s: %s", dev->info.id, attr,
				error_text(-ret));

	return 0;
}

static int cannot_set(struct afe_device *dev, const char *attr, const char *value, int error)
{
	return afe_fail(dev->afe, "%s: cannot set %s to %s: %s", dev->info.id, attr, value,
			error_text(-error));
}

int set_text(struct afe_device *dev, const char *attr, const char *value)
{
	int ret = link_set(dev->link, attr, value);

	return ret ? cannot_set(dev, attr, value, ret) : 0;
}

int get_number(struct afe_device *dev, const char *attr, double *value)
{
	char text[AFE_WORD_SIZE];

	if (get_text(dev, attr, text))
		return -1;

	if (!afe_parse_decimal(text, value))
		return afe_fail(dev->afe, "%s: %s is '%s', which is no number", dev->info.id, attr,
				text);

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
		return afe_fail(dev->afe, "%s: %s is '%s', which is no range", dev->info.id, attr,
				text);

	return 0;
}

/* @what is the user's word for @attr, whose limits are in @available. */
static int set_in_range(struct afe_device *dev, const char *what, const char *attr,
			const char *available, double value)
{
	char text[AFE_WORD_SIZE];
	struct afe_range range;
	int ret;

	format_text(text, sizeof(text), "%.*f", value == (int)value ? 0 : 6, value);
	ret = link_set(dev->link, attr, text);
	if (ret != -EINVAL)
		return ret ? cannot_set(dev, attr, text, ret) : 0;

	if (get_range(dev, available, &range))
		return -1;

	return afe_fail(dev->afe, "%s %g is out of range: %s takes %.3g to %.3g", what, value,
			dev->info.part, range.min, range.max);
}

/* Leave in *@gain what the chip took. */
int set_gain(struct afe_device *dev, unsigned int input, double *gain)
{
	struct attr_name attr = input_attr(dev, input, "hardwaregain");

	if (set_in_range(dev, "gain", attr.text, "in_voltage_hardwaregain_available", *gain))
		return -1;

	return get_number(dev, attr.text, gain);
}

int set_offset(struct afe_device *dev, unsigned int input, int code)
{
	struct attr_name attr = input_attr(dev, input, "calibbias");

	return set_in_range(dev, "offset", attr.text, "in_voltage_calibbias_available", code);
}

int afe_device_level(struct afe_device *dev, enum afe_level_kind kind, struct afe_range *range,
		     double *value)
{
	const char *attr = kind == AFE_GAIN ? "hardwaregain" : "calibbias";
	char available[AFE_WORD_SIZE];

	format_text(available, sizeof(available), "in_voltage_%s_available", attr);
	if (get_range(dev, available, range))
		return -1;

	return get_number(dev, input_attr(dev, gray_input(&dev->info), attr).text, value);
}

static int set_clamp(struct afe_device *dev, unsigned int code)
{
	char text[AFE_WORD_SIZE];
	double offset, scale;

	if (link_get(dev->link, "out_voltage0_raw", text) == -ENOENT)
		return afe_fail(dev->afe,
				"this board sets the clamp level with an external voltage");

	if (set_in_range(dev, "clamp", "out_voltage0_raw", "out_voltage0_raw_available", code) ||
	    get_number(dev, "out_voltage0_offset", &offset) ||
	    get_number(dev, "out_voltage0_scale", &scale))
		return -1;

	note(dev->afe, "clamp %u, which is %.0f mV", code, (code + offset) * scale);

	return 0;
}

/* @mode is a value of either sampling_mode or color_mode. */
static int set_mode(struct afe_device *dev, const char *mode)
{
	char sampling[AFE_WORD_SIZE], color[AFE_WORD_SIZE];
	int ret = link_set(dev->link, "sampling_mode", mode);

	if (ret == -EINVAL)
		ret = link_set(dev->link, "color_mode", mode);
	if (ret != -EINVAL)
		return ret ? cannot_set(dev, "the mode", mode, ret) : 0;

	if (get_text(dev, "sampling_mode_available", sampling) ||
	    get_text(dev, "color_mode_available", color))
		return -1;

	return afe_fail(dev->afe, "mode '%s' is not available; this %s has: %s %s", mode,
			dev->info.part, sampling, color);
}

int apply_setup(struct afe_device *dev, const struct afe_setup *setup)
{
	for (size_t i = 0; i < ARRAY_SIZE(setup->modes) && setup->modes[i]; i++) {
		if (set_mode(dev, setup->modes[i]))
			return -1;
		note(dev->afe, "mode %s", setup->modes[i]);
	}

	return setup->set_clamp ? set_clamp(dev, setup->clamp) : 0;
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
		return afe_fail(dev->afe, "%s: no room for the setting %s", dev->info.id, name);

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
static const struct afe_setting *write_once(const struct afe_settings *settings,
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
	if (!write_once(settings, dev, &error))
		return 0;

	failed = write_once(settings, dev, &error);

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
