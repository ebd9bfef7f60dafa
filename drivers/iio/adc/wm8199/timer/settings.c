// SPDX-License-Identifier: GPL-2.0
/* Keeps the registers in step with the settings. */

#include <linux/build_bug.h>
#include <linux/device.h>
#include <linux/lockdep.h>
#include <linux/regmap.h>

#include "timer.h"

static_assert(sizeof(struct wmt_registers) == WMT_REG_STEP_SKIP + sizeof(u32) - WMT_REG_CONTROL);

/* An error number cannot name the rule, so the log does. */
int wmt_refuse(struct wmt_state *st, const char *rule)
{
	dev_warn(st->dev, "refused: %s\n", rule);

	return -EINVAL;
}

static bool wmt_changes_exposure(struct wmt_state *st, const struct wmt_settings *set)
{
	for (unsigned int i = 0; i < WMT_LIGHTS; i++)
		if (wmt_exposure_ns(&st->board, set, i) != wmt_exposure_ns(&st->board, &st->set, i))
			return true;

	return set->color != st->set.color || set->lights != st->set.lights;
}

static bool wmt_changes_motion(struct wmt_state *st, const struct wmt_settings *set)
{
	return set->steps != st->set.steps || set->step_limit != st->set.step_limit ||
	       set->step_divider != st->set.step_divider ||
	       set->step_delay != st->set.step_delay || set->external != st->set.external ||
	       wmt_row_ns(&st->board, set) != wmt_row_ns(&st->board, &st->set);
}

/* Like wmt_apply(), but @set must break no rule, and no change is counted. */
int wmt_write_settings(struct wmt_state *st, const struct wmt_settings *set)
{
	struct wmt_registers regs;
	int ret;

	lockdep_assert_held(&st->lock);

	if (!st->running)
		return -EIO;

	wmt_registers(&st->board, set, &regs);

	/* After a failure the timer stays held, and so goes on with the old settings. */
	ret = regmap_write(st->regmap, WMT_REG_HOLD, 1);
	if (ret)
		return ret;

	ret = regmap_bulk_write(st->regmap, WMT_REG_CONTROL, &regs, sizeof(regs) / sizeof(u32));
	if (ret)
		return ret;

	ret = regmap_write(st->regmap, WMT_REG_HOLD, 0);
	if (ret)
		return ret;

	st->set = *set;

	return 0;
}

/**
 * wmt_apply() - put settings into force, all together, from the next row on
 * @st: the timer
 * @set: the settings
 *
 * Context: The caller holds @st->lock.
 * Return: 0, -EINVAL if they break a rule, or an error of the bus.
 */
int wmt_apply(struct wmt_state *st, const struct wmt_settings *set)
{
	const char *rule = wmt_broken_rule(&st->board, set);

	if (rule)
		return wmt_refuse(st, rule);

	/* Count first: a write that reports a failure may still have arrived. */
	st->exposure_changes += wmt_changes_exposure(st, set);
	st->motion_changes += wmt_changes_motion(st, set);

	return wmt_write_settings(st, set);
}
