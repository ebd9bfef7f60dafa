// SPDX-License-Identifier: GPL-2.0
/* A front end's gains, offsets, clamp level and modes. */

#include <math.h>
#include <string.h>

#include "device/settings.h"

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

/* @what is the user's word for @attr, whose limits are in @available. */
static int set_in_range(struct afe_device *dev, const char *what, const char *attr,
			const char *available, double value)
{
	struct afe_range range;
	int ret = try_number(dev, attr, round(value * 1e6) / 1e6, available, &range);

	if (ret != REFUSED)
		return ret;

	return invalid(dev->afe, "%s %g is out of range: %s takes %.3g to %.3g", what, value,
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
	double offset, scale;

	if (link_lacks(dev->link, "out_voltage0_raw"))
		return invalid(dev->afe,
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
	int ret = try_text(dev, "sampling_mode", mode);

	if (ret == REFUSED)
		ret = try_text(dev, "color_mode", mode);
	if (ret != REFUSED)
		return ret;

	if (get_text(dev, "sampling_mode_available", sampling) ||
	    get_text(dev, "color_mode_available", color))
		return -1;

	return invalid(dev->afe, "mode '%s' is not available; this %s has: %s %s", mode,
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
