// SPDX-License-Identifier: GPL-2.0
/*
 * The line timer of the FPGA core wm8199_scanner: a line sensor's clocks, exposure,
 * lights and trigger.
 *
 * The samples go through the front end's driver. The two drivers never call each
 * other, since the core itself sees a stream start and end.
 */

#include <linux/bitfield.h>
#include <linux/cleanup.h>
#include <linux/clk.h>
#include <linux/device.h>
#include <linux/iio/iio.h>
#include <linux/math64.h>
#include <linux/pm.h>
#include <linux/regmap.h>
#include <linux/time64.h>

#include "timer.h"

#define WMT_STOP_POLL_US	1000
#define WMT_STOP_MARGIN_US	(5 * USEC_PER_SEC)

static bool wmt_readable(struct device *dev, unsigned int reg)
{
	return reg < WMT_REG_HOLD || reg >= WMT_REG_REVISION;
}

static bool wmt_writeable(struct device *dev, unsigned int reg)
{
	return reg >= WMT_REG_HOLD && reg <= WMT_REG_STEP_SKIP;
}

const struct regmap_config wmt_regmap_config = {
	.reg_bits = 32,
	.reg_stride = 4,
	.val_bits = 32,
	.max_register = WMT_REG_MAX,
	.readable_reg = wmt_readable,
	.writeable_reg = wmt_writeable,
};

/* The front end's sampling_frequency sets MCLK, which is the unit of every register. */
static int wmt_mclk_changes(struct notifier_block *nb, unsigned long event, void *data)
{
	struct wmt_state *st = container_of(nb, struct wmt_state, mclk_notifier);
	const struct clk_notifier_data *change = data;
	struct wmt_settings set;
	const char *rule;

	guard(mutex)(&st->lock);

	set = st->set;
	set.mclk_hz = change->new_rate;

	switch (event) {
	case PRE_RATE_CHANGE:
		rule = wmt_broken_rule(&st->board, &set);
		return rule ? notifier_from_errno(wmt_refuse(st, rule)) : NOTIFY_OK;
	case POST_RATE_CHANGE:
		if (st->running)
			return notifier_from_errno(wmt_apply(st, &set));

		st->set = set;
		return NOTIFY_OK;
	default:
		return NOTIFY_DONE;
	}
}

static int wmt_identify(struct wmt_state *st)
{
	unsigned int id, revision, layout;
	int ret;

	ret = regmap_read(st->regmap, WMT_REG_ID, &id);
	if (ret)
		return ret;

	if (id != WMT_ID)
		return dev_err_probe(st->dev, -ENODEV, "reg holds no line timer: its ID is %#x\n",
				     id);

	ret = regmap_read(st->regmap, WMT_REG_REVISION, &revision);
	if (ret)
		return ret;

	if (revision != WMT_REVISION)
		return dev_err_probe(st->dev, -ENODEV,
				     "the core has revision %u, and this driver needs %u: %s\n",
				     revision, WMT_REVISION,
				     revision < WMT_REVISION ? "rebuild the bitstream" :
							       "upgrade the driver");

	ret = regmap_read(st->regmap, WMT_REG_LAYOUT, &layout);
	if (ret)
		return ret;

	st->board.ratio = FIELD_GET(WMT_LAYOUT_RATIO, layout);

	return wmt_parse_firmware(st, FIELD_GET(WMT_LAYOUT_SLOTS, layout));
}

static int wmt_start(struct wmt_state *st)
{
	const char *rule;

	guard(mutex)(&st->lock);

	rule = wmt_broken_rule(&st->board, &st->set);
	if (rule)
		return dev_err_probe(st->dev, -EINVAL, "%s\n", rule);

	st->running = true;

	return wmt_write_settings(st, &st->set);
}

/* A stop takes effect at the end of a line, and the core cuts a long line short. */
static int wmt_wait_until_stopped(struct wmt_state *st)
{
	u64 readout_us = div_u64(wmt_readout_ns(&st->board, &st->set), NSEC_PER_USEC) + 1;
	unsigned int stopped;

	return regmap_read_poll_timeout(st->regmap, WMT_REG_STOPPED, stopped, stopped,
					WMT_STOP_POLL_US, 2 * readout_us + WMT_STOP_MARGIN_US);
}

/* Leave the sensor's pins at rest, so that MCLK may go. */
static void wmt_stop(void *data)
{
	struct wmt_state *st = data;
	int ret;

	guard(mutex)(&st->lock);

	if (!st->running)
		return;
	st->running = false;

	ret = regmap_write(st->regmap, WMT_REG_CONTROL, 0);
	/* A write that failed may have left the settings held. */
	if (!ret)
		ret = regmap_write(st->regmap, WMT_REG_HOLD, 0);
	if (!ret)
		ret = wmt_wait_until_stopped(st);
	if (ret)
		dev_warn(st->dev, "the timer did not stop: %pe\n", ERR_PTR(ret));
}

static int wmt_follow_mclk(struct wmt_state *st)
{
	unsigned long hz;
	int ret;

	st->mclk_notifier.notifier_call = wmt_mclk_changes;
	ret = devm_clk_notifier_register(st->dev, st->mclk, &st->mclk_notifier);
	if (ret)
		return ret;

	hz = clk_get_rate(st->mclk);

	guard(mutex)(&st->lock);

	/* If the notifier has been called already, its rate is the later one. */
	if (!st->set.mclk_hz)
		st->set.mclk_hz = hz;

	return 0;
}

/**
 * wmt_probe() - bind a line timer on any bus
 * @dev: has the timer's clock and properties. This takes its driver data.
 * @regmap: made from wmt_regmap_config
 *
 * Return: 0 or a negative error number.
 */
int wmt_probe(struct device *dev, struct regmap *regmap)
{
	struct iio_dev *indio_dev;
	struct wmt_state *st;
	int ret;

	indio_dev = devm_iio_device_alloc(dev, sizeof(*st));
	if (!indio_dev)
		return -ENOMEM;

	st = iio_priv(indio_dev);
	st->dev = dev;
	st->regmap = regmap;
	wmt_default_settings(0, &st->set);
	dev_set_drvdata(dev, st);

	ret = devm_mutex_init(dev, &st->lock);
	if (ret)
		return ret;

	/* It stays on between streams, because a CCD without clocks fills with charge. */
	st->mclk = devm_clk_get_enabled(dev, NULL);
	if (IS_ERR(st->mclk))
		return dev_err_probe(dev, PTR_ERR(st->mclk), "cannot get MCLK from clocks\n");

	ret = wmt_identify(st);
	if (ret)
		return ret;

	ret = wmt_follow_mclk(st);
	if (ret)
		return ret;

	ret = devm_add_action(dev, wmt_stop, st);
	if (ret)
		return ret;

	ret = wmt_start(st);
	if (ret)
		return ret;

	ret = wmt_watchdog_init(st);
	if (ret)
		return ret;

	wmt_iio_init(indio_dev);

	return devm_iio_device_register(dev, indio_dev);
}

/* No motor may run on into a reboot or the next kernel. */
void wmt_shutdown(struct device *dev)
{
	wmt_stop(dev_get_drvdata(dev));
}

static int wmt_suspend(struct device *dev)
{
	struct wmt_state *st = dev_get_drvdata(dev);

	wmt_stop(st);
	clk_disable_unprepare(st->mclk);

	return 0;
}

/* The FPGA may have been loaded anew, so write every register. */
static int wmt_resume(struct device *dev)
{
	struct wmt_state *st = dev_get_drvdata(dev);
	int ret;

	ret = clk_prepare_enable(st->mclk);
	if (ret)
		return ret;

	return wmt_start(st);
}

const struct dev_pm_ops wmt_pm_ops = {
	SYSTEM_SLEEP_PM_OPS(wmt_suspend, wmt_resume)
};
