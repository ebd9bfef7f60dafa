/* SPDX-License-Identifier: GPL-2.0 */
/* The DMA engines that a board can have. Each sets the board's engine and its operations. */

#ifndef SIM_ENGINES_H
#define SIM_ENGINES_H

#include "../board/board.h"

int sim_plain_fit(struct sim_board *board);

/* These are registers for the kernel's own drivers, which bind to @node. */
int sim_adi_dmac_fit(struct sim_board *board, struct device_node *node);
int sim_bcm2835_fit(struct sim_board *board, struct device_node *node);
int sim_xilinx_fit(struct sim_board *board, struct device_node *node);

#endif
