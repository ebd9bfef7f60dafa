// SPDX-License-Identifier: GPL-2.0
/*
 * Ends the steps when the program that wanted them falls silent.
 *
 * The buffer cannot tell: it stays enabled when its reader dies, and at a low line
 * rate it takes minutes to overflow. If the kernel itself hangs, the core overruns.
 *
 * The time is counted in ticks. So a stall of the whole system, in which the
 * program had no chance to speak, costs it only one.
 */

#include <linux/cleanup.h>
#include <linux/devm-helpers.h>
#include <linux/jiffies.h>
#include <linux/lockdep.h>
#include <linux/math.h>
#include <linux/workqueue.h>

#include "timer.h"

#define WMT_TICK_MS	100

static void wmt_watchdog_wait(struct wmt_state *st)
{
	mod_delayed_work(system_freezable_wq, &st->watchdog, msecs_to_jiffies(WMT_TICK_MS));
}

static int wmt_end_steps(struct wmt_state *st)
{
	struct wmt_settings set = st->set;

	set.steps = false;
	set.step_limit = 0;
	set.step_divider = 1;
	set.step_delay = 0;

	return wmt_write_settings(st, &set);
}

static void wmt_watchdog_tick(struct work_struct *work)
{
	struct wmt_state *st = container_of(work, struct wmt_state, watchdog.work);

	guard(mutex)(&st->lock);

	if (!st->watchdog_ticks)
		return;

	/* If the bus fails, the last tick is repeated. */
	if (st->watchdog_ticks > 1 || !wmt_end_steps(st))
		st->watchdog_ticks--;

	if (st->watchdog_ticks)
		wmt_watchdog_wait(st);
}

/* With 0 the steps go on for ever. */
void wmt_watchdog_set(struct wmt_state *st, unsigned int ms)
{
	lockdep_assert_held(&st->lock);

	st->watchdog_ticks = DIV_ROUND_UP(ms, WMT_TICK_MS);
	if (st->watchdog_ticks)
		wmt_watchdog_wait(st);
}

unsigned int wmt_watchdog_left_ms(struct wmt_state *st)
{
	lockdep_assert_held(&st->lock);

	return st->watchdog_ticks * WMT_TICK_MS;
}

int wmt_watchdog_init(struct wmt_state *st)
{
	return devm_delayed_work_autocancel(st->dev, &st->watchdog, wmt_watchdog_tick);
}
