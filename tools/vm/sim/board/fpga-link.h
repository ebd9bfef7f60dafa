/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the virtual board says to the Verilog, which runs on the host in tools/vm/ice40.
 *
 * Each request gets one reply. Both sides are little-endian, and no member needs padding
 * that depends on the width of a pointer.
 */

#ifndef SIM_FPGA_LINK_H
#define SIM_FPGA_LINK_H

#include <linux/types.h>

#include "../model/chip.h"
#include "sensor.h"

#define SIM_FPGA_MAX_BYTES	8192

enum sim_fpga_action {
	/* Only let the time pass. */
	SIM_FPGA_WAIT,
	/* The same, but stop early if the ready pin rises. */
	SIM_FPGA_WAIT_FOR_READY,
	/* Bytes follow the request, and as many follow the reply. */
	SIM_FPGA_TRANSFER,
	/* The same for another device on the bus */
	SIM_FPGA_TRANSFER_DESELECTED,
	SIM_FPGA_TRIGGER,
	/* The FPGA loses its state, and loads its bitstream again. */
	SIM_FPGA_RELOAD,
};

/* All that is around the FPGA. The chip's serial port stays in the guest. */
struct sim_fpga_world {
	/* Without one there is no chip and no sensor. */
	char part[16];
	u8 regs[SIM_REGS];
	bool pins[SIM_CHIP_PINS];
	u8 cycle;
	bool unloaded;
	bool contact;
	u32 ratio;
	u32 line_length;
	u32 active[2];
	s32 black_uv;
	struct sim_conditions conditions;
};

struct sim_fpga_request {
	u32 action;
	/* This much time passes before the action. */
	u32 wait_us;
	u32 sck_hz;
	u32 len;
	/* The world comes first after this, unless this is 0 and it stays as it was. */
	u32 world_len;
};

struct sim_fpga_reply {
	u32 passed_us;
	u32 steps;
	bool ready;
	/* The green LED and the red one */
	bool streaming;
	bool alarm;
	u8 cycle;
	/* One rule that the chip or the sensor saw broken, if any */
	char violation[64];
};

#endif
