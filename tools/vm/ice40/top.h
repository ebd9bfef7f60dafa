/* SPDX-License-Identifier: GPL-2.0 */
/* The pins of tools/fpga/ice40/icebreaker.v, from C. */

#ifndef TOP_H
#define TOP_H

#include <stdbool.h>

struct top {
	bool oscillator;
	bool sck;
	bool cs_n;
	bool mosi;
	bool trigger;
	unsigned int op;

	bool miso;
	bool ready;
	bool red_n;
	bool green_n;
	bool mclk;
	bool vsmp;
	bool acyc;
	bool step;
	unsigned int clock;
	unsigned int pulse;
	unsigned int light;
};

/* Start again from the bitstream. What that does not set is random. */
void top_load(void);
void top_eval(struct top *pins);

#endif
