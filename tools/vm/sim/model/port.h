/* SPDX-License-Identifier: GPL-2.0 */
/* The capture hardware: what it stores of the chip's bus. Plain C, like chip.h. */

#ifndef SIM_PORT_H
#define SIM_PORT_H

#include <linux/types.h>

#include "chip.h"
#include "timing.h"

/* The most that sim_port_start() stores */
#define SIM_PORT_MAX_START	256

/* Half periods of the bus that a port remembers, and so twice the most it can be off */
#define SIM_PORT_HISTORY	256

/* How the way from the chip to the port differs from the ideal. All zeros is ideal. */
struct sim_link {
	/* From an edge of MCLK until the outputs have changed at the port */
	u32 delay_ns;
	/* A port takes whole periods at rising edges, although they start at falling ones. */
	bool rising_edge;
	/* It reads this many half periods late: CAPTURE_TRIM, or twice an error of LATENCY. */
	s32 late_halves;
	/* These are masks of OP pins. An open line picks up noise. */
	u32 stuck_low;
	u32 stuck_high;
	u32 open;
	/* Two pins, or none */
	u32 swapped;
};

enum sim_layout { SIM_SAMPLES, SIM_BEATS, SIM_PACKED };

struct sim_port {
	/* How it is built, as the binding describes it */
	enum sim_layout layout;
	u32 bus_width;
	u32 data_shift;
	bool flag_lanes;
	bool low_nibble_first;
	u32 stored_slots;
	s32 latency_trim;
	struct sim_link link;
	/* The chip's time 0 is this many periods after the edge at which the port starts. */
	int chip_late_mclks;

	/* The state of the junk on unused lanes: any seed will do. */
	u32 junk;
	bool holds_nibble;
	u8 nibble;

	/* With a link that is not ideal: the bus so far, and the slot to store next */
	bool real;
	struct sim_window window;
	u16 history[SIM_PORT_HISTORY];
	u32 halves;
	u32 next_half;
	u32 next_slot;
};

size_t sim_port_pixel_bytes(const struct sim_port *port, const struct sim_chip *chip);
size_t sim_port_start(struct sim_port *port, const struct sim_chip *chip, u8 *dst);
size_t sim_port_pixel(struct sim_port *port, const struct sim_chip *chip,
		      const struct sim_pixel *pixel, u8 *dst);

#endif
