/* SPDX-License-Identifier: GPL-2.0 */
/* The line timer's state, which the files of its driver share. */

#ifndef WM8199_TIMER_H
#define WM8199_TIMER_H

#include <linux/mutex.h>
#include <linux/notifier.h>
#include <linux/pm.h>
#include <linux/regmap.h>
#include <linux/workqueue.h>

#include "timing.h"

struct clk;
struct device;
struct fwnode_handle;
struct iio_dev;

/**
 * struct wmt_state - one line timer
 * @dev: its device, on whichever bus has the registers
 * @regmap: its registers, which answer only while @mclk runs. An access may sleep or fail.
 * @mclk: the clock that it shares with the front end
 * @mclk_notifier: keeps the times right when that clock changes its rate
 * @front_end: the front end's node
 * @board: what is wired
 * @watchdog: counts @watchdog_ticks down
 * @lock: protects all that follows. The clock framework calls in with its own lock
 *	held, so the holder must not call that.
 * @running: the timer has been started and not stopped, so @mclk is on
 * @set: what is in the registers
 * @watchdog_ticks: the time until the steps are switched off, or 0 for never
 * @exposure_changes: how often an exposure has changed
 * @motion_changes: how often the steps, the trigger mode or the line rate were changed
 * @exposure_range: for integration_time_available
 * @frequency_range: for sampling_frequency_available
 */
struct wmt_state {
	struct device *dev;
	struct regmap *regmap;
	struct clk *mclk;
	struct notifier_block mclk_notifier;
	struct fwnode_handle *front_end;
	struct wmt_board board;
	struct delayed_work watchdog;

	struct mutex lock; /* see above */
	bool running;
	struct wmt_settings set;
	unsigned int watchdog_ticks;
	u32 exposure_changes;
	u32 motion_changes;
	int exposure_range[6];
	int frequency_range[6];
};

/* attrs.c */
void wmt_iio_init(struct iio_dev *indio_dev);

/* core.c */
extern const struct regmap_config wmt_regmap_config;
extern const struct dev_pm_ops wmt_pm_ops;
int wmt_probe(struct device *dev, struct regmap *regmap);
void wmt_shutdown(struct device *dev);

/* firmware.c */
int wmt_parse_firmware(struct wmt_state *st, u32 stored_slots);

/* settings.c */
int wmt_refuse(struct wmt_state *st, const char *rule);
int wmt_write_settings(struct wmt_state *st, const struct wmt_settings *set);
int wmt_apply(struct wmt_state *st, const struct wmt_settings *set);

/* watchdog.c */
int wmt_watchdog_init(struct wmt_state *st);
void wmt_watchdog_set(struct wmt_state *st, unsigned int ms);
unsigned int wmt_watchdog_left_ms(struct wmt_state *st);

#endif
