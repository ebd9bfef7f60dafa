/* SPDX-License-Identifier: GPL-2.0 */
/* The scan head at its pins: a TCD1304 or a contact sensor, and the motor that moves it. */

#ifndef HEAD_H
#define HEAD_H

#include "fpga-link.h"
#include "top.h"

struct head {
	/* The caller sets these. The chip keeps the list of broken rules. */
	const struct sim_fpga_world *world;
	struct sim_sensor sensor;
	struct sim_chip *chip;
	/* The caller may clear this. */
	u32 steps;

	struct top before;
	u32 streams;
	/* Both count from the start of the stream. */
	u32 position;
	u32 lines;

	/* What the pixels are gathering */
	u32 row;
	s64 emptied_ps;
	s64 lit_ps[SIM_INPUTS];

	/* What is in the shift register */
	struct sim_exposure line;
	s64 gate_ps;
	u32 clocks;
};

/* Call this whenever the FPGA's outputs may have changed. */
void head_watch(struct head *head, const struct top *pins, s64 now_ps);
struct sim_video head_output(const struct head *head);

#endif
