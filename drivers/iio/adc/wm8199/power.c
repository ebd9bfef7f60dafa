// SPDX-License-Identifier: GPL-2.0
/*
 * Supplies, clock and sleep.
 *
 * An idle chip sleeps: it is powered down by its EN bit, without MCLK and with
 * its outputs off, but keeps its registers. Only system sleep cuts the supplies.
 */

#include <linux/cleanup.h>
#include <linux/clk.h>
#include <linux/delay.h>
#include <linux/device.h>
#include <linux/gpio/consumer.h>
#include <linux/pm_runtime.h>
#include <linux/property.h>
#include <linux/regulator/consumer.h>
#include <linux/spi/spi.h>

#include "wm8199.h"

#define WM8199_AUTOSUSPEND_MS	1000

/* The datasheets give neither of these times. */
#define WM8199_RESET_US		1000
#define WM8199_REFERENCES_US	10000

static const char * const wm8199_supply_names[WM8199_NUM_SUPPLIES] = {
	"avdd", "dvdd1", "dvdd2",
};

static int wm8199_get_supply_range(struct wm8199_state *st)
{
	const struct wm8199_chip_info *info = st->board.info;
	int avdd_uv;

	st->board.supply = info->supplies;
	if (info->num_supplies == 1)
		return 0;

	avdd_uv = regulator_get_voltage(st->supplies[0]);
	for (unsigned int i = 0; i < info->num_supplies; i++) {
		st->board.supply = &info->supplies[i];
		if (avdd_uv >= (int)st->board.supply->min_uv &&
		    avdd_uv <= (int)st->board.supply->max_uv)
			return 0;
	}

	return dev_err_probe(&st->spi->dev, -EINVAL,
			     "avdd-supply must state a voltage of 2.97 to 3.63 V or 4.75 to 5.25 V\n");
}

/* Return 1 if the board drives the pin, 0 if it does not, or an error. */
static int wm8199_get_reference(struct wm8199_state *st, const char *name,
				enum wm8199_field_id disable)
{
	struct device *dev = &st->spi->dev;
	struct regulator *regulator;

	regulator = devm_regulator_get_optional(dev, name);
	if (PTR_ERR_OR_ZERO(regulator) == -ENODEV || !regulator)
		return 0;
	if (IS_ERR(regulator))
		return dev_err_probe(dev, PTR_ERR(regulator), "cannot get %s-supply\n", name);

	if (!wm8199_has(st->board.info, disable))
		return dev_err_probe(dev, -EINVAL, "%s-supply is not allowed on a %s\n",
				     name, st->board.info->name);

	st->references[st->num_references].supply = name;
	st->references[st->num_references++].consumer = regulator;

	return 1;
}

static int wm8199_get_references(struct wm8199_state *st)
{
	struct wm8199_board *board = &st->board;
	int vrt, vrb, ret;

	vrt = wm8199_get_reference(st, "vrt", WM8199_ADCREFPD);
	if (vrt < 0)
		return vrt;

	vrb = wm8199_get_reference(st, "vrb", WM8199_ADCREFPD);
	if (vrb < 0)
		return vrb;

	if (vrt || vrb) {
		vrt = vrt ? regulator_get_voltage(st->references[0].consumer) : 0;
		vrb = vrt > 0 && vrb ? regulator_get_voltage(st->references[1].consumer) : 0;
		if (vrb <= 0 || vrt <= vrb || vrt > 3630000)
			return dev_err_probe(&st->spi->dev, -EINVAL,
					     "vrt-supply and vrb-supply must both state a voltage, with VRB < VRT <= 3.63 V\n");
		board->vrt_uv = vrt;
		board->vrb_uv = vrb;
	}

	ret = wm8199_get_reference(st, "vrx", WM8199_VRXPD);
	if (ret < 0)
		return ret;
	board->external_vrx = ret;

	ret = wm8199_get_reference(st, "vrlc", WM8199_VRLCEXT);
	if (ret < 0)
		return ret;
	board->external_vrlc = ret;

	return 0;
}

/* Get the supplies, the clock and the pins, and switch nothing on yet. */
int wm8199_power_init(struct wm8199_state *st)
{
	struct device *dev = &st->spi->dev;

	for (unsigned int i = 0; i < WM8199_NUM_SUPPLIES; i++) {
		st->supplies[i] = devm_regulator_get(dev, wm8199_supply_names[i]);
		if (IS_ERR(st->supplies[i]))
			return dev_err_probe(dev, PTR_ERR(st->supplies[i]),
					     "cannot get %s-supply\n", wm8199_supply_names[i]);
	}

	st->mclk = devm_clk_get(dev, NULL);
	if (IS_ERR(st->mclk))
		return dev_err_probe(dev, PTR_ERR(st->mclk), "cannot get MCLK from clocks\n");

	/* Asserted, both are low, as pins must be on a chip without supplies. */
	st->oeb = devm_gpiod_get_optional(dev, "oeb", GPIOD_OUT_HIGH);
	if (IS_ERR(st->oeb))
		return dev_err_probe(dev, PTR_ERR(st->oeb), "cannot get oeb-gpios\n");

	st->reset = devm_gpiod_get_optional(dev, "reset", GPIOD_OUT_HIGH);
	if (IS_ERR(st->reset))
		return dev_err_probe(dev, PTR_ERR(st->reset), "cannot get reset-gpios\n");

	return wm8199_get_supply_range(st) ?: wm8199_get_references(st);
}

/*
 * A failed write is only logged by these two: an error would disable runtime PM
 * for good, and a stream starts by writing every register and checking that.
 */
static void wm8199_set_awake(struct wm8199_state *st, bool awake)
{
	struct wm8199_settings set;
	int ret;

	guard(mutex)(&st->lock);

	set = st->set;
	set.awake = awake;
	ret = wm8199_apply(st, &set);
	if (ret)
		dev_err(&st->spi->dev, "cannot write EN: %pe\n", ERR_PTR(ret));

	st->set.awake = awake;
	gpiod_set_value_cansleep(st->oeb, awake);
}

static int wm8199_runtime_suspend(struct device *dev)
{
	struct wm8199_state *st = dev_get_drvdata(dev);

	wm8199_set_awake(st, false);
	clk_disable_unprepare(st->mclk);

	return 0;
}

static int wm8199_runtime_resume(struct device *dev)
{
	struct wm8199_state *st = dev_get_drvdata(dev);
	int ret;

	ret = clk_prepare_enable(st->mclk);
	if (ret)
		return ret;

	wm8199_set_awake(st, true);
	fsleep(WM8199_REFERENCES_US);

	return 0;
}

/* Undo pm_runtime_resume_and_get(). */
void wm8199_idle(struct wm8199_state *st)
{
	pm_runtime_mark_last_busy(&st->spi->dev);
	pm_runtime_put_autosuspend(&st->spi->dev);
}

static void wm8199_disable_supplies(struct wm8199_state *st, unsigned int count)
{
	gpiod_set_value_cansleep(st->reset, 1);
	gpiod_set_value_cansleep(st->oeb, 1);
	while (count--)
		regulator_disable(st->supplies[count]);
}

static int wm8199_start_chip(struct wm8199_state *st, bool identify)
{
	int ret;

	fsleep(WM8199_RESET_US);
	/* SEN is low by now, which makes WM8141 choose its serial port. */
	gpiod_set_value_cansleep(st->reset, 0);
	fsleep(WM8199_RESET_US);

	ret = clk_prepare_enable(st->mclk);
	if (ret)
		return ret;

	guard(mutex)(&st->lock);

	ret = wm8199_reset(st);
	if (!ret && identify)
		ret = wm8199_identify(st);
	gpiod_set_value_cansleep(st->oeb, 0);
	if (!ret)
		ret = wm8199_write_all(st);

	clk_disable_unprepare(st->mclk);

	return ret;
}

/* From no supplies to asleep with all the settings in place. */
static int wm8199_supplies_on(struct wm8199_state *st, bool identify)
{
	unsigned int count;
	int ret;

	/* One at a time: the power-on reset needs one stable before the next. */
	for (count = 0; count < WM8199_NUM_SUPPLIES; count++) {
		ret = regulator_enable(st->supplies[count]);
		if (ret)
			goto err;
	}

	ret = wm8199_start_chip(st, identify);
	if (ret)
		goto err;

	/* Only now has the chip stopped driving those pins itself. */
	ret = regulator_bulk_enable(st->num_references, st->references);
	if (ret)
		goto err;

	st->powered = true;

	return 0;

err:
	wm8199_disable_supplies(st, count);

	return ret;
}

static void wm8199_supplies_off(struct wm8199_state *st)
{
	if (!st->powered)
		return;

	regulator_bulk_disable(st->num_references, st->references);
	wm8199_disable_supplies(st, WM8199_NUM_SUPPLIES);
	st->powered = false;
}

static void wm8199_power_down(void *data)
{
	struct wm8199_state *st = data;

	if (st->set.test_clock)
		pm_runtime_put_noidle(&st->spi->dev);
	if (st->set.awake)
		wm8199_runtime_suspend(&st->spi->dev);
	pm_runtime_set_suspended(&st->spi->dev);
	wm8199_supplies_off(st);
}

/* Bring the chip up, until the driver is unbound. */
int wm8199_power_up(struct wm8199_state *st)
{
	struct device *dev = &st->spi->dev;
	int ret;

	ret = wm8199_supplies_on(st, true);
	if (ret)
		return ret == -ENODEV ? ret : dev_err_probe(dev, ret, "cannot start the chip\n");

	ret = devm_add_action_or_reset(dev, wm8199_power_down, st);
	if (ret)
		return ret;

	/* Without runtime PM nothing would wake it later. */
	if (!IS_ENABLED(CONFIG_PM))
		return wm8199_runtime_resume(dev);

	pm_runtime_set_autosuspend_delay(dev, WM8199_AUTOSUSPEND_MS);
	pm_runtime_use_autosuspend(dev);

	return devm_pm_runtime_enable(dev);
}

static int wm8199_suspend(struct device *dev)
{
	struct wm8199_state *st = dev_get_drvdata(dev);
	int ret;

	wm8199_stream_suspend(st);

	ret = pm_runtime_force_suspend(dev);
	if (ret)
		return ret;

	wm8199_supplies_off(st);

	return 0;
}

static int wm8199_resume(struct device *dev)
{
	int ret = wm8199_supplies_on(dev_get_drvdata(dev), false);

	/* Runtime PM has to be enabled again in any case. */
	return pm_runtime_force_resume(dev) ?: ret;
}

const struct dev_pm_ops wm8199_pm_ops = {
	SYSTEM_SLEEP_PM_OPS(wm8199_suspend, wm8199_resume)
	RUNTIME_PM_OPS(wm8199_runtime_suspend, wm8199_runtime_resume, NULL)
};
