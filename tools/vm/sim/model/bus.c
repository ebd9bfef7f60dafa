// SPDX-License-Identifier: GPL-2.0
/*
 * The output bus and the timing modes.
 *
 * timing.c says which rising edge of MCLK is time 0. From its latency on, a
 * pixel has the bus for one pixel period, in slots of one ADC clock.
 */

#include "chip.h"

static void sim_chip_require(struct sim_chip *chip, bool holds, const char *rule)
{
	if (!holds)
		sim_chip_violate(chip, rule, -1);
}

static u32 sim_chip_mclk_max_hz(const struct sim_chip *chip)
{
	if (sim_chip_is(chip, SIM_WM8198) && !sim_chip_bit(chip, 0x0c, 1))
		return 12000000;
	if (sim_chip_is(chip, SIM_WM8199) && chip->wiring.accepts_8bit_linearity)
		return 60000000;
	if (sim_chip_is(chip, SIM_WM8216) && sim_chip_converts_one(chip))
		return 45000000;

	return chip->part->mclk_max_hz;
}

static void sim_chip_check_references(struct sim_chip *chip)
{
	const struct sim_wiring *wiring = &chip->wiring;

	if (!sim_chip_is_wm821x(chip)) {
		sim_chip_require(chip, sim_chip_bit(chip, 0x02, 3) == !!wiring->vrlc_uv,
				 "VRLCEXT does not match who drives VRLC");
		return;
	}

	sim_chip_require(chip, sim_chip_bit(chip, 0x07, 4) == !!wiring->vrlc_uv,
			 "VRLCDACPD does not match who drives VRLC");
	sim_chip_require(chip, sim_chip_bit(chip, 0x07, 5) == !!wiring->vrt_uv,
			 "ADCREFPD does not match who drives VRT and VRB");
	sim_chip_require(chip, sim_chip_bit(chip, 0x07, 6) == !!wiring->vrx_uv,
			 "VRXPD does not match who drives VRX");
}

static void sim_chip_check_wm8216(struct sim_chip *chip)
{
	sim_chip_require(chip, chip->wiring.ratio >= 2 || sim_chip_converts_one(chip),
			 "two channels need 2 MCLK periods per pixel");
	sim_chip_require(chip, !sim_chip_bit(chip, 0x08, 5) || !sim_chip_bit(chip, 0x08, 6) ||
			 !sim_chip_bit(chip, 0x01, 1), "CLAMPCTRL is set with CDS");
}

/* No board here has the RSMP of its normal timing, or takes only the high bytes. */
static void sim_chip_check_wm8213(struct sim_chip *chip)
{
	sim_chip_require(chip, sim_chip_bit(chip, 0x01, 7), "the board needs LEGACY timing");
	sim_chip_require(chip, !sim_chip_bit(chip, 0x01, 3), "no LEGACY mode has two channels");
	sim_chip_require(chip, sim_chip_bits(chip, 0x02, 1, 0) != 1, "OPFORM drops the low bytes");
	sim_chip_require(chip, !sim_chip_auto_cycles(chip) || !sim_chip_bit(chip, 0x01, 1),
			 "there is no CDS with auto-cycling");
}

static void sim_chip_check_modes(struct sim_chip *chip)
{
	const struct sim_wiring *wiring = &chip->wiring;
	bool cds = sim_chip_bit(chip, 0x01, 1);
	unsigned int vsmp = SIM_VSMP_PULSE;
	u32 ratio = wiring->ratio;

	if (sim_chip_bit(chip, 0x08, 0))
		vsmp = sim_chip_bit(chip, 0x08, 4) ? SIM_VSMP_RISING : SIM_VSMP_FALLING;

	sim_chip_require(chip, ratio == 2 || ratio == 3 || (ratio >= 6 && ratio % 2 == 0),
			 "no mode has this MCLK:VSMP ratio");
	sim_chip_require(chip, ratio >= 6 || sim_chip_converts_one(chip),
			 "color needs 6 MCLK periods per pixel");
	sim_chip_require(chip, sim_chip_bit(chip, 0x01, 6) == (ratio == 2),
			 "MODE4 does not match the ratio");
	sim_chip_require(chip, !cds || ratio != 2, "there is no CDS at 2:1");
	sim_chip_require(chip, !cds || ratio != 3 || !sim_chip_bits(chip, 0x03, 5, 4),
			 "CDS at 3:1 needs CDSREF 0");
	sim_chip_require(chip, vsmp == wiring->vsmp, "the VSMP detector does not match the signal");
	sim_chip_require(chip, !sim_chip_is(chip, SIM_WM8152) || !sim_chip_bit(chip, 0x09, 7),
			 "the bus carries the test clocks");
}

/* Record each rule that capturing the bus now would break. */
void sim_chip_check_stream(struct sim_chip *chip)
{
	bool powered = false;

	for (unsigned int path = 0; path < chip->part->register_sets; path++)
		powered |= sim_chip_path_powered(chip, path);

	sim_chip_require(chip, powered, "a stream ran with the chip powered down");
	sim_chip_require(chip, sim_chip_drives_bus(chip), "a stream ran with the outputs off");
	sim_chip_require(chip, chip->wiring.mclk_hz, "a stream ran without MCLK");
	sim_chip_require(chip, chip->wiring.mclk_hz <= sim_chip_mclk_max_hz(chip),
			 "MCLK is too fast for the mode");

	sim_chip_check_references(chip);
	if (sim_chip_is(chip, SIM_WM8213))
		sim_chip_check_wm8213(chip);

	if (sim_chip_is(chip, SIM_WM8216))
		sim_chip_check_wm8216(chip);
	else
		sim_chip_check_modes(chip);
}

unsigned int sim_chip_slot_mclks(const struct sim_chip *chip)
{
	if (sim_chip_is(chip, SIM_WM8216))
		return 1;

	return chip->wiring.ratio == 3 ? 3 : 2;
}

/* Half periods of MCLK from time 0 until slot 0 appears */
unsigned int sim_chip_latency_halves(const struct sim_chip *chip)
{
	unsigned int del = sim_chip_bits(chip, 0x02, 7, 6) * sim_chip_slot_mclks(chip);
	unsigned int vdel = sim_chip_bit(chip, 0x08, 0) ? sim_chip_bits(chip, 0x08, 3, 1) : 0;

	if (sim_chip_is(chip, SIM_WM8216))
		return 2 * (7 + del);

	/* 23.5 and 16.5 periods */
	return (chip->wiring.ratio == 3 ? 47 : 33) + 2 * (del + vdel);
}

/* The top 16 pins of an endless bus, in the four half periods of a plain slot */
static void sim_chip_multiplex(const struct sim_chip *chip, const struct sim_conversion *conv,
			       u16 op[4])
{
	unsigned int muxop = sim_chip_bits(chip, 0x02, 1, 0);
	u16 word = conv->code << (16 - chip->part->bits);
	bool wm8141 = sim_chip_is(chip, SIM_WM8141);
	u16 a = word, b = word;

	if (wm8141 && muxop == 2) {
		a = (word & 0xfc00) | conv->input << 8;
		b = word << 6 | chip->parallel_port << 9 | conv->overrange << 8;
	} else if (wm8141 ? muxop : !sim_chip_is(chip, SIM_WM8216)) {
		if (wm8141)
			word |= chip->parallel_port << 3 | conv->input << 1 | conv->overrange;
		a = word & 0xff00;
		b = word << 8;
	}

	for (unsigned int half = 0; half < 4; half++)
		op[half] = muxop == 3 ? word << 4 * half & 0xf000 : half < 2 ? a : b;
}

/*
 * Give the OP pins, OP[0] in bit 0, for each of the 2 * sim_chip_slot_mclks()
 * half periods of one slot of a pixel.
 */
void sim_chip_output(const struct sim_chip *chip, const struct sim_pixel *pixel,
		     unsigned int slot, u16 op[SIM_MAX_HALVES])
{
	struct sim_conversion conv = pixel->conversions[slot < pixel->count ? slot : 0];
	u16 driven = sim_chip_drives_bus(chip) ? 0xffff : 0;
	u16 spoiled = chip->video_spoiled << 15;

	/* An idle slot looks like a sample, and never equals the true one. */
	if (slot >= pixel->count)
		conv.code ^= (0x1111 * (1 + slot % 7)) >> (16 - chip->part->bits);

	if (sim_chip_slot_mclks(chip) == 3) {
		/* A A B for bytes, A B A B C D for nibbles */
		sim_chip_multiplex(chip, &conv, op + 2);
		op[0] = op[2];
		op[1] = op[3];
	} else {
		sim_chip_multiplex(chip, &conv, op);
	}

	for (unsigned int half = 0; half < 2 * sim_chip_slot_mclks(chip); half++)
		op[half] = ((op[half] ^ spoiled) & driven) >> (16 - chip->part->op_pins);
}
