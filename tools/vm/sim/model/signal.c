// SPDX-License-Identifier: GPL-2.0
/* From V1 to codes: the multiplexers, and equations 4 to 10. */

#include <linux/math64.h>

#include "chip.h"
#include "random.h"

/* The ADC, among the blocks that can be powered down */
#define SIM_PATH_ADC	3

/* Whether a pixel period has one conversion */
bool sim_chip_converts_one(const struct sim_chip *chip)
{
	return sim_chip_line_by_line(chip) || sim_chip_bit(chip, 0x01, 2);
}

/* The gain and offset registers of that conversion: by ACYC, INTM or CHAN */
unsigned int sim_chip_color(const struct sim_chip *chip)
{
	if (sim_chip_auto_cycles(chip))
		return chip->cycle;

	if (sim_chip_line_by_line(chip))
		return sim_chip_intm(chip) % SIM_INPUTS;

	return sim_chip_bits(chip, 0x03, 7, 6) % chip->part->register_sets;
}

/* Whether the sampler and PGA numbered @path, and the ADC after them, are on */
bool sim_chip_path_powered(const struct sim_chip *chip, unsigned int path)
{
	unsigned int blocks = 1 << path | 1 << SIM_PATH_ADC;
	bool en = sim_chip_bit(chip, 0x01, 0);

	if (sim_chip_is_wm821x(chip))
		return en && !(chip->regs[0x07] & blocks);

	/* SELPD hands control from EN to SELDIS. */
	if (!sim_chip_is(chip, SIM_WM8152) && sim_chip_bit(chip, 0x01, 3))
		return !(chip->regs[0x09] & blocks);

	return en;
}

s32 sim_chip_full_scale_uv(const struct sim_chip *chip)
{
	if (chip->wiring.vrt_uv)
		return 2 * (chip->wiring.vrt_uv - chip->wiring.vrb_uv);

	return sim_chip_low_references(chip) ? 1200000 : chip->part->full_scale_uv;
}

/* Equation 5, as a fraction */
void sim_chip_gain(const struct sim_chip *chip, s32 pga9, s32 *above, s32 *below)
{
	s32 pga8 = pga9 / 2;

	if (sim_chip_is(chip, SIM_WM8152)) {
		*above = 78 * 255 + 757 * pga8;
		*below = 100 * 255;
	} else if (sim_chip_is_wm821x(chip)) {
		*above = 66 * 511 + 734 * pga9;
		*below = 100 * 511;
	} else if (!sim_chip_is(chip, SIM_WM8198)) {
		*above = 208;
		*below = 283 - pga8;
	} else if (sim_chip_bit(chip, 0x01, 7)) {
		*above = 511 + 4 * pga9;
		*below = 511;
	} else {
		*above = 416;
		*below = 566 - pga9;
	}
}

/* Return the code of no signal, by PGAFS, for an ADC whose highest code is @top. */
static s32 sim_chip_zero_code(const struct sim_chip *chip, s32 top)
{
	if (!sim_chip_bit(chip, 0x01, 5))
		return top / 2;

	return sim_chip_bit(chip, 0x01, 4) ? 0 : top;
}

/* Return the output for @v3, which is in codes of 16 bits, with the errors after the offset. */
static s32 sim_chip_inexact_code(const struct sim_chip *chip, unsigned int set, s32 v3)
{
	const struct sim_set_errors *errors = &chip->errors.sets[set];
	s32 code = ((s64)v3 * errors->slope >> 16) + errors->zero + sim_chip_zero_code(chip, 65535);

	code += (s64)errors->bow * code * (65535 - code) >> 30;
	code += sim_noise(sim_random(chip->noise_seed, set), errors->noise_16ths) >> 4;

	return code >> (16 - chip->part->bits);
}

/* Equations 4 to 10. Voltages are in units of 1/255 uV. */
static void sim_chip_convert(const struct sim_chip *chip, unsigned int set, s32 v1_uv,
			     struct sim_conversion *out)
{
	s64 v2 = 255LL * (v1_uv + chip->errors.sets[set].offset_uv) +
		 chip->part->offset_range_uv * (2 * chip->regs[0x20 + set] - 255);
	s32 top = (1 << chip->part->bits) - 1;
	s32 above, below, d1;
	s64 v3, vfs;

	sim_chip_gain(chip, sim_chip_pga9(chip, set), &above, &below);
	v3 = v2 * above;
	vfs = 255LL * sim_chip_full_scale_uv(chip) * below;

	/* Far enough out to clip anyway, and near enough for 64 bits */
	if (v3 > 2 * vfs || v3 < -2 * vfs)
		v3 = v3 > 0 ? 2 * vfs : -2 * vfs;

	if (chip->errors.drawn)
		d1 = sim_chip_inexact_code(chip, set, div64_s64(v3 * 65535, vfs));
	else
		d1 = div64_s64(v3 * top, vfs) + sim_chip_zero_code(chip, top);

	out->overrange = d1 < 0 || d1 > top;
	if (out->overrange)
		d1 = d1 < 0 ? 0 : top;

	out->code = sim_chip_bit(chip, 0x02, 2) ? top - d1 : d1;
}

/* Take one pixel. @v1_uv is V1 of equation 1 or 2 for each input pin. */
void sim_chip_sample(const struct sim_chip *chip, const s32 v1_uv[SIM_INPUTS],
		     struct sim_pixel *pixel)
{
	bool one = sim_chip_converts_one(chip);

	pixel->count = one ? 1 : chip->part->register_sets;

	for (unsigned int i = 0; i < pixel->count; i++) {
		struct sim_conversion *out = &pixel->conversions[i];
		unsigned int set = one ? sim_chip_color(chip) : i;
		unsigned int path = set;

		out->input = set;
		if (sim_chip_line_by_line(chip)) {
			path = 0;
			/* A WM8213 samples RINP. The others have FME and FM. */
			if (sim_chip_is(chip, SIM_WM8213))
				out->input = 0;
			else if (sim_chip_bit(chip, 0x06, 2))
				out->input = sim_chip_bits(chip, 0x06, 7, 6) % SIM_INPUTS;
		}

		if (sim_chip_path_powered(chip, path)) {
			sim_chip_convert(chip, set, v1_uv[out->input], out);
		} else {
			out->code = 0x5a5a >> (16 - chip->part->bits);
			out->overrange = false;
		}
	}
}
