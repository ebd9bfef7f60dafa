// SPDX-License-Identifier: GPL-2.0
/* A line timer whose registers are in the CPU's address space, or behind the SPI bridge. */

#include <linux/err.h>
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/pm.h>
#include <linux/regmap.h>

#include "timer.h"

static int wmt_platform_probe(struct platform_device *pdev)
{
	struct regmap *regmap;
	void __iomem *base;

	regmap = dev_get_regmap(pdev->dev.parent, "line-timer");
	if (regmap)
		return wmt_probe(&pdev->dev, regmap);

	base = devm_platform_ioremap_resource(pdev, 0);
	if (IS_ERR(base))
		return PTR_ERR(base);

	regmap = devm_regmap_init_mmio(&pdev->dev, base, &wmt_regmap_config);
	if (IS_ERR(regmap))
		return PTR_ERR(regmap);

	return wmt_probe(&pdev->dev, regmap);
}

static void wmt_platform_shutdown(struct platform_device *pdev)
{
	wmt_shutdown(&pdev->dev);
}

static const struct of_device_id wmt_of_match[] = {
	{ .compatible = "wlf,wm8199-timer" },
	{ }
};
MODULE_DEVICE_TABLE(of, wmt_of_match);

static struct platform_driver wmt_driver = {
	.driver = {
		.name = "wm8199-timer",
		.of_match_table = wmt_of_match,
		.pm = pm_sleep_ptr(&wmt_pm_ops),
	},
	.probe = wmt_platform_probe,
	.shutdown = wmt_platform_shutdown,
};
module_platform_driver(wmt_driver);

MODULE_DESCRIPTION("Line timer for sensors on Wolfson scanner front ends");
MODULE_LICENSE("GPL");
