// SPDX-License-Identifier: GPL-2.0
/*
 * An iCEBreaker with its front end and its sensor, edge by edge.
 *
 * The argument is the scene, as a 16-bit PPM. The requests of fpga-link.h come on the
 * standard input, and the replies go to the standard output.
 */

#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "../sim/model/random.h"
#include "head.h"

#define PS_PER_US	1000000LL
#define PS_PER_S	(1000000 * PS_PER_US)
#define MCLK_HZ		12000000
#define MCLK_HALF_PS	(PS_PER_S / 2 / MCLK_HZ + 1)
#define BUS_WIDTH	4
/* Half periods, and more than the latency and the longest pixel period */
#define BUS_AHEAD	256

static struct sim_fpga_world world;
static struct top pins = { .cs_n = true };
static struct sim_chip chip;
static struct head head = { .world = &world, .chip = &chip };
static bool loaded;

static s64 now_ps, mclk_due_ps;
static unsigned int halves;
/* The chip's nibble in each half period */
static u8 bus[BUS_AHEAD];
static bool sample_due;

/* Sample the video now, one period after time 0, and book the bus for the result. */
static void chip_convert(void)
{
	const struct sim_video video = head_output(&head), ground = { };
	bool held = world.conditions.level_held;
	s32 v1_uv = held ? world.conditions.level_uv : sim_chip_v1_uv(&chip, &video);
	/* The sensor is on the first input, and the others are grounded. */
	s32 ground_uv = held ? v1_uv : sim_chip_v1_uv(&chip, &ground);
	unsigned int half = halves - 2 + sim_chip_latency_halves(&chip);
	unsigned int slot_mclks = sim_chip_slot_mclks(&chip);
	struct sim_pixel pixel;
	u16 op[SIM_MAX_HALVES];

	chip.noise_seed = sim_random(~head.line.noise_seed, head.clocks);
	sim_chip_sample(&chip, (const s32[]) { v1_uv, ground_uv, ground_uv }, &pixel);

	for (unsigned int slot = 0; slot < chip.wiring.ratio / slot_mclks; slot++) {
		sim_chip_output(&chip, &pixel, slot, op);
		for (unsigned int i = 0; i < 2 * slot_mclks; i++)
			bus[half++ % BUS_AHEAD] = op[i] >> (chip.part->op_pins - BUS_WIDTH);
	}
}

/* The chip reads its pins as they were before the edge, and so does the FPGA. */
static void oscillator_edge(void)
{
	bool mclk_was = pins.mclk, vsmp = pins.vsmp, acyc = pins.acyc;

	pins.op = bus[(halves - 1) % BUS_AHEAD];
	pins.oscillator = !pins.oscillator;
	top_eval(&pins);

	if (pins.mclk && !mclk_was && chip.part) {
		if (sample_due)
			chip_convert();
		sample_due = vsmp;
		sim_chip_set_pin(&chip, SIM_PIN_ACYC, acyc);
	}
	if (pins.oscillator)
		head_watch(&head, &pins, now_ps);

	halves++;
}

static void run(s64 ps, bool until_ready)
{
	s64 end_ps = now_ps + ps;

	if (!loaded)
		mclk_due_ps = end_ps + 1;

	for (; mclk_due_ps <= end_ps; mclk_due_ps += MCLK_HALF_PS) {
		if (until_ready && pins.ready)
			return;
		now_ps = mclk_due_ps;
		oscillator_edge();
	}

	now_ps = end_ps;
}

/* Without a bitstream each pin has a weak pull-up, which only the one of step loses against. */
static void eval(void)
{
	if (loaded) {
		top_eval(&pins);
	} else {
		pins.miso = true;
		pins.ready = true;
		pins.red_n = true;
		pins.green_n = true;
	}
}

/* Mode 0. The bytes from MISO take the place of those for MOSI. */
static void transfer(u8 *bytes, size_t len, u32 sck_hz, bool selected)
{
	s64 half_ps = PS_PER_S / 2 / sck_hz;

	pins.cs_n = !selected;
	eval();

	for (size_t i = 0; i < 8 * len; i++) {
		u8 *byte = &bytes[i / 8];

		pins.mosi = *byte >> 7;
		run(half_ps, false);
		*byte = *byte << 1 | pins.miso;
		pins.sck = true;
		eval();
		run(half_ps, false);
		pins.sck = false;
		eval();
	}

	pins.cs_n = true;
	eval();
}

static void follow_world(bool reload)
{
	if (!world.unloaded && (reload || !loaded))
		top_load();
	loaded = !world.unloaded;
	eval();

	if (!*world.part)
		return;

	if (!chip.part) {
		if (!sim_part_find(world.part))
			errx(1, "there is no model of '%s'", world.part);
		sim_chip_init(&chip, sim_part_find(world.part));
	}

	memcpy(chip.regs, world.regs, sizeof(chip.regs));
	for (enum sim_pin pin = 0; pin < SIM_CHIP_PINS; pin++)
		if (pin != SIM_PIN_ACYC)
			chip.pins[pin] = world.pins[pin];
	chip.cycle = world.cycle;
	chip.wiring.ratio = world.ratio;
	chip.wiring.mclk_hz = MCLK_HZ;
	sim_conditions_choose_chip(&world.conditions, &chip);
}

static void act(const struct sim_fpga_request *request, u8 *bytes)
{
	follow_world(request->action == SIM_FPGA_RELOAD);
	run(request->wait_us * PS_PER_US,
	    request->action == SIM_FPGA_WAIT_FOR_READY && !pins.ready);

	switch (request->action) {
	case SIM_FPGA_TRANSFER:
	case SIM_FPGA_TRANSFER_DESELECTED:
		transfer(bytes, request->len, request->sck_hz,
			 request->action == SIM_FPGA_TRANSFER);
		break;
	case SIM_FPGA_TRIGGER:
		pins.trigger = true;
		run(PS_PER_US, false);
		pins.trigger = false;
		break;
	default:
		break;
	}

	if (chip.part && !pins.green_n)
		sim_chip_check_stream(&chip);
}

static void reply(s64 start_ps, const u8 *bytes, size_t len)
{
	static unsigned int told;
	struct sim_fpga_reply reply = {
		.passed_us = now_ps / PS_PER_US - start_ps / PS_PER_US,
		.steps = head.steps,
		.ready = pins.ready,
		.streaming = !pins.green_n,
		.alarm = !pins.red_n,
		.cycle = chip.cycle,
	};

	head.steps = 0;
	if (told < chip.num_violations && told < SIM_MAX_VIOLATIONS) {
		snprintf(reply.violation, sizeof(reply.violation), "%s",
			 chip.violations[told++].rule);
	}

	fwrite(&reply, sizeof(reply), 1, stdout);
	fwrite(bytes, 1, len, stdout);
	fflush(stdout);
}

static void receive(void *into, size_t room, size_t len)
{
	if (len > room || fread(into, 1, len, stdin) != len)
		errx(1, "a request is too long or cut short");
}

static void load_scene(const char *name)
{
	int fd = open(name, O_RDONLY);
	struct stat file;
	const u8 *ppm;

	if (fd < 0 || fstat(fd, &file))
		err(1, "%s", name);

	ppm = mmap(NULL, file.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
	if (ppm == MAP_FAILED || sim_sensor_set_scene(&head.sensor, ppm, file.st_size))
		errx(1, "%s is no 16-bit raw PPM", name);
}

int main(int argc, char **argv)
{
	static u8 bytes[SIM_FPGA_MAX_BYTES];
	static char output[2 * SIM_FPGA_MAX_BYTES];
	struct sim_fpga_request request;

	if (argc != 2)
		errx(2, "give the scene");
	load_scene(argv[1]);
	setvbuf(stdout, output, _IOFBF, sizeof(output));

	while (fread(&request, sizeof(request), 1, stdin)) {
		s64 start_ps = now_ps;

		receive(&world, sizeof(world), request.world_len);
		receive(bytes, sizeof(bytes), request.len);
		act(&request, bytes);
		reply(start_ps, bytes, request.len);
	}

	return 0;
}
