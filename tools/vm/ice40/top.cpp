// SPDX-License-Identifier: GPL-2.0
/* From the C of the board to the C++ of Verilator. */

#include "Vicebreaker.h"

extern "C" {
#include "top.h"
}

static Vicebreaker *fpga;

void top_load(void)
{
	Verilated::randReset(2);
	Verilated::randSeed(1);
	delete fpga;
	fpga = new Vicebreaker;
}

void top_eval(struct top *pins)
{
	fpga->oscillator = pins->oscillator;
	fpga->sck = pins->sck;
	fpga->cs_n = pins->cs_n;
	fpga->mosi = pins->mosi;
	fpga->trigger = pins->trigger;
	fpga->op = pins->op;

	fpga->eval();

	pins->miso = fpga->miso;
	pins->ready = fpga->ready;
	pins->red_n = fpga->red_n;
	pins->green_n = fpga->green_n;
	pins->mclk = fpga->mclk;
	pins->vsmp = fpga->vsmp;
	pins->acyc = fpga->acyc;
	pins->step = fpga->step;
	pins->clock = fpga->clock;
	pins->pulse = fpga->pulse;
	pins->light = fpga->light;
}
