// SPDX-License-Identifier: GPL-2.0
/* Give a front end the modes and the clamp level that a request or its sensor asks for. */

#include <string.h>

#include "device/settings.h"

static int set_clamp(struct afe_device *dev, const struct afe_setup *setup)
{
	struct clamp clamp;

	if (clamp_read(&clamp, dev, setup))
		return -1;
	if (clamp.external)
		return invalid(dev->afe,
			       "this board sets the clamp level with an external voltage");
	if (clamp_use_code(&clamp, setup->clamp))
		return -1;
	clamp_note(&clamp);

	return 0;
}

bool sampling_is_given(const struct afe_setup *setup)
{
	for (size_t i = 0; i < ARRAY_SIZE(setup->modes) && setup->modes[i]; i++)
		if (!strcmp(setup->modes[i], "cds") || !strcmp(setup->modes[i], "single-ended"))
			return true;

	return false;
}

/* Set the modes that wlf,no-reset-level starts with. A clamp in each pixel would cancel light. */
int use_single_ended(struct afe_device *dev)
{
	if (set_text(dev, "sampling_mode", "single-ended"))
		return -1;

	return link_lacks(dev->link, "clamp_mode") ? 0 : set_text(dev, "clamp_mode", "off");
}

/* A TCD1304 has no reset level, whether or not the front end's node says so. */
static int suit_sensor(struct afe_device *dev)
{
	int ret = dev->info.timer ? attr_is(dev, TIMER_ATTR("sensor"), "tcd1304") : 0;

	if (ret > 0)
		ret = attr_is(dev, "sampling_mode", "cds");
	if (ret <= 0)
		return ret;

	note(dev->afe,
	     "mode single-ended, for a TCD1304; wlf,no-reset-level makes that the default");

	return use_single_ended(dev);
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
	if (!sampling_is_given(setup) && suit_sensor(dev))
		return -1;

	for (size_t i = 0; i < ARRAY_SIZE(setup->modes) && setup->modes[i]; i++) {
		if (set_mode(dev, setup->modes[i]))
			return -1;
		note(dev->afe, "mode %s", setup->modes[i]);
	}

	return setup->set_clamp ? set_clamp(dev, setup) : 0;
}
