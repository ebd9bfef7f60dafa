// SPDX-License-Identifier: GPL-2.0
/* What the board needs from QEMU's machine around it. */

#include <linux/of.h>
#include <linux/of_platform.h>
#include <linux/platform_device.h>
#include <linux/pm.h>

#include "board.h"

/* System sleep would reset the virtio devices, and 9p does not survive that. */
void sim_host_keep_links_awake(void)
{
	struct device_node *node;

	for_each_compatible_node(node, NULL, "virtio,mmio") {
		struct platform_device *link = of_find_device_by_node(node);

		if (!link)
			continue;
		dev_pm_syscore_device(&link->dev, true);
		put_device(&link->dev);
	}
}
