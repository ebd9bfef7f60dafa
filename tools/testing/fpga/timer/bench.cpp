// SPDX-License-Identifier: GPL-2.0
/*
 * Runs wm8199_scanner on the register values of the real driver, under the commands
 * on standard input. Each command is answered with the time, and any rule or value.
 *
 * The file "pins" gets the pins after each rising edge of MCLK, and "words" what the
 * DMA engine takes. The chip here converts no voltage but numbers its conversions,
 * so each word tells when it was sampled.
 */

#include <cstdio>
#include <cstring>
#include <iostream>
#include <map>
#include <string>

#include "Vcores.h"
#include "Vcores___024root.h"

extern "C" {
#include "timing.h"
}

/* Half periods, and more than the latency and the longest pixel period */
#define BUS_AHEAD	256
#define AXI_PATIENCE	20

static VerilatedContext context;
static Vcores top(&context);
static FILE *pins_file = fopen("pins", "wb"), *words_file = fopen("words", "wb");

static struct {
	unsigned int part, width, slots, conversions;
	bool sample_due;
	u16 bus[BUS_AHEAD];
} chip;

static unsigned long mclks;
/* AXI's master takes no time of its own. */
static bool hurry;

/* The edge that sees VSMP is time 0. The datasheets give the latency from there. */
static void convert()
{
	bool wm8216 = chip.part == 8216;
	unsigned long half = 2 * (mclks + (wm8216 ? 8 : 17));
	unsigned int beats = wm8216 ? 1 : 16 / chip.width, step = chip.width == 4 ? 1 : 2;

	for (unsigned int slot = 0; slot < chip.slots; slot++, chip.conversions++)
		for (unsigned int beat = beats; beat--; half += step)
			chip.bus[half % BUS_AHEAD] = chip.conversions >> beat * chip.width;
}

static void edge(unsigned long half)
{
	/* Verilator does not cut an input to its width. */
	top.op = chip.bus[half % BUS_AHEAD] & 0x3ff;
	chip.bus[half % BUS_AHEAD] = random();
	top.mclk = !(half % 2);
	top.eval();
}

static void tick()
{
	bool samples = chip.part == 8216 ? top.vsmp : chip.sample_due, acyc = top.acyc;
	u32 pins;

	chip.sample_due = top.vsmp;
	if (top.vsmp)
		convert();

	/* The engine has MCLK for its clock too. */
	if (top.tvalid && !top.stall)
		fwrite(&top.tdata, sizeof(top.tdata), 1, words_file);

	edge(2 * mclks);
	pins = top.pins | acyc << 11 | top.line_lead << 12 | samples << 13 | top.rsmp << 14 |
	       top.status << 15;
	fwrite(&pins, sizeof(pins), 1, pins_file);
	edge(2 * mclks++ + 1);
}

/* Wait for a signal, and for the edge that completes its handshake. */
static void await(const CData &signal)
{
	for (unsigned int waited = 0; !signal; waited++) {
		if (waited == AXI_PATIENCE) {
			fputs("AXI does not answer\n", stderr);
			exit(1);
		}
		tick();
	}
	tick();
}

static void dawdle()
{
	while (!hurry && random() % 2)
		tick();
}

static void axi_write(unsigned int reg, u32 value)
{
	top.address = reg;
	top.wdata = ~value;
	top.awvalid = 1;
	dawdle();
	top.wdata = value;
	top.wvalid = 1;
	await(top.wready);
	top.awvalid = top.wvalid = 0;

	dawdle();
	top.ready = 1;
	await(top.bvalid);
	top.ready = 0;
}

static u32 axi_read(unsigned int reg)
{
	u32 value;

	top.address = reg;
	top.arvalid = 1;
	await(top.arready);
	top.arvalid = 0;
	top.address = ~reg & 0x7c;

	dawdle();
	value = top.rdata;
	top.ready = 1;
	await(top.rvalid);
	top.ready = 0;

	return value;
}

static u64 number()
{
	u64 value = 0;

	std::cin >> value;

	return value;
}

static struct wmt_board board;
static struct wmt_settings set;
/* Registers that are to get another value than the driver's, by their address */
static std::map<unsigned int, u32> spoiled;

static const char *fit()
{
	std::string sensor;

	top.number = number();
	chip.part = number();
	chip.width = number();
	chip.slots = number();
	board.ratio = number();

	std::cin >> sensor;
	board.sensor = wmt_find_sensor(sensor.c_str());
	board.transfer = board.sensor->transfer;
	board.transfer.pulse_ns += number();
	u32 guard_ns = number();
	board.transfer.before_ns += guard_ns;
	board.transfer.after_ns += guard_ns;
	board.pixels = number();
	board.lead_pixels = number();
	board.inverted = number();
	board.whole_packets = true;
	wmt_default_settings(number(), &set);
	top.eval();

	return wmt_broken_rule(&board, &set);
}

/* Write the registers under HOLD, and leave that set. */
static void stage()
{
	struct wmt_registers regs;
	u32 words[sizeof(regs) / sizeof(u32)];

	wmt_registers(&board, &set, &regs);
	memcpy(words, &regs, sizeof(regs));

	axi_write(WMT_REG_HOLD, 1);
	for (unsigned int reg = WMT_REG_CONTROL, i = 0; i < sizeof(words) / 4; reg += 4, i++)
		axi_write(reg, spoiled.count(reg) ? spoiled[reg] : words[i]);
}

static std::string obey(const std::string &command)
{
	const char *rule = nullptr;

	if (command == "fit") {
		rule = fit();
	} else if (command == "exposure") {
		unsigned int light = number();

		rule = wmt_set_exposure(&board, &set, light, number());
	} else if (command == "row") {
		rule = wmt_set_row(&board, &set, number());
	} else if (command == "color") {
		set.color = number();
	} else if (command == "lights") {
		set.lights = number();
	} else if (command == "external") {
		set.external = number();
	} else if (command == "steps") {
		set.steps = number();
	} else if (command == "limit") {
		set.step_limit = number();
	} else if (command == "divider") {
		set.step_divider = number();
		set.step_delay = number();
	} else if (command == "skip") {
		board.trigger_skip = number();
	} else if (command == "spoil") {
		unsigned int reg = number();

		spoiled[reg] = number();
	} else if (command == "stage") {
		stage();
	} else if (command == "release") {
		axi_write(WMT_REG_HOLD, 0);
	} else if (command == "write") {
		unsigned int reg = number();

		axi_write(reg, number());
	} else if (command == "hurry") {
		hurry = true;
	} else if (command == "stall") {
		top.stall = number();
	} else if (command == "upset") {
		/* The phase ring of the core with 6 MCLK periods in a pixel period */
		top.rootp->cores__DOT__core1__DOT__timer__DOT__phase = number();
		top.eval();
	} else if (command == "until") {
		for (u64 end = number(); mclks < end;)
			tick();
	} else if (command == "read") {
		return std::to_string(axi_read(number()));
	} else if (command == "readout") {
		return std::to_string(wmt_readout_ns(&board, &set));
	} else if (command == "enable") {
		top.enable = number();
	} else if (command == "trigger") {
		top.trigger = number();
	} else if (command == "run") {
		for (u64 left = number(); left; left--)
			tick();
	} else {
		rule = "there is no such command";
	}

	return rule ? rule : "";
}

int main()
{
	std::string command;

	while (std::cin >> command) {
		std::string answer = obey(command);

		printf("%lu %s\n", mclks, answer.c_str());
	}

	return fclose(pins_file) || fclose(words_file);
}
