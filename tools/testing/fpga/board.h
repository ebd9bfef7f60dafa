/* SPDX-License-Identifier: GPL-2.0 */
/* All that is wired to the core: two clocks, the chip, a sensor and a DMA engine. */

#ifndef BOARD_H
#define BOARD_H

#include <stdio.h>

#include "core.h"
#include "port.h"

/* The unit of time is such that half a period of MCLK is this long. */
#define BOARD_MCLK_HALF		100
/* Half periods, and more than the latency and the longest pixel period */
#define BOARD_BUS_AHEAD		4096

struct board {
	/* The caller sets these. */
	struct core core;
	struct sim_chip chip;
	/* What the virtual board's capture hardware would store, for comparison */
	struct sim_port port;
	/* Half periods that the bus takes from the chip to the core */
	int bus_delay;
	/* The chip's output delay, or 0, and how much later its MCLK is than the core's */
	u32 delay_ns;
	u32 skew_ps;
	/* V1 on each input, for each pixel period of some lines that then repeat */
	const s32 (*scene_uv)[SIM_INPUTS];
	unsigned int scene_lines;
	unsigned int line_periods;
	/* These may change at any time. */
	bool mclk_stopped;
	unsigned int aclk_half;
	unsigned int ready_percent;
	/* For a chip with one input: which of the scene's three is on it */
	unsigned int lamp;
	bool lamp_follows_chip;

	/* A byte for each half period of MCLK, the first with MCLK high */
	FILE *pins_file;
	/* What @port stores from the first line_start on */
	FILE *port_file;
	/* TDATA and TLAST, 32 bits each, of every beat that the engine takes */
	FILE *beats_file;

	/* Half periods of MCLK and periods of ACLK so far */
	unsigned long halves;
	unsigned long aclks;

	u64 mclk_due;
	u64 aclk_due;
	u16 bus[BOARD_BUS_AHEAD];
	struct sim_edges edges;
	bool line_start_was;
	unsigned long lines;
	unsigned int period;
	/* Of the pixel whose time 0 was the last rising edge */
	const s32 *sampling_uv;
	unsigned int aclks_disabled;
};

void board_step(struct board *board);

#endif
