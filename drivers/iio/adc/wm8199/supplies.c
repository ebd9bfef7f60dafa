// SPDX-License-Identifier: GPL-2.0
/* Finds the supplies, and what their voltages mean for the chip. */

#include <linux/device.h>
#include <linux/minmax.h>
#include <linux/regulator/consumer.h>
#include <linux/spi/spi.h>

#include "wm8199.h"

#define WM8216_AVDD_MAX_UV	3630000

static const char * const wm8199_supply_names[WM8199_NUM_SUPPLIES] = {
	"avdd", "dvdd1", "dvdd2",
};

/* The WM8141 has other ranges and a lower clock limit at 3.3 V than at 5 V. */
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

/* VRT and VRB set the range of the ADC, so the scale needs both voltages. */
static int wm8199_get_adc_references(struct wm8199_state *st)
{
	int has_vrt, has_vrb, vrt_uv = 0, vrb_uv = 0;

	has_vrt = wm8199_get_reference(st, "vrt", WM8199_ADCREFPD);
	if (has_vrt < 0)
		return has_vrt;

	has_vrb = wm8199_get_reference(st, "vrb", WM8199_ADCREFPD);
	if (has_vrb < 0)
		return has_vrb;

	if (!has_vrt && !has_vrb)
		return 0;

	if (has_vrt && has_vrb) {
		vrt_uv = regulator_get_voltage(st->references[0].consumer);
		vrb_uv = regulator_get_voltage(st->references[1].consumer);
	}
	if (vrb_uv <= 0 || vrt_uv <= vrb_uv || vrt_uv > WM8216_AVDD_MAX_UV)
		return dev_err_probe(&st->spi->dev, -EINVAL,
				     "vrt-supply and vrb-supply must both state a voltage, with VRB < VRT <= 3.63 V\n");

	st->board.vrt_uv = vrt_uv;
	st->board.vrb_uv = vrb_uv;

	return 0;
}

static int wm8199_get_references(struct wm8199_state *st)
{
	struct wm8199_board *board = &st->board;
	int ret;

	ret = wm8199_get_adc_references(st);
	if (ret)
		return ret;

	ret = wm8199_get_reference(st, "vrx", WM8199_VRXPD);
	if (ret < 0)
		return ret;
	board->external_vrx = ret;

	ret = wm8199_get_reference(st, "vrlc", WM8199_VRLCEXT);
	if (ret < 0)
		return ret;
	board->external_vrlc = ret;

	if (board->external_vrlc) {
		ret = regulator_get_voltage(st->references[st->num_references - 1].consumer);
		board->vrlc_uv = max(ret, 0);
	}

	return 0;
}

/* Get the regulators and complete @st->board from them. Nothing is switched on yet. */
int wm8199_get_supplies(struct wm8199_state *st)
{
	struct device *dev = &st->spi->dev;
	int ret;

	for (unsigned int i = 0; i < WM8199_NUM_SUPPLIES; i++) {
		st->supplies[i] = devm_regulator_get(dev, wm8199_supply_names[i]);
		if (IS_ERR(st->supplies[i]))
			return dev_err_probe(dev, PTR_ERR(st->supplies[i]),
					     "cannot get %s-supply\n", wm8199_supply_names[i]);
	}

	ret = wm8199_get_supply_range(st);
	if (ret)
		return ret;

	return wm8199_get_references(st);
}
