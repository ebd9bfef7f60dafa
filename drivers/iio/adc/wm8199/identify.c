// SPDX-License-Identifier: GPL-2.0
/* Checks at probe that a chip is there, and is the part that compatible names. */

#include <linux/device.h>
#include <linux/kernel.h>
#include <linux/regmap.h>
#include <linux/spi/spi.h>

#include "wm8199.h"

#define WM8199_TEST_PATTERN	0x5a

static int wm8199_check_presence(struct wm8199_state *st)
{
	unsigned int val;
	int ret;

	ret = regmap_write(st->regmap, WM8199_REG_DAC(0), WM8199_TEST_PATTERN);
	if (ret)
		return ret;

	ret = wm8199_read_chip(st, WM8199_REG_DAC(0), &val);
	if (ret)
		return ret;

	if (val != WM8199_TEST_PATTERN)
		return dev_err_probe(&st->spi->dev, -ENODEV,
				     "no chip answers (wrote 0x%02x, read 0x%02x); if SDO is not wired, set spi-rx-bus-width = <0>\n",
				     WM8199_TEST_PATTERN, val);

	return 0;
}

static int wm8199_check_reg(struct wm8199_state *st, unsigned int reg, unsigned int expect)
{
	unsigned int val;
	int ret;

	ret = wm8199_read_chip(st, reg, &val);
	if (ret)
		return ret;

	if (val != expect)
		return dev_err_probe(&st->spi->dev, -ENODEV,
				     "this is a different part than compatible says: register 0x%02x reads 0x%02x, on a %s 0x%02x\n",
				     reg, val, st->board.info->name, expect);

	return 0;
}

/**
 * wm8199_identify() - check a chip that was just reset
 * @st: the driver's state
 *
 * The revision register is no help, as four parts share its value and the others
 * have none. The reset values in the register maps tell more, though not a WM8141
 * from a WM8199, or a WM8213 from a WM8214.
 *
 * Context: The caller holds @st->lock.
 * Return: 0, also if SDO is not wired; -ENODEV after a message; or an SPI error.
 */
int wm8199_identify(struct wm8199_state *st)
{
	static const u8 distinctive[] = { WM8199_REG_SETUP1, WM8199_REG_PGA(0) };
	const struct wm8199_chip_info *info = st->board.info;
	int ret;

	if (!wm8199_can_read(st))
		return 0;

	ret = wm8199_check_presence(st);
	if (ret)
		return ret;

	for (unsigned int i = 0; i < ARRAY_SIZE(distinctive); i++) {
		const struct reg_default *reset = wm8199_find_default(info, distinctive[i]);

		ret = wm8199_check_reg(st, reset->reg, reset->def);
		if (ret)
			return ret;
	}

	if (info->gain_bits == 8)
		return 0;

	/* Only the parts with a 9-bit gain have a register for its lowest bit. */
	ret = regmap_write(st->regmap, WM8199_REG_PGA_LSB(0), 1);
	if (ret)
		return ret;

	return wm8199_check_reg(st, WM8199_REG_PGA_LSB(0), 1);
}
