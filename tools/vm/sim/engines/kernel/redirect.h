/* SPDX-License-Identifier: GPL-2.0 */
/* The compiler reads this before each of the kernel's DMA drivers, which stay unedited. */

#ifndef SIM_REDIRECT_H
#define SIM_REDIRECT_H

/* These come first, so that the names below change in the driver's own text only. */
#include <linux/clk.h>
#include <linux/dma-mapping.h>
#include <linux/dmaengine.h>
#include <linux/dmapool.h>
#include <linux/interrupt.h>
#include <linux/io.h>
#include <linux/io-64-nonatomic-lo-hi.h>
#include <linux/iopoll.h>
#include <linux/module.h>
#include <linux/of_address.h>
#include <linux/of_dma.h>
#include <linux/of_irq.h>
#include <linux/of_platform.h>
#include <linux/platform_device.h>
#include <linux/regmap.h>
#include <linux/slab.h>

#include "hooks.h"

#undef readl
#undef writel
#undef ioread32
#undef iowrite32
#undef kzalloc

#define readl		afe_sim_readl
#define writel		afe_sim_writel
#define ioread32	afe_sim_readl
#define iowrite32	afe_sim_writel
#define kzalloc		afe_sim_kzalloc
#define kfree		afe_sim_kfree

#define devm_ioremap_resource(dev, ...)			afe_sim_ioremap(dev)
#define devm_platform_ioremap_resource(pdev, ...)	afe_sim_ioremap(&(pdev)->dev)

#ifdef SIM_BCM2835
/* Debian's kernels have this driver built in, so ours needs another name and compatible. */
static const struct of_device_id sim_renamed_match[] = {
	{ .compatible = "linux,afe-sim-bcm2835-dma" },
	{ }
};

static int sim_register_renamed(struct platform_driver *driver)
{
	driver->driver.name = KBUILD_MODNAME;
	driver->driver.of_match_table = sim_renamed_match;

	return platform_driver_register(driver);
}

#undef module_platform_driver
#define module_platform_driver(driver) \
	module_driver(driver, sim_register_renamed, platform_driver_unregister)
#endif

#endif
