// SPDX-License-Identifier: GPL-2.0
/*
 * The FPGA that brings the samples and the line timer's registers to an SPI bus.
 *
 * This file has its frames and its probe, and fetched.c streams through it.
 * Documentation/iio/wm8199/bridge.rst describes the frames.
 */

#include <linux/bitfield.h>
#include <linux/cleanup.h>
#include <linux/clk.h>
#include <linux/crc32.h>
#include <linux/device.h>
#include <linux/minmax.h>
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/of_platform.h>
#include <linux/property.h>
#include <linux/regmap.h>
#include <linux/spi/spi.h>
#include <linux/string.h>
#include <linux/units.h>

#include "bridge.h"

#define WM8199_BRIDGE_COMPATIBLE	"wlf,wm8199-spi-bridge"
#define WM8199_BRIDGE_MAX_HZ		(16 * HZ_PER_MHZ)
#define WM8199_BRIDGE_MAX_WORDS		1024
#define WM8199_BRIDGE_TRIES		3

/* The words of a frame on MOSI */
enum { WM8199_TX_COMMAND, WM8199_TX_VALUE, WM8199_TX_CRC };
/* Those on MISO. A CRC follows the data, but only if the bridge took the command. */
enum { WM8199_RX_ID, WM8199_RX_FLAGS, WM8199_RX_FIFO, WM8199_RX_BUILD, WM8199_RX_DATA };

#define WM8199_FRAME_WORDS(data)	(WM8199_RX_DATA + (data) + 1)

#define WM8199_COMMAND_READ(reg)	(1 << 16 | (reg))
#define WM8199_COMMAND_WRITE(reg)	(2 << 16 | (reg))
#define WM8199_COMMAND_ENABLE		(3 << 16)
#define WM8199_COMMAND_FETCH(words)	(4 << 16 | (words))

#define WM8199_BRIDGE_ID		0x574c4231
#define WM8199_FLAG_ENABLED		BIT(0)
#define WM8199_FLAG_OVERRUN		BIT(1)
#define WM8199_FLAG_TIMER_SET		BIT(2)
#define WM8199_FIFO_POSITION		GENMASK(31, 16)
#define WM8199_FIFO_LEVEL		GENMASK(15, 0)

u32 wm8199_bridge_sck_hz(const struct wm8199_bridge *bridge)
{
	return min_not_zero(bridge->spi->max_speed_hz, (u32)WM8199_BRIDGE_MAX_HZ);
}

static u32 wm8199_bridge_word(struct wm8199_bridge *bridge, unsigned int index)
{
	return be32_to_cpu(bridge->rx[index]);
}

/*
 * Exchange a frame whose reply has @words of data. It is one transfer, since some
 * controllers drop the chip select between two. The caller holds @bridge->lock.
 */
static int wm8199_bridge_frame(struct wm8199_bridge *bridge, u32 command, u32 value, u32 words)
{
	struct spi_transfer xfer = {
		.tx_buf = bridge->tx,
		.rx_buf = bridge->rx,
		.len = WM8199_FRAME_WORDS(words) * sizeof(u32),
		.speed_hz = wm8199_bridge_sck_hz(bridge),
	};
	int ret;

	bridge->tx[WM8199_TX_COMMAND] = cpu_to_be32(command);
	bridge->tx[WM8199_TX_VALUE] = cpu_to_be32(value);
	bridge->tx[WM8199_TX_CRC] =
		cpu_to_be32(crc32_be(~0, (u8 *)bridge->tx, WM8199_TX_CRC * sizeof(u32)));
	/* A controller that stores nothing must not pass the last reply off as this one. */
	bridge->rx[WM8199_RX_ID] = 0;

	ret = spi_sync_transfer(bridge->spi, &xfer, 1);
	if (ret)
		return ret;

	if (wm8199_bridge_word(bridge, WM8199_RX_ID) != WM8199_BRIDGE_ID)
		return -ENODEV;
	if (crc32_be(~0, (u8 *)bridge->rx, xfer.len))
		return -EBADMSG;

	/* The first good frame shows how fast the controller really is. */
	if (!bridge->bytes_per_s)
		bridge->bytes_per_s = mult_frac((xfer.effective_speed_hz ?: xfer.speed_hz) / 8,
						bridge->max_words,
						WM8199_FRAME_WORDS(bridge->max_words));

	return 0;
}

/* The same for a command that may come twice. */
static int wm8199_bridge_command(struct wm8199_bridge *bridge, u32 command, u32 value, u32 words)
{
	int ret;

	for (unsigned int try = 0; try < WM8199_BRIDGE_TRIES; try++) {
		ret = wm8199_bridge_frame(bridge, command, value, words);
		if (ret)
			continue;

		if (try)
			dev_warn_ratelimited(&bridge->spi->dev,
					     "a command had to be repeated: check the wires, or lower spi-max-frequency\n");
		return 0;
	}

	return ret;
}

static int wm8199_bridge_get_status(struct wm8199_bridge *bridge,
				    struct wm8199_bridge_status *status)
{
	u32 flags = wm8199_bridge_word(bridge, WM8199_RX_FLAGS);
	u32 fifo = wm8199_bridge_word(bridge, WM8199_RX_FIFO);

	*status = (struct wm8199_bridge_status) {
		.enabled = flags & WM8199_FLAG_ENABLED,
		.overrun = flags & WM8199_FLAG_OVERRUN,
		.timer_set = flags & WM8199_FLAG_TIMER_SET,
		.position = FIELD_GET(WM8199_FIFO_POSITION, fifo),
		.level = FIELD_GET(WM8199_FIFO_LEVEL, fifo),
	};

	return wm8199_bridge_word(bridge, WM8199_RX_BUILD) == bridge->build ? 0 : -ESTALE;
}

/**
 * wm8199_bridge_enable() - start a stream, or end it and empty the FIFO
 * @bridge: the bridge
 * @on: which of the two
 * @status: gets the state before that
 *
 * Return: 0; -ENODEV if nothing answers; -EBADMSG for a wrong CRC; -ESTALE if the
 * FPGA has had another bitstream since probe; or an error of the controller.
 */
int wm8199_bridge_enable(struct wm8199_bridge *bridge, bool on,
			 struct wm8199_bridge_status *status)
{
	guard(mutex)(&bridge->lock);

	return wm8199_bridge_command(bridge, WM8199_COMMAND_ENABLE, on, 0) ?:
	       wm8199_bridge_get_status(bridge, status);
}

/**
 * wm8199_bridge_fetch() - take words from the FIFO
 * @bridge: the bridge
 * @samples: gets the words
 * @words: no more than @bridge->max_words, and than the FIFO is known to hold. It may be 0.
 * @status: gets the state before that
 *
 * Return: as wm8199_bridge_enable(). After an error the words are lost.
 */
int wm8199_bridge_fetch(struct wm8199_bridge *bridge, void *samples, u32 words,
			struct wm8199_bridge_status *status)
{
	int ret;

	guard(mutex)(&bridge->lock);

	if (words)
		ret = wm8199_bridge_frame(bridge, WM8199_COMMAND_FETCH(words), 0, words);
	else
		ret = wm8199_bridge_command(bridge, WM8199_COMMAND_FETCH(0), 0, 0);
	if (ret)
		return ret;

	if (words)
		memcpy(samples, &bridge->rx[WM8199_RX_DATA], words * sizeof(u32));

	return wm8199_bridge_get_status(bridge, status);
}

static int wm8199_bridge_reg_read(void *context, unsigned int reg, unsigned int *val)
{
	struct wm8199_bridge *bridge = context;

	guard(mutex)(&bridge->lock);

	if (wm8199_bridge_command(bridge, WM8199_COMMAND_READ(reg), 0, 1))
		return -EIO;

	*val = wm8199_bridge_word(bridge, WM8199_RX_DATA);

	return 0;
}

static int wm8199_bridge_reg_write(void *context, unsigned int reg, unsigned int val)
{
	struct wm8199_bridge *bridge = context;

	guard(mutex)(&bridge->lock);

	return wm8199_bridge_command(bridge, WM8199_COMMAND_WRITE(reg), val, 0) ? -EIO : 0;
}

/* The line timer's window. Its driver finds this on its parent. */
static const struct regmap_config wm8199_bridge_regmap_config = {
	.name = "line-timer",
	.reg_bits = 7,
	.reg_stride = 4,
	.val_bits = 32,
	.max_register = 0x7c,
	.reg_read = wm8199_bridge_reg_read,
	.reg_write = wm8199_bridge_reg_write,
};

/* Return the bridge in the io-backends of @dev, which is unbound before that goes. */
struct wm8199_bridge *wm8199_bridge_get(struct device *dev)
{
	struct fwnode_handle *node = fwnode_find_reference(dev_fwnode(dev), "io-backends", 0);
	struct wm8199_bridge *bridge = NULL;
	struct device *supplier;
	bool is_bridge;

	is_bridge = fwnode_property_match_string(node, "compatible", WM8199_BRIDGE_COMPATIBLE) >= 0;
	supplier = is_bridge ? bus_find_device_by_fwnode(&spi_bus_type, node) : NULL;
	fwnode_handle_put(node);
	if (!is_bridge)
		return ERR_PTR(dev_err_probe(dev, -EINVAL, "io-backends must point to a %s\n",
					     WM8199_BRIDGE_COMPATIBLE));

	if (supplier && device_link_add(dev, supplier, DL_FLAG_AUTOREMOVE_CONSUMER) &&
	    supplier->links.status == DL_DEV_DRIVER_BOUND &&
	    supplier->driver == &wm8199_bridge_driver.driver)
		bridge = dev_get_drvdata(supplier);
	put_device(supplier);

	return bridge ?: ERR_PTR(dev_err_probe(dev, -EPROBE_DEFER, "waiting for the FPGA\n"));
}

static int wm8199_bridge_identify(struct wm8199_bridge *bridge)
{
	struct device *dev = &bridge->spi->dev;
	int ret;

	guard(mutex)(&bridge->lock);

	/* The FPGA outlasts a reboot, and may still be in a stream. */
	ret = wm8199_bridge_command(bridge, WM8199_COMMAND_ENABLE, false, 0);
	if (ret == -ENODEV)
		return dev_err_probe(dev, ret,
				     "no FPGA answers (read 0x%08x): load the bitstream, and check SCK, CS and MISO\n",
				     wm8199_bridge_word(bridge, WM8199_RX_ID));
	if (ret == -EBADMSG)
		return dev_err_probe(dev, -EIO,
				     "the FPGA answers but takes no command: check MOSI, or lower spi-max-frequency\n");
	if (ret)
		return dev_err_probe(dev, ret, "cannot send to the FPGA\n");

	bridge->build = wm8199_bridge_word(bridge, WM8199_RX_BUILD);

	return 0;
}

static int wm8199_bridge_probe(struct spi_device *spi)
{
	size_t frame_words = min_t(size_t, spi_max_transfer_size(spi) / sizeof(u32),
				   WM8199_FRAME_WORDS(WM8199_BRIDGE_MAX_WORDS));
	struct device *dev = &spi->dev;
	struct wm8199_bridge *bridge;
	struct regmap *regmap;
	struct clk *mclk;
	int ret;

	if (spi->mode & (SPI_MODE_X_MASK | SPI_LSB_FIRST))
		return dev_err_probe(dev, -EINVAL,
				     "spi-cpol, spi-cpha and spi-lsb-first are not allowed: the port is mode 0, MSB first\n");

	if (frame_words < WM8199_FRAME_WORDS(1))
		return dev_err_probe(dev, -EINVAL,
				     "the controller must take transfers of %zu bytes\n",
				     WM8199_FRAME_WORDS(1) * sizeof(u32));

	bridge = devm_kzalloc(dev, sizeof(*bridge), GFP_KERNEL);
	if (!bridge)
		return -ENOMEM;

	bridge->spi = spi;
	bridge->max_words = frame_words - WM8199_FRAME_WORDS(0);
	bridge->tx = devm_kcalloc(dev, frame_words, sizeof(u32), GFP_KERNEL);
	bridge->rx = devm_kcalloc(dev, frame_words, sizeof(u32), GFP_KERNEL);
	if (!bridge->tx || !bridge->rx)
		return -ENOMEM;

	spi_set_drvdata(spi, bridge);

	ret = devm_mutex_init(dev, &bridge->lock);
	if (ret)
		return ret;

	mclk = devm_clk_get_enabled(dev, NULL);
	if (IS_ERR(mclk))
		return dev_err_probe(dev, PTR_ERR(mclk), "cannot get MCLK from clocks\n");

	ret = wm8199_bridge_identify(bridge);
	if (ret)
		return ret;

	regmap = devm_regmap_init(dev, NULL, bridge, &wm8199_bridge_regmap_config);
	if (IS_ERR(regmap))
		return PTR_ERR(regmap);

	return devm_of_platform_populate(dev);
}

static const struct of_device_id wm8199_bridge_of_match[] = {
	{ .compatible = WM8199_BRIDGE_COMPATIBLE },
	{ }
};
MODULE_DEVICE_TABLE(of, wm8199_bridge_of_match);

static const struct spi_device_id wm8199_bridge_spi_ids[] = {
	{ .name = "wm8199-spi-bridge" },
	{ }
};
MODULE_DEVICE_TABLE(spi, wm8199_bridge_spi_ids);

struct spi_driver wm8199_bridge_driver = {
	.driver = {
		.name = "wm8199-spi-bridge",
		.of_match_table = wm8199_bridge_of_match,
	},
	.probe = wm8199_bridge_probe,
	.id_table = wm8199_bridge_spi_ids,
};
