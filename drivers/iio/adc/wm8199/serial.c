// SPDX-License-Identifier: GPL-2.0
/*
 * The serial port, and the registers behind it.
 *
 * A frame is six address bits and eight data bits. SEN is no chip select but a
 * latch: it stays low during the clocks and pulses high once after them (WM8199
 * figures 19 and 20).
 */

#include <linux/bitfield.h>
#include <linux/delay.h>
#include <linux/device.h>
#include <linux/gpio/consumer.h>
#include <linux/minmax.h>
#include <linux/property.h>
#include <linux/regmap.h>
#include <linux/spi/spi.h>
#include <linux/units.h>

#include "compat.h"
#include "wm8199.h"

#define WM8199_FRAME_BITS	14
#define WM8199_FRAME_ADDR	GENMASK(13, 8)
#define WM8199_FRAME_DATA	GENMASK(7, 0)
#define WM8199_ADDR_READ	BIT(4)

/* This exceeds every part's tSEW, tSCE, tSEC and tSERD (WM8199 figure 7). */
#define WM8199_SEN_NS		100
/* SDO follows a falling edge by up to 35 ns, which must fit in half a period. */
#define WM8199_READ_MAX_HZ	(12 * HZ_PER_MHZ)

enum { WM8199_XFER_FRAME, WM8199_XFER_EMPTY, WM8199_XFER_REPLY };

static int wm8199_sync_one(struct wm8199_state *st, struct spi_transfer *xfer)
{
	struct spi_message msg;

	spi_message_init_with_transfers(&msg, xfer, 1);

	return spi_sync_locked(st->spi, &msg);
}

/* The caller has locked the bus, or another device's clocks could shift the frame out. */
static int wm8199_sync_with_gpio(struct wm8199_state *st, struct spi_transfer *xfers,
				 bool read)
{
	/*
	 * Cadence's controller lets SCK float once no device is selected, so stay
	 * selected until the pulse is over. Ending that takes an empty transfer,
	 * which only the SPI core's own message loop is sure to accept.
	 */
	bool stay_selected = st->spi->controller->transfer_one;
	int ret;

	xfers[WM8199_XFER_FRAME].cs_change = stay_selected;
	ret = wm8199_sync_one(st, &xfers[WM8199_XFER_FRAME]);
	if (ret)
		return ret;

	gpiod_set_value_cansleep(st->sen, 1);
	ndelay(WM8199_SEN_NS);
	gpiod_set_value_cansleep(st->sen, 0);
	ndelay(WM8199_SEN_NS);

	if (read)
		return wm8199_sync_one(st, &xfers[WM8199_XFER_REPLY]);
	if (stay_selected)
		return wm8199_sync_one(st, &xfers[WM8199_XFER_EMPTY]);

	return 0;
}

static int wm8199_transfer(struct wm8199_state *st, unsigned int addr, unsigned int data)
{
	const struct spi_delay pause = { WM8199_SEN_NS, SPI_DELAY_UNIT_NSECS };
	u16 frame = FIELD_PREP(WM8199_FRAME_ADDR, addr) | FIELD_PREP(WM8199_FRAME_DATA, data);
	u32 hz = min_not_zero(st->spi->max_speed_hz, st->board.info->sck_max_hz);
	bool read = addr & WM8199_ADDR_READ;
	struct spi_transfer xfers[] = {
		[WM8199_XFER_FRAME] = {
			.tx_buf = &st->tx,
			.len = sizeof(st->tx),
			.bits_per_word = WM8199_FRAME_BITS,
			.speed_hz = hz,
			.delay = pause,
			.cs_off = !st->sen,
		},
		/* With SEN on the chip select, this is the pulse. */
		[WM8199_XFER_EMPTY] = {
			.delay = pause,
		},
		[WM8199_XFER_REPLY] = {
			.rx_buf = &st->rx,
			.len = sizeof(st->rx),
			.bits_per_word = 8,
			.speed_hz = min_t(u32, hz, WM8199_READ_MAX_HZ),
			.cs_off = !st->sen,
		},
	};
	int ret;

	st->tx = frame;
	/* Two leading zeros fall off the far end of the chip's shift register. */
	if (!spi_is_bpw_supported(st->spi, WM8199_FRAME_BITS)) {
		xfers[WM8199_XFER_FRAME].bits_per_word = 8;
		put_unaligned_be16(frame, &st->tx);
	}

	if (!st->sen)
		return spi_sync_transfer(st->spi, xfers, read ? 3 : 2);

	spi_bus_lock(st->spi->controller);
	ret = wm8199_sync_with_gpio(st, xfers, read);
	spi_bus_unlock(st->spi->controller);

	return ret;
}

static int wm8199_reg_write(void *context, unsigned int reg, unsigned int val)
{
	return wm8199_transfer(context, reg, val);
}

/* Many boards leave SDO unwired. */
bool wm8199_can_read(struct wm8199_state *st)
{
	return !(st->spi->mode & SPI_NO_RX) &&
	       !(st->spi->controller->flags & SPI_CONTROLLER_NO_RX);
}

static int wm8199_reg_read(void *context, unsigned int reg, unsigned int *val)
{
	struct wm8199_state *st = context;
	int ret;

	if (!wm8199_can_read(st))
		return -EOPNOTSUPP;

	/* SDO is the top bit of the video bus, so a read would spoil samples. */
	if (READ_ONCE(st->streaming))
		return -EBUSY;

	ret = wm8199_transfer(st, reg | WM8199_ADDR_READ, 0);
	if (!ret)
		*val = st->rx;

	return ret;
}

static bool wm8199_cached_reg(struct device *dev, unsigned int reg)
{
	struct wm8199_state *st = dev_get_drvdata(dev);

	return wm8199_find_default(st->board.info, reg);
}

static bool wm8199_uncached_reg(struct device *dev, unsigned int reg)
{
	return !wm8199_cached_reg(dev, reg);
}

static bool wm8199_readable_reg(struct device *dev, unsigned int reg)
{
	return wm8199_cached_reg(dev, reg) || reg == WM8199_REG_REVISION;
}

static bool wm8199_writeable_reg(struct device *dev, unsigned int reg)
{
	return wm8199_cached_reg(dev, reg) || reg == WM8199_REG_RESET ||
	       reg == WM8199_REG_CYCLE_RESET;
}

/* With SEN on the chip select, the controller must send a word with the device deselected. */
static int wm8199_check_chip_select(struct spi_device *spi)
{
	struct spi_controller *ctlr = spi->controller;
	struct device *dev = &spi->dev;

	if (!(spi->mode & SPI_CS_HIGH))
		return dev_err_probe(dev, -EINVAL,
				     "SEN needs sen-gpios, or spi-cs-high if it is on the chip select\n");

	/* On an i.MX, for one, the hardware asserts its own chip select for every word. */
	if (ctlr->transfer_one && !ctlr->set_cs && !spi_get_csgpiod(spi, 0))
		return dev_err_probe(dev, -EINVAL,
				     "SEN needs sen-gpios or cs-gpios, as this controller cannot pulse its own chip select\n");

	/*
	 * A message loop of the controller's own may ignore cs_off. A controller
	 * that must be told of a GPIO chip select, as DesignWare's and Rockchip's
	 * must, may give no clocks while deselected. spi-gpio is known to be good.
	 */
	if ((!ctlr->transfer_one || ctlr->flags & SPI_CONTROLLER_GPIO_SS) &&
	    device_property_match_string(ctlr->dev.parent, "compatible", "spi-gpio") < 0)
		dev_warn(dev, "this controller may not send with its chip select off; if the chip takes no settings, move SEN to sen-gpios\n");

	return 0;
}

int wm8199_serial_init(struct wm8199_state *st)
{
	const struct wm8199_chip_info *info = st->board.info;
	const struct regmap_config config = {
		.reg_bits = 6,
		.val_bits = 8,
		.max_register = WM8199_NUM_REGS - 1,
		.reg_read = wm8199_reg_read,
		.reg_write = wm8199_reg_write,
		.readable_reg = wm8199_readable_reg,
		.writeable_reg = wm8199_writeable_reg,
		.volatile_reg = wm8199_uncached_reg,
		/* A dump in debugfs must not reach the chip, as it would spoil a stream. */
		.precious_reg = wm8199_uncached_reg,
		.reg_defaults = info->defaults,
		.num_reg_defaults = info->num_defaults,
		.cache_type = REGCACHE_MAPLE,
		.can_sleep = true,
	};
	struct spi_device *spi = st->spi;
	struct device *dev = &spi->dev;
	int ret;

	if (spi->mode & (SPI_MODE_X_MASK | SPI_LSB_FIRST))
		return dev_err_probe(dev, -EINVAL,
				     "spi-cpol, spi-cpha and spi-lsb-first are not allowed: the port is mode 0, MSB first\n");

	if (device_property_present(dev, "spi-max-frequency") && !info->sck_max_inferred &&
	    spi->max_speed_hz > info->sck_max_hz)
		return dev_err_probe(dev, -EINVAL, "spi-max-frequency must be at most %u\n",
				     info->sck_max_hz);

	st->sen = devm_gpiod_get_optional(dev, "sen", GPIOD_OUT_LOW);
	if (IS_ERR(st->sen))
		return dev_err_probe(dev, PTR_ERR(st->sen), "cannot get sen-gpios\n");

	if (!st->sen) {
		ret = wm8199_check_chip_select(spi);
		if (ret)
			return ret;
	}

	st->regmap = devm_regmap_init(dev, NULL, st, &config);
	if (IS_ERR(st->regmap))
		return dev_err_probe(dev, PTR_ERR(st->regmap), "cannot make the regmap\n");

	return 0;
}

/*
 * Read the chip and not the cache. It must be awake, for SDO to be driven. The
 * caller holds @st->lock, so that no stream starts meanwhile.
 */
int wm8199_read_chip(struct wm8199_state *st, unsigned int reg, unsigned int *val)
{
	lockdep_assert_held(&st->lock);

	return regmap_read_bypassed(st->regmap, reg, val);
}
