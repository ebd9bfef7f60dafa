/* SPDX-License-Identifier: GPL-2.0 */
/* What the engines that are modeled by their registers have in common. */

#ifndef SIM_MMIO_H
#define SIM_MMIO_H

#include <linux/list.h>
#include <linux/of.h>

#include "engines.h"

/* This is an assumption. A stock kernel often takes longer. */
#define SIM_IRQ_LATENCY_US	50

/* Each model starts with this. The functions run under the board's lock. */
struct sim_mmio {
	u32 (*read)(struct sim_mmio *mmio, unsigned int reg);
	void (*write)(struct sim_mmio *mmio, unsigned int reg, u32 value);
	/* If not NULL, this resets the FPGA, for which a probe of the driver stands in. */
	void (*reset)(struct sim_mmio *mmio);

	struct sim_board *board;
	struct device_node *node;
	struct list_head entry;
	void *window;
};

int sim_mmio_fit(struct sim_board *board, struct sim_mmio *mmio, struct device_node *node,
		 const struct sim_engine_ops *ops);
bool sim_mmio_load(u32 address, void *data, size_t len);
void sim_mmio_store(struct sim_board *board, u32 address, const void *data, size_t len);
void sim_mmio_refuse_descriptors(struct sim_board *board);
void sim_mmio_interrupt(struct sim_board *board);
bool sim_mmio_reader_lags(struct sim_board *board);

#endif
