// SPDX-License-Identifier: GPL-2.0
/* The clamp level, from the chip's DAC or from the board. */

#include <math.h>
#include <stdio.h>

#include "device/settings.h"

#define RAW	"out_voltage0_raw"
#define SCALE	"out_voltage0_scale"

static double nearest_code(const struct clamp *clamp, double mv)
{
	return round(mv / clamp->step_mv - clamp->offset);
}

static int read_range(struct clamp *clamp)
{
	return get_number(clamp->dev, "out_voltage0_offset", &clamp->offset) ?:
	       get_number(clamp->dev, SCALE, &clamp->step_mv);
}

/* Read the present level. The user's @setup says whether the level may be moved. */
int clamp_read(struct clamp *clamp, struct afe_device *dev, const struct afe_setup *setup)
{
	*clamp = (struct clamp) { .dev = dev, .external = link_lacks(dev->link, RAW) };
	if (clamp->external)
		return link_lacks(dev->link, "external_clamp_level") ? 0 :
		       get_number(dev, "external_clamp_level", &clamp->mv);

	if (read_range(clamp) || get_number(dev, RAW, &clamp->code) ||
	    get_range(dev, RAW "_available", &clamp->codes))
		return -1;
	clamp->adjustable = !setup->set_clamp;
	clamp->mv = (clamp->code + clamp->offset) * clamp->step_mv;

	return 0;
}

int clamp_use_range(struct clamp *clamp, enum clamp_range range)
{
	char list[AFE_WORD_SIZE], scales[2][AFE_WORD_SIZE];

	if (get_text(clamp->dev, SCALE "_available", list))
		return -1;
	if (sscanf(list, "%s %s", scales[CLAMP_NARROW], scales[CLAMP_WIDE]) != 2)
		return afe_fail(clamp->dev->afe, "%s: %s is '%s', which is no pair of scales",
				clamp->dev->info.name, SCALE "_available", list);

	return set_text(clamp->dev, SCALE, scales[range]) ?: read_range(clamp);
}

int clamp_use_code(struct clamp *clamp, double code)
{
	clamp->code = code;
	clamp->mv = (code + clamp->offset) * clamp->step_mv;

	return set_in_range(clamp->dev, "clamp", RAW, RAW "_available", code);
}

/*
 * Set the level that is nearest to @mv. The narrow range is preferred, as it has finer
 * steps and does not follow the supply. With @keep_range, the present range is preferred.
 */
int clamp_move(struct clamp *clamp, double mv, bool keep_range)
{
	double code = nearest_code(clamp, mv);

	if (!keep_range || code < clamp->codes.min || code > clamp->codes.max) {
		if (clamp_use_range(clamp, CLAMP_NARROW))
			return -1;
		if (nearest_code(clamp, mv) > clamp->codes.max &&
		    clamp_use_range(clamp, CLAMP_WIDE))
			return -1;
		code = nearest_code(clamp, mv);
	}

	return clamp_use_code(clamp, fmin(fmax(code, clamp->codes.min), clamp->codes.max));
}

void clamp_note(const struct clamp *clamp)
{
	note(clamp->dev->afe, "clamp %.0f, which is %.0f mV", clamp->code, clamp->mv);
}
