/* SPDX-License-Identifier: GPL-2.0 */
/* Time at the chip's pins. Plain C, like chip.h. */

#ifndef SIM_TIMING_H
#define SIM_TIMING_H

#include <linux/types.h>

#include "chip.h"

/* An output that is about to change is garbage for this long. It is an assumption. */
#define SIM_GARBAGE_PS	3000

enum sim_signal {
	SIM_MCLK,
	SIM_VSMP,
	SIM_RSMP,
	SIM_ACYC,
	SIM_SCK,
	SIM_SDI,
	SIM_SEN,
	SIM_SIGNALS
};

/* What has happened at the pins. All zeros are pins that have always been low. */
struct sim_edges {
	bool level[SIM_SIGNALS];
	/* The last falling and the last rising edge of each, if @seen has its bit */
	s64 at_ps[SIM_SIGNALS][2];
	unsigned int seen;
	/* VSMP as the last rising edge of MCLK saw it */
	bool vsmp_was;
	/* WM8216: VSMP has fallen, and MCLK has not risen since. */
	bool vsmp_fell;
	/* WM8216: the first falling edge of MCLK after that */
	s64 first_fall_ps;
};

/* A pulse in each pixel period, in ns from the rising edge of MCLK that is meant as time 0 */
struct sim_pulse {
	bool given;
	s32 rise_ns;
	s32 fall_ns;
};

/* What a receiver gets of a bus that has a value for each half period of MCLK */
struct sim_window {
	/* It gets the value of this half period, counted from the one that its edge starts. */
	int half;
	/* The next value is on its way, so each pin that is to change is garbage. */
	bool marginal;
};

bool sim_timing_edge(struct sim_chip *chip, struct sim_edges *edges, enum sim_signal signal,
		     bool level, s64 now_ps);
int sim_timing_repeat(struct sim_chip *chip, const struct sim_pulse pulses[SIM_SIGNALS]);
struct sim_window sim_timing_window(u32 mclk_hz, u32 delay_ns);

/* Return what a marginal receiver gets between two values, given some random bits. */
static inline u16 sim_timing_mix(u16 before, u16 after, u16 random)
{
	return (before & random) | (after & ~random);
}

#endif
