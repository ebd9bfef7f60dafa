// SPDX-License-Identifier: GPL-2.0
/* A front end's gains and offsets, and the names of its attributes. */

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
int set_in_range(struct afe_device *dev, const char *what, const char *attr, const char *available,
		 double value)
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

int afe_device_level_range(struct afe_device *dev, enum afe_level_kind kind,
			   struct afe_range *range)
{
	return get_range(dev, kind == AFE_GAIN ? "in_voltage_hardwaregain_available" :
						 "in_voltage_calibbias_available", range);
}
