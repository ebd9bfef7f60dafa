/* SPDX-License-Identifier: GPL-2.0 */
/* What the board gives the kernel's DMA drivers in place of hardware. */

#ifndef SIM_HOOKS_H
#define SIM_HOOKS_H

#include <linux/types.h>

struct device;

void __iomem *afe_sim_ioremap(struct device *dev);
u32 afe_sim_readl(const void __iomem *address);
void afe_sim_writel(u32 value, void __iomem *address);
void *afe_sim_kzalloc(size_t size, gfp_t gfp);
void afe_sim_kfree(const void *memory);

#endif
