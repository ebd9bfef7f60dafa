// SPDX-License-Identifier: GPL-2.0
/* Wolfson WM8199 and similar scanner front ends */

#include <linux/clk.h>
#include <linux/device.h>
#include <linux/iio/iio.h>
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/pm.h>
#include <linux/spi/spi.h>

#include "capture/bridge.h"
#include "wm8199.h"

static int wm8199_init_settings(struct wm8199_state *st)
{
	const struct wm8199_board *board = &st->board;
	unsigned long max_hz = wm8199_mclk_max_hz(board);

	wm8199_default_settings(board, &st->set);

	st->set.mclk_hz = clk_get_rate(st->mclk);
	if (st->set.mclk_hz <= max_hz)
		return 0;

	return dev_err_probe(&st->spi->dev, -EINVAL,
			     "clocks gives %lu Hz, and must give at most %lu%s\n",
			     st->set.mclk_hz, max_hz,
			     board->info->mclk_8bit_max_hz > max_hz ?
			     " without wlf,8-bit-linearity" : "");
}

static int wm8199_probe(struct spi_device *spi)
{
	struct device *dev = &spi->dev;
	struct iio_dev *indio_dev;
	struct wm8199_state *st;
	int ret;

	indio_dev = devm_wm8199_iio_alloc(dev);
	if (!indio_dev)
		return -ENOMEM;

	st = iio_priv(indio_dev);
	st->spi = spi;
	spi_set_drvdata(spi, st);

	st->board.info = spi_get_device_match_data(spi);
	if (!st->board.info)
		return -ENODEV;
	indio_dev->name = st->board.info->name;

	ret = devm_mutex_init(dev, &st->lock);
	if (ret)
		return ret;

	ret = wm8199_stream_init(indio_dev);
	if (ret)
		return ret;

	ret = wm8199_parse_firmware(dev, &st->board);
	if (ret)
		return ret;

	ret = wm8199_serial_init(st);
	if (ret)
		return ret;

	ret = wm8199_get_supplies(st);
	if (ret)
		return ret;

	ret = wm8199_get_resources(st);
	if (ret)
		return ret;

	ret = wm8199_init_settings(st);
	if (ret)
		return ret;

	ret = wm8199_channels_init(indio_dev);
	if (ret)
		return ret;

	ret = wm8199_power_up(st);
	if (ret)
		return ret;

	ret = devm_wm8199_iio_register(dev, indio_dev);
	if (ret)
		return ret;

	wm8199_debugfs_init(indio_dev);

	return 0;
}

/* A cyclic transfer would go on writing into the memory of the next kernel. */
static void wm8199_shutdown(struct spi_device *spi)
{
	wm8199_stream_abort(spi_get_drvdata(spi));
}

static int wm8199_suspend(struct device *dev)
{
	struct wm8199_state *st = dev_get_drvdata(dev);

	wm8199_stream_abort(st);

	return wm8199_power_suspend(st);
}

static int wm8199_resume(struct device *dev)
{
	return wm8199_power_resume(dev_get_drvdata(dev));
}

static const struct dev_pm_ops wm8199_pm_ops = {
	SYSTEM_SLEEP_PM_OPS(wm8199_suspend, wm8199_resume)
	RUNTIME_PM_OPS(wm8199_runtime_suspend, wm8199_runtime_resume, NULL)
};

static const struct of_device_id wm8199_of_match[] = {
	{ .compatible = "wlf,wm8141", .data = &wm8141_chip_info },
	{ .compatible = "wlf,wm8152", .data = &wm8152_chip_info },
	{ .compatible = "wlf,wm8198", .data = &wm8198_chip_info },
	{ .compatible = "wlf,wm8199", .data = &wm8199_chip_info },
	{ .compatible = "wlf,wm8213", .data = &wm8213_chip_info },
	{ .compatible = "wlf,wm8214", .data = &wm8214_chip_info },
	{ .compatible = "wlf,wm8216", .data = &wm8216_chip_info },
	{ }
};
MODULE_DEVICE_TABLE(of, wm8199_of_match);

static const struct spi_device_id wm8199_spi_ids[] = {
	{ .name = "wm8141", .driver_data = (kernel_ulong_t)&wm8141_chip_info },
	{ .name = "wm8152", .driver_data = (kernel_ulong_t)&wm8152_chip_info },
	{ .name = "wm8198", .driver_data = (kernel_ulong_t)&wm8198_chip_info },
	{ .name = "wm8199", .driver_data = (kernel_ulong_t)&wm8199_chip_info },
	{ .name = "wm8213", .driver_data = (kernel_ulong_t)&wm8213_chip_info },
	{ .name = "wm8214", .driver_data = (kernel_ulong_t)&wm8214_chip_info },
	{ .name = "wm8216", .driver_data = (kernel_ulong_t)&wm8216_chip_info },
	{ }
};
MODULE_DEVICE_TABLE(spi, wm8199_spi_ids);

static struct spi_driver wm8199_driver = {
	.driver = {
		.name = "wm8199",
		.of_match_table = wm8199_of_match,
		.pm = pm_ptr(&wm8199_pm_ops),
	},
	.probe = wm8199_probe,
	.shutdown = wm8199_shutdown,
	.id_table = wm8199_spi_ids,
};

static int __init wm8199_init(void)
{
	int ret = 0;

	if (IS_ENABLED(CONFIG_WM8199_SPI_BRIDGE))
		ret = spi_register_driver(&wm8199_bridge_driver);
	if (ret)
		return ret;

	ret = spi_register_driver(&wm8199_driver);
	if (ret && IS_ENABLED(CONFIG_WM8199_SPI_BRIDGE))
		spi_unregister_driver(&wm8199_bridge_driver);

	return ret;
}
module_init(wm8199_init);

static void __exit wm8199_exit(void)
{
	spi_unregister_driver(&wm8199_driver);
	if (IS_ENABLED(CONFIG_WM8199_SPI_BRIDGE))
		spi_unregister_driver(&wm8199_bridge_driver);
}
module_exit(wm8199_exit);

MODULE_DESCRIPTION("Wolfson WM8199 and similar scanner front ends");
MODULE_LICENSE("GPL");
